//! The statement that inserts entries.

use std::collections::HashMap;
use std::fmt::Display;

use super::changes::stored;
use super::write::{Author, NewEntry};
use crate::actor::Actor;
use crate::error::Result;
use crate::store::driver::query::{Placeholder, Value};
use crate::store::rows::names::list;
use crate::store::{Database, Query};
use crate::tenant::Tenant;

/// Beyond this, planning a subquery for each row costs more than taking lists apart.
const FEW: usize = 4;

/// The columns of [`Numbered::texts`].
const TEXTS: [&str; 7] =
    ["action", "changes", "fields", "comment", "interaction", "source", "metadata"];

/// Entries whose values are bound.
#[derive(Hash)]
pub(in crate::store) struct EntryRows {
    /// The tenant comes first.
    shared: [Placeholder; 8],
    rows: Rows,
}

#[derive(Hash)]
enum Rows {
    Each(Vec<Row>),
    /// Each value is a list, and the function makes a table of them.
    Listed(&'static str, Box<Row>),
}

#[derive(Hash)]
struct Row {
    kind: Placeholder,
    id: Placeholder,
    /// Its place among the statement's entries for that subject, from 1.
    nth: Placeholder,
    texts: [Placeholder; 7],
    time: Value,
}

/// An entry, with its place for its subject and its changes as they are stored.
struct Numbered<'a>(&'a NewEntry, i64, [String; 2]);

impl Numbered<'_> {
    fn texts(&self) -> [Option<&str>; 7] {
        let Self(entry, _, [changes, fields]) = self;
        [
            Some(entry.action.name()),
            Some(changes),
            Some(fields),
            entry.comment.as_deref(),
            entry.interaction,
            entry.source.as_deref(),
            entry.metadata.as_deref(),
        ]
    }
}

impl Row {
    fn of_one<Db: Database>(query: &mut Query<Db>, numbered: &Numbered<'_>) -> Self {
        let Numbered(entry, nth, _) = numbered;
        Self {
            kind: query.bind(&*entry.subject.kind),
            id: query.bind(&entry.subject.id),
            nth: query.bind(*nth),
            texts: numbered.texts().map(|text| query.bind(text)),
            time: query.bind_or(entry.time, Db::DIALECT.now()),
        }
    }

    fn of_lists<Db: Database>(query: &mut Query<Db>, all: &[Numbered<'_>]) -> Self {
        let entries = || all.iter().map(|Numbered(entry, ..)| entry);
        let times = Vec::from_iter(entries().map(|entry| entry.time.map(|time| time.to_rfc3339())));
        Self {
            kind: query.bind(&*Vec::from_iter(entries().map(|entry| Some(&*entry.subject.kind)))),
            id: query.bind(&*Vec::from_iter(entries().map(|entry| Some(&*entry.subject.id)))),
            nth: query.bind(&*Vec::from_iter(all.iter().map(|Numbered(_, nth, _)| *nth))),
            texts: std::array::from_fn(|column| {
                query.bind(&*Vec::from_iter(all.iter().map(|entry| entry.texts()[column])))
            }),
            time: Value::Bound(query.bind(&*Vec::from_iter(times.iter().map(Option::as_deref)))),
        }
    }
}

impl EntryRows {
    pub(in crate::store) fn bind<Db: Database>(
        query: &mut Query<Db>,
        entries: &[&NewEntry],
        author: &Author<'_>,
    ) -> Result<Self> {
        let is_nested = |entry: &&NewEntry| entry.interaction != author.outermost;
        let shared = [
            query.bind(Tenant::stored(author.tenant)),
            query.bind(author.transaction),
            query.bind(author.actor.and_then(Actor::kind)),
            query.bind(author.actor.map(Actor::id)),
            query.bind(author.request_id),
            query.bind(author.remote_addr.as_deref()),
            query.bind(author.job),
            query.bind(author.outermost.filter(|_| entries.iter().any(is_nested))),
        ];
        let (mut seen, mut all) = (HashMap::new(), Vec::new());
        for entry in entries {
            let nth = *seen.entry(&entry.subject).and_modify(|nth| *nth += 1).or_insert(1);
            all.push(Numbered(entry, nth, stored(&entry.changes, &entry.notes)?));
        }
        if let Some(function) = Db::DIALECT.table_of_lists().filter(|_| all.len() > FEW) {
            return Ok(Self {
                shared,
                rows: Rows::Listed(function, Box::new(Row::of_lists(query, &all))),
            });
        }
        query.for_rows(all.len());
        let rows = all.iter().map(|entry| Row::of_one(query, entry)).collect();
        Ok(Self { shared, rows: Rows::Each(rows) })
    }

    pub(in crate::store) fn sql<Db: Database>(&self) -> String {
        let rows = match &self.rows {
            Rows::Each(rows) => {
                let rows = rows.iter().map(|Row { kind, id, nth, texts, time }| {
                    format!("({})", self.values([kind, id, nth, &list(texts), time]))
                });
                format!("VALUES {}", list(rows))
            }
            Rows::Listed(function, lists) => {
                let Row { kind, id, nth, texts, time } = &**lists;
                let (texts, names) = (list(texts), list(TEXTS));
                let when = format!("COALESCE(CAST(made AS TIMESTAMPTZ), {})", Db::DIALECT.now());
                format!(
                    "SELECT {} FROM {function}({kind}, {id}, {nth}, {texts}, {time}) AS new (kind, id, nth, {names}, made)",
                    self.values([&"new.kind", &"new.id", &"nth", &names, &when]),
                )
            }
        };
        format!(
            "INSERT INTO enact_audit (subject_kind, subject_id, version, {}, \
             tenant, transaction_id, actor_kind, actor_id, request_id, remote_addr, job, outermost, created_at) {rows}",
            list(TEXTS),
        )
    }

    /// A version is the subject's highest plus one, read from the end of an index. That is safe because
    /// the transaction holds the row's lock, and the index is unique in case it does not.
    fn values(&self, [kind, id, nth, texts, time]: [&dyn Display; 5]) -> String {
        let ([tenant, ..], shared) = (self.shared, list(self.shared));
        let newest = format!(
            "SELECT version FROM enact_audit WHERE subject_kind = {kind} AND subject_id = {id} AND tenant = {tenant} ORDER BY version DESC LIMIT 1"
        );
        format!("{kind}, {id}, COALESCE(({newest}), 0) + {nth}, {texts}, {shared}, {time}")
    }
}
