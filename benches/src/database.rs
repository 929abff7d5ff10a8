//! A fresh database for each turn, with the same pool for every contender.

use std::sync::atomic::{AtomicUsize, Ordering};

use enact::Enact;
use sqlx::{AssertSqlSafe, Connection, PgConnection, PgPool, Postgres, SqlitePool};

use crate::{Result, workload};

pub struct Database {
    pub url: String,
    pub pool: PgPool,
    name: String,
}

async fn administer(sql: String) -> Result<String> {
    let url = std::env::var("PG_CTL")
        .and(std::env::var("DATABASE_URL"))
        .map_err(|_| "run this through scripts/bench")?;
    sqlx::raw_sql(AssertSqlSafe(sql)).execute(&mut PgConnection::connect(&url).await?).await?;
    Ok(url)
}

impl Database {
    pub async fn new() -> Result<Self> {
        static COUNT: AtomicUsize = AtomicUsize::new(0);
        let name = format!("bench_{}", COUNT.fetch_add(1, Ordering::Relaxed));
        let url = format!("{}?dbname={name}", administer(format!("CREATE DATABASE {name}")).await?);
        let database = Self { pool: enact::connect(&url).await?, url, name };
        database.execute(workload::SCHEMA).await.map(|()| database)
    }

    pub async fn enact(&self) -> Result<Enact<Postgres>> {
        workload::open(self.pool.clone(), true).await
    }

    /// A second pool, which does not test a connection before it hands that out.
    pub async fn pool_without_tests(&self) -> Result<PgPool> {
        Ok(self.pool.options().clone().test_before_acquire(false).connect(&self.url).await?)
    }

    pub async fn execute(&self, sql: &str) -> Result<()> {
        sqlx::raw_sql(AssertSqlSafe(sql)).execute(&self.pool).await?;
        Ok(())
    }

    pub async fn count(&self, from: &str) -> Result<u64> {
        let count: i64 = sqlx::query_scalar(AssertSqlSafe(format!("SELECT COUNT(*) FROM {from}")))
            .fetch_one(&self.pool)
            .await?;
        Ok(count.unsigned_abs())
    }

    /// Fails unless the work that was timed is all there.
    pub async fn expect(&self, from: &str, rows: u64) -> Result<()> {
        let found = self.count(from).await?;
        if found == rows {
            Ok(())
        } else {
            Err(format!("{from} has {found} rows, not {rows}").into())
        }
    }

    pub async fn remove(self) -> Result<()> {
        // A peer's listener may never give its connection back, so this does not wait for the pool.
        drop(self.pool.close());
        administer(format!("DROP DATABASE {} WITH (FORCE)", self.name)).await.map(drop)
    }
}

/// The same on SQLite.
pub struct File {
    pub url: String,
    pub pool: SqlitePool,
    _directory: tempfile::TempDir,
}

impl File {
    pub async fn new() -> Result<Self> {
        let directory = tempfile::tempdir()?;
        let url = format!("sqlite://{}/bench.db", directory.path().display());
        let pool = enact::connect(&url).await?;
        let schema =
            "CREATE TABLE users (id INTEGER PRIMARY KEY, email TEXT NOT NULL, name TEXT NOT NULL)";
        sqlx::query(schema).execute(&pool).await?;
        Ok(Self { url, pool, _directory: directory })
    }

    pub async fn pool_of(&self, connections: u32) -> Result<SqlitePool> {
        let options = self.pool.options().clone().max_connections(connections);
        Ok(options.connect_with((*self.pool.connect_options()).clone()).await?)
    }

    /// Fails unless each of the calls that were timed has its audit entry.
    pub async fn expect_entries(&self, calls: u64) -> Result<()> {
        let found: i64 =
            sqlx::query_scalar("SELECT COUNT(*) FROM enact_audit").fetch_one(&self.pool).await?;
        if found.unsigned_abs() == calls { Ok(()) } else { Err("entries are missing".into()) }
    }
}
