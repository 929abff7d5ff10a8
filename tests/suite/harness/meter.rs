//! Measures the work that the database does on the library's tables, in a unit that no other load changes.

use super::*;

/// A pool of one connection. On PostgreSQL it counts rows read, and on SQLite the steps of the
/// virtual machine.
pub(crate) struct Meter {
    pub(crate) db: Enact<Db>,
    #[cfg(not(feature = "postgres"))]
    steps: std::sync::Arc<std::sync::atomic::AtomicI64>,
}

impl Meter {
    pub(crate) async fn cost<T>(&self, work: impl Future<Output = T>) -> (T, i64) {
        let before = self.total().await;
        let output = work.await;
        (output, self.total().await - before)
    }
}

async fn one_connection(url: &str) -> Enact<Db> {
    let pool = sqlx::pool::PoolOptions::new().max_connections(1).connect(url).await.unwrap();
    Enact::open(pool).await.unwrap()
}

#[cfg(feature = "postgres")]
impl Meter {
    pub(crate) async fn on(url: &str) -> Self {
        Self { db: one_connection(url).await }
    }

    async fn total(&self) -> i64 {
        execute(&self.db, "SELECT pg_stat_force_next_flush()").await;
        let rows_read = "SELECT SUM(pg_stat_get_tuples_returned(oid))::bigint FROM pg_class
                         WHERE relname LIKE 'enact_%'";
        column(&self.db, rows_read).await[0]
    }
}

#[cfg(not(feature = "postgres"))]
impl Meter {
    pub(crate) async fn on(url: &str) -> Self {
        let meter = Self { db: one_connection(url).await, steps: Default::default() };
        let (mut conn, steps) = (meter.db.pool().acquire().await.unwrap(), meter.steps.clone());
        conn.lock_handle().await.unwrap().set_progress_handler(10, move || {
            steps.fetch_add(10, std::sync::atomic::Ordering::Relaxed);
            true
        });
        meter
    }

    async fn total(&self) -> i64 {
        self.steps.load(std::sync::atomic::Ordering::Relaxed)
    }
}
