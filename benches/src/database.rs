//! A fresh database for each turn, with the same pool for every contender.

use std::sync::atomic::{AtomicUsize, Ordering};

use enact::Enact;
use sqlx::{AssertSqlSafe, Connection, PgConnection, PgPool, Postgres};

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
