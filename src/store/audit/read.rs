use chrono::{DateTime, Utc};
use uuid::Uuid;

use super::changes::parse;
use super::entry::{EXTERNAL, Entry};
use crate::actor::Actor;
use crate::change::{Action, Subject};
use crate::error::Result;
use crate::store::rows::names::list;
use crate::store::{Columns, Database, Query, Store};
use crate::tenant::Tenant;

pub(in crate::store) const COLUMNS: &str = "id, tenant, subject_kind, subject_id, version, action, changes, actor_kind, actor_id, comment, \
    request_id, remote_addr, interaction, job, source, metadata, transaction_id, created_at, outermost";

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

/// Whose entries are meant.
#[derive(Clone, Copy)]
pub(crate) enum Whose<'a> {
    /// With `None`, those that have no tenant.
    Of(Option<&'a Tenant>),
    Everyones,
}

impl<'a> Whose<'a> {
    fn tenant(self) -> Option<&'a Tenant> {
        match self {
            Self::Of(tenant) => tenant,
            Self::Everyones => None,
        }
    }

    /// The condition, for entries that are read in the order of `scope`.
    pub(super) fn sql<Db: Database>(self, query: &mut Query<Db>, scope: Scope<'_>) -> String {
        let Self::Of(tenant) = self else { return "1 = 1".to_owned() };
        match (scope, tenant) {
            // No index of these scopes has the column. Of an equality, a planner without statistics
            // would expect so few matches that it reads them all and sorts them.
            (Scope::All | Scope::Period | Scope::FiledUnder(_), None) => "tenant <= ''".to_owned(),
            // These indexes leave out the entries that have no tenant, by a condition that a planner
            // cannot infer. So it takes them for no other statement.
            (Scope::All | Scope::Period, Some(tenant)) => {
                format!(
                    "{} AND length(tenant) > 0",
                    scope.equal(query, self, "tenant", tenant.as_str())
                )
            }
            _ => scope.equal(query, self, "tenant", Tenant::stored(tenant)),
        }
    }
}

/// The last entry of the page before, in each order that a search can have.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub(crate) struct Position {
    pub(crate) id: Option<i64>,
    pub(crate) version: Option<i64>,
    pub(crate) time: Option<DateTime<Utc>>,
}

/// Which index a page is read from. Entries come by id, unless it says otherwise.
#[derive(Clone, Copy)]
pub(crate) enum Scope<'a> {
    All,
    /// Ordered by version.
    Own(&'a Subject),
    FiledUnder(&'a Subject),
    Request,
    Actor,
    /// Ordered by time, and then by id. A later id can have an earlier time, so no index could find
    /// the lowest id of a period without reading all of it.
    Period,
}

impl Scope<'_> {
    fn tables(self) -> &'static str {
        match self {
            Self::FiledUnder(_) => "enact_audit_parents JOIN enact_audit ON id = entry_id",
            _ => "enact_audit",
        }
    }

    /// An order that only this scope's index has. Asked for the order of ids alone, a planner may
    /// walk the primary key instead, past all the entries of others.
    pub(super) fn order(self, whose: Whose<'_>) -> &'static [&'static str] {
        match self {
            Self::All if whose.tenant().is_some() => &["tenant", "id"],
            Self::All => &["id"],
            Self::Own(_) => &["version"],
            Self::FiledUnder(_) => &["parent_kind", "entry_id"],
            Self::Request => &["request_id", "id"],
            Self::Actor => &["actor_id", "actor_kind", "id"],
            Self::Period if whose.tenant().is_some() => &["tenant", "created_at", "id"],
            Self::Period => &["created_at", "id"],
        }
    }

    /// A planner strikes a column from the order once it sees that the column has one value. So the
    /// first column of the order gets its value as a list, whose length is hidden.
    fn equal<Db: Database>(
        self,
        query: &mut Query<Db>,
        whose: Whose<'_>,
        column: &str,
        value: &str,
    ) -> String {
        let value = query.bind(value);
        match self.order(whose).first() == Some(&column) {
            true => format!("{column} {}", Db::DIALECT.in_subquery(&format!("SELECT {value}"))),
            false => format!("{column} = {value}"),
        }
    }

    fn conditions<Db: Database>(
        self,
        query: &mut Query<Db>,
        whose: Whose<'_>,
        filter: &Filter,
        after: Position,
    ) -> Vec<String> {
        match self {
            Self::All | Self::Request | Self::Actor => vec![filter.beyond(query, "id", after.id)],
            Self::Own(subject) => {
                vec![is_subject(query, subject), filter.beyond(query, "version", after.version)]
            }
            Self::FiledUnder(parent) => vec![
                self.equal(query, whose, "parent_kind", &filed_kind(whose.tenant(), parent)),
                self.equal(query, whose, "parent_id", &parent.id),
                filter.beyond(query, "entry_id", after.id),
            ],
            Self::Period => Vec::new(),
        }
    }
}

impl<Db: Database> Store<Db> {
    /// Walks the scope's index from `after`, and stops at `limit`, whatever the statistics say.
    pub(crate) async fn entries(
        &self,
        whose: Whose<'_>,
        scope: Scope<'_>,
        filter: &Filter,
        after: Position,
        limit: usize,
    ) -> Result<Vec<Entry>> {
        let mut query = Query::<Db>::new();
        let conditions = [
            vec![whose.sql(&mut query, scope)],
            scope.conditions(&mut query, whose, filter, after),
            filter.conditions(&mut query, whose, scope),
            filter.period(&mut query, scope, after),
        ];
        let (tables, conditions) = (scope.tables(), conditions.concat().join(" AND "));
        let direction = if filter.newest_first { "DESC" } else { "ASC" };
        let order = list(scope.order(whose).iter().map(|column| format!("{column} {direction}")));
        // If PostgreSQL expects fewer matches than the limit, it may read them all and sort them. A
        // hidden limit it takes for a tenth of the matches, which an index gives sooner. The plain
        // limit around that keeps it from starting workers and a compiler for a tenth of a long trail.
        let limit = query.bind(limit);
        let sql = format!(
            "SELECT {COLUMNS} FROM (
                 SELECT {COLUMNS} FROM {tables} WHERE {conditions} ORDER BY {order} LIMIT (SELECT {limit})
             ) page LIMIT {limit}"
        );
        self.read(query.sql(sql), entry).await
    }
}

/// The kind under which entries are filed for `parent`. No tenant's id has a control character.
pub(super) fn filed_kind(tenant: Option<&Tenant>, parent: &Subject) -> String {
    tenant
        .map_or_else(|| parent.kind.to_string(), |tenant| format!("{tenant}\u{1f}{}", parent.kind))
}

pub(super) fn is_subject_of<Db: Database>(
    query: &mut Query<Db>,
    tenant: Option<&Tenant>,
    subject: &Subject,
) -> String {
    format!("{} AND tenant = {}", is_subject(query, subject), query.bind(Tenant::stored(tenant)))
}

fn is_subject<Db: Database>(query: &mut Query<Db>, subject: &Subject) -> String {
    format!(
        "subject_kind = {} AND subject_id = {}",
        query.bind(&*subject.kind),
        query.bind(&subject.id)
    )
}

impl Filter {
    fn onwards(&self) -> char {
        if self.newest_first { '<' } else { '>' }
    }

    /// The number is hidden, or near the end of the trail a planner would read the rest and sort it.
    fn beyond<Db: Database>(
        &self,
        query: &mut Query<Db>,
        column: &str,
        after: Option<i64>,
    ) -> String {
        let start = if self.newest_first { i64::MAX } else { 0 };
        format!("{column} {} (SELECT {})", self.onwards(), query.bind(after.unwrap_or(start)))
    }

    /// In the order of time, the position replaces the bound that it has passed. Given both, a
    /// database may start from the bound. The bounds are hidden, or a short period could be read whole and sorted.
    fn period<Db: Database>(
        &self,
        query: &mut Query<Db>,
        scope: Scope<'_>,
        after: Position,
    ) -> Vec<String> {
        let (mut since, mut until, mut conditions) = (self.since, self.until, Vec::new());
        if let (Scope::Period, Some(time), Some(id)) = (scope, after.time, after.id) {
            // A bound can have nanoseconds, which the databases drop.
            let reached = time.timestamp_micros();
            match self.newest_first {
                true => until = until.filter(|until| until.timestamp_micros() <= reached),
                false => since = since.filter(|since| since.timestamp_micros() > reached),
            }
            let (time, id) = (query.bind(time), query.bind(id));
            conditions.push(format!("(created_at, id) {} ({time}, {id})", self.onwards()));
        }
        conditions.extend(since.map(|time| format!("created_at >= (SELECT {})", query.bind(time))));
        conditions.extend(until.map(|time| format!("created_at < (SELECT {})", query.bind(time))));
        conditions
    }

    fn conditions<Db: Database>(
        &self,
        query: &mut Query<Db>,
        whose: Whose<'_>,
        scope: Scope<'_>,
    ) -> Vec<String> {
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
            .filter_map(|(column, value)| Some(scope.equal(query, whose, column, value?)))
            .collect();
        conditions.extend(
            self.actor
                .iter()
                .filter(|actor| actor.kind().is_none())
                .map(|_| "actor_kind IS NULL".to_owned()),
        );
        conditions
            .extend(self.transaction.map(|id| format!("transaction_id = {}", query.bind(id))));
        if let Some(field) = &self.field {
            // `fields` is a JSON list of names, so a quoted name can only match a whole one.
            let quoted = query.bind(&serde_json::Value::from(field.as_str()).to_string());
            conditions.push(Db::DIALECT.contains("fields", &quoted));
        }
        conditions
    }
}

pub(in crate::store) fn entry<Db: Database>(row: &mut Columns<'_, Db>) -> sqlx::Result<Entry> {
    let unreadable = |error: serde_json::Error| sqlx::Error::Decode(error.into());
    let (id, tenant) = (row.int()?, Tenant::from_stored(row.text()?));
    let subject = Subject { kind: row.text()?.into(), id: row.text()? };
    let (version, action) = (row.int()?, row.text()?.as_str().into());
    let (changes, notes) = parse(&row.text()?).map_err(unreadable)?;
    Ok(Entry {
        id,
        tenant,
        subject,
        version,
        action,
        changes,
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
        outermost: row.read(Db::text)?,
        notes,
    })
}

/// The entries that created or deleted the subject, oldest first.
pub(crate) async fn births_and_deaths<Db: Database>(
    conn: &mut Db::Connection,
    tenant: Option<&Tenant>,
    subject: &Subject,
) -> Result<Vec<Entry>> {
    let mut query = Query::<Db>::new();
    let sql = format!(
        "SELECT {COLUMNS} FROM enact_audit WHERE {} AND action IN ('create', 'destroy') ORDER BY version",
        is_subject_of(&mut query, tenant, subject)
    );
    query.sql(sql).fetch(conn, entry).await
}

/// The entries that runs have made for the subjects of one kind with these ids, at `time` or later.
pub(crate) async fn made_by_runs_since<Db: Database>(
    conn: &mut Db::Connection,
    kind: &str,
    ids: &[&str],
    time: DateTime<Utc>,
) -> Result<Vec<Entry>> {
    let mut query = Query::<Db>::new();
    query.for_rows(usize::MAX);
    let sql = format!(
        "SELECT {COLUMNS} FROM enact_audit WHERE subject_kind = {} AND subject_id {} AND created_at >= {} AND source <> {}",
        query.bind(kind),
        query.among(ids),
        query.bind(time),
        query.bind(EXTERNAL),
    );
    query.sql(sql).fetch(conn, entry).await
}
