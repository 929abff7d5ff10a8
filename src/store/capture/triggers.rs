//! Which triggers are installed, and which should be.

use serde::{Deserialize, Serialize};

use crate::change::row::TableInfo;
use crate::error::{Error, Result};
use crate::store::digest::digest;
use crate::store::driver::capturing::{TenantFrom, Triggers, Unique, Watched, identifier};
use crate::store::driver::query::script;
use crate::store::rows::catalog::{describe, describe_quoted};
use crate::store::rows::facts::Facts;
use crate::store::{Database, Query, Transaction};

/// The triggers that one table should have.
pub(crate) struct Wanted {
    pub(crate) kind: &'static str,
    pub(crate) schema: Option<String>,
    pub(crate) standing: Standing,
    pub(crate) sql: String,
    /// The name of the triggers that the table has from before it was renamed.
    replaces: Option<String>,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Standing {
    Current,
    /// They are for other columns or partitions.
    Outdated,
    /// They are not there, may store a secret, or do not know whose their schema is.
    Unusable,
}

/// What a table's triggers were made for. It is kept with them, as the hexadecimal digits of its JSON.
#[derive(Default, PartialEq, Serialize, Deserialize)]
struct Note {
    library: Option<String>,
    kind: String,
    /// `None` unless `tenant` is known.
    schema: Option<String>,
    tenant: String,
    /// Digests of the secrets' names, of all columns, and of the SQL.
    secrets: String,
    columns: String,
    sql: String,
}

/// All the triggers that report to this database's tables of the library.
pub(crate) struct Installed {
    library: Option<String>,
    sets: Vec<Set>,
}

struct Set {
    schema: Option<String>,
    name: String,
    note: Note,
    /// `None` if they do not report its changes.
    table: Option<String>,
    is_behind_its_table: bool,
}

impl Set {
    fn is_on(&self, kind: &str) -> bool {
        let table = kind.rsplit('.').next().unwrap_or_default();
        self.table.as_ref().is_some_and(|own| match self.schema {
            Some(_) => own == table,
            None => own.eq_ignore_ascii_case(table),
        })
    }
}

fn short(parts: &[&str]) -> String {
    digest(parts).chars().take(16).collect()
}

fn name(kind: &str) -> String {
    format!("enact_capture_{}", short(&[kind]))
}

fn secrets_digest(table: &TableInfo) -> String {
    let secrets = table.columns.iter().filter(|column| column.secret);
    short(&Vec::from_iter(secrets.map(|column| column.name)))
}

fn columns_digest(table: &TableInfo, tenant_column: Option<&str>) -> String {
    let names = table.columns.iter().filter(|column| !column.derived).map(|column| column.name);
    short(&Vec::from_iter(names.chain(table.key_names()).chain(tenant_column)))
}

impl Installed {
    pub(crate) async fn read<Db: Database>(conn: &mut Db::Connection) -> Result<Self> {
        let query = Query::<Db>::new().sql(Db::DIALECT.list_triggers());
        let mut sets = query
            .fetch(conn, |row| {
                let (schema, name) = (row.read(Db::text)?, row.text()?);
                let note = hex::decode(row.text()?).unwrap_or_default();
                let note = serde_json::from_slice(&note).unwrap_or_default();
                let (table, is_behind_its_table) = (row.read(Db::text)?, row.int()? == 1);
                Ok(Set { schema, name, note, table, is_behind_its_table })
            })
            .await?;
        let library = describe::<Db>(conn, "enact_changes").await?.schema;
        // Applications can share a database, each with tables of the library in its own schema.
        sets.retain(|set| set.note.library == library);
        Ok(Self { library, sets })
    }

    /// `kinds` are all the tables that have a rule.
    pub(crate) fn wanted<Db: Database>(
        &self,
        table: &'static TableInfo,
        facts: &Facts,
        tenant: TenantFrom<'_>,
        kinds: &[&str],
    ) -> Result<Wanted> {
        let triggers = self.triggers(table, facts, tenant);
        let (id, tenant_column) = match tenant {
            TenantFrom::Fixed(id) => (id, None),
            TenantFrom::Unknown => ("", None),
            TenantFrom::Column(name) => ("", Some(name)),
        };
        let note = Note {
            library: self.library.clone(),
            kind: table.name.to_owned(),
            schema: facts.schema.clone().filter(|_| !matches!(tenant, TenantFrom::Unknown)),
            tenant: id.to_owned(),
            secrets: secrets_digest(table),
            columns: columns_digest(table, tenant_column),
            sql: short(&[&Db::DIALECT.create_triggers(&triggers, "")]),
        };
        let digits = hex::encode(serde_json::to_vec(&note).map_err(Error::internal)?);
        let mut sql = Db::DIALECT.create_triggers(&triggers, &digits);

        let sets =
            self.sets.iter().filter(|set| set.schema == facts.schema && set.is_on(table.name));
        let former = sets.clone().find(|set| !kinds.contains(&&*set.note.kind));
        let standing = match sets.clone().find(|set| set.name == triggers.name) {
            Some(set) if set.note == note && !set.is_behind_its_table && former.is_none() => {
                Standing::Current
            }
            Some(set) if (&set.note.secrets, &set.note.schema) == (&note.secrets, &note.schema) => {
                Standing::Outdated
            }
            _ => Standing::Unusable,
        };
        if let Some(Set { schema, name, note, .. }) = former {
            let drop = Db::DIALECT.drop_triggers(schema.as_deref(), name);
            let rename = Db::DIALECT.rename_changes(triggers.library, &note.kind, table.name);
            sql = format!("{drop}\n{rename}\n{sql}");
        }
        let replaces = former.map(|set| set.name.clone());
        Ok(Wanted { kind: table.name, schema: facts.schema.clone(), standing, sql, replaces })
    }

    fn triggers<'a>(
        &'a self,
        table: &'static TableInfo,
        facts: &'a Facts,
        tenant: TenantFrom<'a>,
    ) -> Triggers<'a> {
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
        Triggers {
            name: name(table.name),
            kind: table.name,
            schema: facts.schema.as_deref(),
            library: self.library.as_deref(),
            columns: columns.collect(),
            tenant,
            unique: unique.collect(),
        }
    }

    /// For the table's namesakes in schemas other than `seen`, whose triggers were made for another record.
    /// Those name their tenants, which the application's function need not be asked for.
    pub(crate) async fn wanted_elsewhere<Db: Database>(
        &self,
        conn: &mut Db::Connection,
        (table, tenant_column): (&'static TableInfo, Option<&str>),
        seen: Option<&str>,
        kinds: &[&str],
    ) -> Result<Vec<Wanted>> {
        let (secrets, columns) = (secrets_digest(table), columns_digest(table, tenant_column));
        let mut wanted = Vec::new();
        for set in self.sets.iter().filter(|set| set.is_on(table.name) && !table.name.contains('.'))
        {
            let Note { kind, tenant, .. } = &set.note;
            let is_behind = match kind == table.name {
                true => set.note.secrets != secrets || set.note.columns != columns,
                false => !kinds.contains(&&**kind),
            };
            let schema = set.schema.as_deref().filter(|&schema| is_behind && Some(schema) != seen);
            let Some(schema) = schema else { continue };
            let quoted = format!("{}.{}", identifier(schema), identifier(table.name));
            let facts = describe_quoted::<Db>(conn, table.name, quoted).await?;
            let tenant = match tenant_column {
                Some(name) => TenantFrom::Column(name),
                None if set.note.schema == set.schema => TenantFrom::Fixed(tenant),
                None => TenantFrom::Unknown,
            };
            wanted.push(self.wanted::<Db>(table, &facts, tenant, kinds)?);
        }
        Ok(wanted)
    }

    /// The SQL that removes the triggers of each table but `kinds`, in whichever schema, unless one of
    /// `wanted` does.
    pub(crate) fn removals<Db: Database>(&self, kinds: &[&str], wanted: &[Wanted]) -> Vec<String> {
        let kept = Vec::from_iter(kinds.iter().map(|kind| name(kind)));
        let is_replaced = |set: &Set| {
            wanted
                .iter()
                .any(|new| new.schema == set.schema && new.replaces.as_ref() == Some(&set.name))
        };
        let unwanted =
            self.sets.iter().filter(|set| !kept.contains(&set.name) && !is_replaced(set));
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

pub(crate) async fn some_are_deferrable<Db: Database>(conn: &mut Db::Connection) -> Result<bool> {
    let Some(sql) = Db::DIALECT.find_deferrable_triggers() else { return Ok(false) };
    Ok(!Query::<Db>::new().sql(sql).fetch(conn, |row| row.int()).await?.is_empty())
}

/// Fires the triggers that are waiting for the commit, and lets later ones wait again.
pub(crate) async fn fire_deferred<Db: Database>(conn: &mut Db::Connection) -> Result<()> {
    script::<Db>(conn, "SET CONSTRAINTS ALL IMMEDIATE; SET CONSTRAINTS ALL DEFERRED").await
}
