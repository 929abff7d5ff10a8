use chrono::{DateTime, Utc};
use uuid::Uuid;

use super::entry::{Entry, parse};
use crate::actor::Actor;
use crate::change::{Action, Subject};
use crate::error::Result;
use crate::store::{Columns, Database, Query, Store};

pub(super) const COLUMNS: &str = "id, subject_kind, subject_id, version, action, changes, actor_kind, actor_id, comment, \
    request_id, remote_addr, interaction, job, source, metadata, transaction_id, created_at";

#[derive(Debug, Clone, Default)]
pub(crate) struct Filter {
    pub(crate) kind: Option<String>,
    pub(crate) actor: Option<Actor>,
    pub(crate) action: Option<Action>,
    pub(crate) field: Option<String>,
    pub(crate) request_id: Option<String>,
    pub(crate) interaction: Option<String>,
    pub(crate) transaction: Option<Uuid>,
    pub(crate) since: Option<DateTime<Utc>>,
    pub(crate) until: Option<DateTime<Utc>>,
    pub(crate) newest_first: bool,
}

/// Which index a page is read from.
pub(crate) enum Scope<'a> {
    All,
    /// Ordered by version.
    Own(&'a Subject),
    FiledUnder(&'a Subject),
}

impl<Db: Database> Store<Db> {
    /// `after` is an id or, for [`Scope::Own`], a version.
    pub(crate) async fn entries(
        &self,
        scope: Scope<'_>,
        filter: &Filter,
        after: Option<i64>,
        limit: usize,
    ) -> Result<Vec<Entry>> {
        let mut query = Query::<Db>::new();
        let mut conditions = filter.conditions(&mut query);
        let (tables, order) = match scope {
            Scope::All => ("enact_audit", "id"),
            Scope::Own(subject) => {
                conditions.push(is_subject(&mut query, subject));
                ("enact_audit", "version")
            }
            Scope::FiledUnder(parent) => {
                conditions.push(format!(
                    "parent_kind = {} AND parent_id = {}",
                    query.bind(&*parent.kind),
                    query.bind(&parent.id)
                ));
                ("enact_audit_parents JOIN enact_audit ON id = entry_id", "entry_id")
            }
        };
        let (beyond, direction, start) =
            if filter.newest_first { ('<', "DESC", i64::MAX) } else { ('>', "ASC", 0) };
        conditions.push(format!("{order} {beyond} {}", query.bind(after.unwrap_or(start))));
        let (conditions, limit) = (conditions.join(" AND "), query.bind(limit));
        let sql = format!(
            "SELECT {COLUMNS} FROM {tables} WHERE {conditions} ORDER BY {order} {direction} LIMIT {limit}"
        );
        self.read(query.sql(sql), entry).await
    }
}

pub(in crate::store) fn is_subject<Db: Database>(
    query: &mut Query<Db>,
    subject: &Subject,
) -> String {
    format!(
        "subject_kind = {} AND subject_id = {}",
        query.bind(&*subject.kind),
        query.bind(&subject.id)
    )
}

impl Filter {
    fn conditions<Db: Database>(&self, query: &mut Query<Db>) -> Vec<String> {
        let equal = [
            ("subject_kind", self.kind.as_deref()),
            ("actor_id", self.actor.as_ref().map(Actor::id)),
            ("actor_kind", self.actor.as_ref().and_then(Actor::kind)),
            ("action", self.action.as_ref().map(Action::name)),
            ("request_id", self.request_id.as_deref()),
            ("interaction", self.interaction.as_deref()),
        ];
        let mut conditions: Vec<_> = equal
            .into_iter()
            .filter_map(|(column, value)| Some(format!("{column} = {}", query.bind(value?))))
            .collect();
        conditions.extend(
            self.actor
                .iter()
                .filter(|actor| actor.kind().is_none())
                .map(|_| "actor_kind IS NULL".to_owned()),
        );
        conditions
            .extend(self.transaction.map(|id| format!("transaction_id = {}", query.bind(id))));
        conditions.extend(self.since.map(|time| format!("created_at >= {}", query.bind(time))));
        conditions.extend(self.until.map(|time| format!("created_at < {}", query.bind(time))));
        if let Some(field) = &self.field {
            // `fields` is a JSON list of names, so a quoted name can only match a whole one.
            let quoted = query.bind(&serde_json::Value::from(field.as_str()).to_string());
            conditions.push(Db::DIALECT.contains("fields", &quoted));
        }
        conditions
    }
}

pub(super) fn entry<Db: Database>(row: &mut Columns<'_, Db>) -> sqlx::Result<Entry> {
    let unreadable = |error: serde_json::Error| sqlx::Error::Decode(error.into());
    Ok(Entry {
        id: row.int()?,
        subject: Subject { kind: row.text()?.into(), id: row.text()? },
        version: row.int()?,
        action: row.text()?.as_str().into(),
        changes: parse(&row.text()?).map_err(unreadable)?,
        actor: {
            let kind = row.read(Db::text)?.map(Into::into);
            row.read(Db::text)?.map(|id| Actor { kind, id })
        },
        comment: row.read(Db::text)?,
        request_id: row.read(Db::text)?,
        remote_addr: row.read(Db::text)?.and_then(|address| address.parse().ok()),
        interaction: row.read(Db::text)?,
        job: row.read(Db::text)?,
        source: row.read(Db::text)?,
        metadata: serde_json::from_str(row.read(Db::text)?.as_deref().unwrap_or("{}"))
            .map_err(unreadable)?,
        transaction_id: row.uuid()?,
        created_at: row.time()?,
    })
}
