//! Which triggers are installed, and which should be.

use crate::change::row::TableInfo;
use crate::error::Result;
use crate::store::digest::digest;
use crate::store::driver::capturing::{TenantFrom, Triggers, Unique, Watched};
use crate::store::driver::query::script;
use crate::store::rows::catalog::describe;
use crate::store::rows::facts::Facts;
use crate::store::{Database, Query, Transaction};

/// The triggers that one table should have.
pub(crate) struct Wanted {
    pub(crate) kind: &'static str,
    schema: Option<String>,
    name: String,
    /// Digests of the library's schema, of the secrets' names, and of the whole.
    note: [String; 3],
    pub(crate) sql: String,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Standing {
    Current,
    /// They are for other columns or partitions.
    Outdated,
    /// They are not there, or they may store a secret.
    Unusable,
}

/// All the triggers that report to this database's tables of the library.
pub(crate) struct Installed {
    library: Option<String>,
    sets: Vec<Set>,
}

struct Set {
    schema: Option<String>,
    name: String,
    note: Vec<String>,
    /// `None` if one of them is missing.
    table: Option<String>,
    is_behind_its_table: bool,
}

fn short(parts: &[&str]) -> String {
    digest(parts).chars().take(16).collect()
}

fn name(kind: &str) -> String {
    format!("enact_capture_{}", short(&[kind]))
}

impl Installed {
    pub(crate) async fn read<Db: Database>(conn: &mut Db::Connection) -> Result<Self> {
        let query = Query::<Db>::new().sql(Db::DIALECT.list_triggers());
        let mut sets = query
            .fetch(conn, |row| {
                let (schema, name) = (row.read(Db::text)?, row.text()?);
                let note = row.text()?.split(' ').map(str::to_owned).collect();
                let (table, is_behind_its_table) = (row.read(Db::text)?, row.int()? == 1);
                Ok(Set { schema, name, note, table, is_behind_its_table })
            })
            .await?;
        let library = describe::<Db>(conn, "enact_changes").await?.schema;
        // Applications can share a database, each with tables of the library in its own schema.
        let ours = short(&[library.as_deref().unwrap_or_default()]);
        sets.retain(|set| set.schema.is_none() || set.note.first() == Some(&ours));
        Ok(Self { library, sets })
    }

    pub(crate) fn wanted<Db: Database>(
        &self,
        table: &'static TableInfo,
        facts: &Facts,
        tenant: TenantFrom<'_>,
    ) -> Wanted {
        let columns = table.columns.iter().enumerate().map(|(index, column)| Watched {
            name: column.name,
            sql_type: facts.column(column.name).map_or("", |column| &column.sql_type),
            is_key: table.key.contains(&index),
            is_secret: column.secret,
            is_derived: column.derived,
        });
        let unique = facts.unique.iter().map(|index| Unique {
            columns: facts.columns_of(index),
            definition: index.definition.as_deref(),
        });
        let triggers = Triggers {
            name: name(table.name),
            kind: table.name,
            schema: facts.schema.as_deref(),
            library: self.library.as_deref(),
            columns: columns.collect(),
            tenant,
            unique: unique.collect(),
        };
        let secrets = Vec::from_iter(
            table.columns.iter().filter(|column| column.secret).map(|column| column.name),
        );
        let whole = Db::DIALECT.create_triggers(&triggers, "");
        let note =
            [short(&[triggers.library.unwrap_or_default()]), short(&secrets), short(&[&whole])];
        let sql = Db::DIALECT.create_triggers(&triggers, &note.join(" "));
        Wanted { kind: table.name, schema: facts.schema.clone(), name: triggers.name, note, sql }
    }

    pub(crate) fn standing(&self, wanted: &Wanted) -> Standing {
        let table = wanted.kind.rsplit('.').next().unwrap_or_default();
        let is_on_it =
            |set: &&Set| set.table.as_ref().is_some_and(|own| own.eq_ignore_ascii_case(table));
        let set =
            self.sets.iter().find(|set| set.name == wanted.name && set.schema == wanted.schema);
        match set.filter(is_on_it) {
            Some(set) if set.note == wanted.note && !set.is_behind_its_table => Standing::Current,
            Some(set) if set.note.get(1) == wanted.note.get(1) => Standing::Outdated,
            _ => Standing::Unusable,
        }
    }

    /// The SQL that removes the triggers of each table but `kinds`, in whichever schema.
    pub(crate) fn removals<Db: Database>(&self, kinds: &[&str]) -> Vec<String> {
        let kept = Vec::from_iter(kinds.iter().map(|kind| name(kind)));
        let unwanted = self.sets.iter().filter(|set| !kept.contains(&set.name));
        unwanted.map(|set| Db::DIALECT.drop_triggers(set.schema.as_deref(), &set.name)).collect()
    }
}

/// Waits for other processes that change triggers, and sees to it that no writer waits long behind this one.
pub(crate) async fn lock<Db: Database>(transaction: &mut Transaction<Db>) -> Result<()> {
    if let Some(lock) = Db::DIALECT.lock_migrations() {
        script::<Db>(transaction.conn(), lock).await?;
    }
    transaction.swap_lock_timeout("1s").await.map(drop)
}

pub(crate) async fn apply<Db: Database>(conn: &mut Db::Connection, sql: String) -> Result<()> {
    script::<Db>(conn, sqlx::AssertSqlSafe(sql)).await
}
