//! Whatever is done on `tx.conn()`, a run is all or nothing, and the pool stays sound.

use enact::audit::Audit;
use enact::capture::Capture;
use enact::testing::TestDb;
use sqlx::Connection as _;

use crate::harness::people::{self, NewTeam, Team};
use crate::harness::*;

type Connection = <Db as sqlx::Database>::Connection;

/// An application with a single connection, so that later work meets what earlier work left.
struct Site {
    app: Enact<Db>,
    /// The same database, as another process sees it.
    outside: TestDb<Db>,
}

impl Site {
    async fn new() -> Self {
        Self::with(|rules| rules).await
    }

    /// A run that captures its changes verifies its transaction in another way.
    async fn with_and_without_capture() -> [Self; 2] {
        [Self::with(|rules| rules.rule(Capture::of(Team::table()))).await, Self::new().await]
    }

    async fn with(more: impl FnOnce(enact::Builder<Db>) -> enact::Builder<Db>) -> Self {
        let outside = database(&format!("{} CREATE TABLE marks (n BIGINT)", people::SCHEMA)).await;
        let options = outside.pool().options().clone().max_connections(1);
        let pool = options.connect_lazy_with((*outside.pool().connect_options()).clone());
        let app = more(Enact::builder(pool).rule(Audit::of(Team::table()))).open().await.unwrap();
        Self { app, outside }
    }

    /// How many teams, entries and marks there are.
    async fn stored(&self) -> [i64; 3] {
        let db = &self.outside;
        [count(db, "teams").await, count(db, "enact_audit").await, count(db, "marks").await]
    }

    /// Checks that plain statements, plain transactions and runs all work, and removes every row.
    async fn assert_sound_and_clear(&self) {
        let mut dropped = self.app.pool().begin().await.unwrap();
        mark(&mut dropped).await.unwrap();
        drop(dropped);
        let marks = count(&self.app, "marks").await;
        execute(&self.app, "INSERT INTO marks VALUES (0)").await;
        commit(&self.app, async |tx| Ok(mark(tx.conn()).await?)).await;
        assert_eq!(count(&self.outside, "marks").await, marks + 2);
        execute(&self.app, "DELETE FROM teams; DELETE FROM marks").await;
        self.app.audit_trail().purge_before(chrono::Utc::now() + DEADLINE).await.unwrap();
    }
}

async fn mark(conn: &mut Connection) -> sqlx::Result<()> {
    sqlx::query("INSERT INTO marks VALUES (1)").execute(conn).await.map(drop)
}

/// Plain sqlx code with a transaction of its own.
async fn legacy(conn: &mut Connection) -> sqlx::Result<()> {
    let mut own = conn.begin().await?;
    mark(&mut own).await?;
    own.commit().await
}

async fn team(tx: &mut Tx<Db>, name: &str) -> Result<()> {
    tx.insert(NewTeam { name }).await.map(drop)
}

async fn raw(tx: &mut Tx<Db>, sql: &'static str) -> Result<()> {
    sqlx::raw_sql(sql).execute(tx.conn()).await?;
    Ok(())
}

#[tokio::test]
async fn a_run_whose_helper_is_cancelled_at_any_await_is_all_or_nothing() {
    let (site, mut outcomes) = (Site::new().await, Vec::new());
    for (turn, waits) in (0..8).chain([usize::MAX]).cycle().take(36).enumerate() {
        let outcome = attempt(&site.app, async |tx| {
            // A dropped transaction leaves its savepoint behind, for a later rollback to find.
            drop(tx.conn().begin().await?);
            team(tx, "before").await?;
            if POSTGRES && turn == 0 {
                // A server that is not kept busy may answer the helper before it has had to wait.
                cut_short(0, raw(tx, "SELECT pg_sleep(0.5)")).await;
            }
            cut_short(waits, legacy(tx.conn())).await;
            drop(mark(tx.conn()).await);
            team(tx, "after").await
        })
        .await;
        let stored = site.stored().await;
        match &outcome {
            Ok(()) => assert!(matches!(stored, [2, 2, 1 | 2]), "{waits}: {stored:?}"),
            Err(Error::Misuse(_)) => assert_eq!(stored, [0; 3], "{waits}"),
            Err(other) => panic!("{waits}: {other}"),
        }
        outcomes.push(outcome.is_ok());
        site.assert_sound_and_clear().await;
    }
    // SQLite's thread may answer each command before it is first awaited, and then none is cut off.
    assert!(outcomes.contains(&true) && (outcomes.contains(&false) || !POSTGRES));
}

#[tokio::test]
async fn a_run_that_ends_by_dropping_a_transaction_of_its_own_commits() {
    let slow = "WITH RECURSIVE n(i) AS (SELECT 1 UNION ALL SELECT i + 1 FROM n WHERE i < 500000)
                SELECT COUNT(*) FROM n";
    for site in Site::with_and_without_capture().await {
        commit(&site.app, async |tx| {
            team(tx, "kept").await?;
            let mut own = tx.conn().begin().await?;
            mark(&mut own).await?;
            if !POSTGRES {
                // Keeps SQLite's thread from getting to the rollback before the run has ended.
                cut_short(0, sqlx::raw_sql(slow).execute(&mut *own)).await;
            }
            Ok(())
        })
        .await;
        assert_eq!(site.stored().await, [1, 1, 0]);
    }
}

#[tokio::test]
async fn a_helper_that_is_cancelled_in_a_savepoint_leaves_the_pool_sound() {
    for site in Site::with_and_without_capture().await {
        for waits in 0..6 {
            let outcome = attempt(&site.app, async |tx| {
                let optional = tx.savepoint(async |tx| {
                    cut_short(waits, legacy(tx.conn())).await;
                    Err::<(), _>(Error::TimedOut)
                });
                optional.await.unwrap_err();
                team(tx, "after").await
            })
            .await;
            assert_eq!(site.stored().await, if outcome.is_ok() { [1, 1, 0] } else { [0; 3] });
            site.assert_sound_and_clear().await;
        }
    }
}

#[tokio::test]
async fn a_helper_s_transaction_can_finish_or_be_dropped_but_not_stay_open() {
    for site in Site::with_and_without_capture().await {
        commit(&site.app, async |tx| {
            legacy(tx.conn()).await?;
            team(tx, "first").await?;
            mark(&mut *tx.conn().begin().await?).await?;
            team(tx, "second").await
        })
        .await;
        assert_eq!(site.stored().await, [2, 2, 1]);
        site.assert_sound_and_clear().await;

        let left_open = attempt(&site.app, async |tx| {
            team(tx, "first").await?;
            std::mem::forget(tx.conn().begin().await?);
            Ok(())
        });
        assert_misuse(left_open.await, "left open");
        assert_eq!(site.stored().await, [0; 3]);
        site.assert_sound_and_clear().await;
    }
}

#[tokio::test]
async fn sql_that_ends_the_transaction_fails_the_run_before_anything_more_is_stored() {
    for site in Site::with_and_without_capture().await {
        for (sql, writes_again) in
            [("ROLLBACK", true), ("ROLLBACK", false), ("ROLLBACK; BEGIN", true), ("COMMIT", true)]
        {
            let outcome = attempt(&site.app, async |tx| {
                team(tx, "before").await?;
                raw(tx, sql).await?;
                if writes_again { team(tx, "after").await } else { Ok(()) }
            });
            assert_misuse(outcome.await, "was interrupted");
            assert_eq!(site.stored().await, [i64::from(sql == "COMMIT"), 0, 0], "{sql}");
            site.assert_sound_and_clear().await;
        }
    }
}

#[tokio::test]
async fn a_savepoint_in_sql_may_be_released_over_a_tracked_write_but_not_undo_it() {
    for site in Site::with_and_without_capture().await {
        for (ending, stored) in [("RELEASE own", [1, 1, 0]), ("ROLLBACK TO own", [0; 3])] {
            let outcome = attempt(&site.app, async |tx| {
                raw(tx, "SAVEPOINT own").await?;
                team(tx, "inside").await?;
                raw(tx, ending).await
            })
            .await;
            assert_eq!((outcome.is_ok(), site.stored().await), (stored[0] == 1, stored));
            site.assert_sound_and_clear().await;
        }
    }
}

#[tokio::test]
async fn statements_after_an_ignored_error_that_ended_the_transaction_store_nothing() {
    for site in Site::with_and_without_capture().await {
        let fatal = match POSTGRES {
            true => "INSERT INTO teams (name) VALUES ('first')",
            false => "INSERT OR ROLLBACK INTO teams (name) VALUES ('first')",
        };
        let outcome = attempt(&site.app, async |tx| {
            team(tx, "first").await?;
            raw(tx, fatal).await.unwrap_err();
            drop(mark(tx.conn()).await);
            drop(tx.savepoint(async |tx| team(tx, "second").await).await);
            Ok(())
        });
        assert!(matches!(outcome.await, Err(Error::Misuse(_))));
        assert_eq!(site.stored().await, [0; 3]);
        site.assert_sound_and_clear().await;
    }
}

#[tokio::test]
async fn a_job_that_rolls_its_transaction_back_is_not_marked_done() {
    async fn undoes(_: notes::Echo, tx: &mut Tx<Db>) -> JobResult {
        mark(tx.conn()).await?;
        Ok(raw(tx, "ROLLBACK").await?)
    }
    let site = Site::new().await;
    enqueue(&site.outside, notes::Echo("one".into())).await;
    run_until_empty(Worker::new(&site.outside).job(undoes)).await;
    let failed = "enact_jobs WHERE state = 'scheduled' AND last_error LIKE '%was interrupted%'";
    assert_eq!((count(&site.outside, failed).await, site.stored().await), (1, [0; 3]));
}

#[cfg(not(feature = "postgres"))]
#[tokio::test]
async fn a_database_in_memory_outlives_runs_that_are_cancelled() {
    // sqlx closes a connection whose test is cancelled, so `enact::connect` turns that off too.
    let options =
        sqlx::sqlite::SqlitePoolOptions::new().max_connections(1).test_before_acquire(false);
    let db = Enact::open(options.connect("sqlite::memory:").await.unwrap()).await.unwrap();
    execute(&db, "CREATE TABLE marks (n BIGINT)").await;
    for waits in 0..12 {
        let failing = attempt(&db, async |tx| {
            legacy(tx.conn()).await?;
            Err::<(), _>(Error::Forbidden)
        });
        cut_short(waits, failing).await;
        assert_eq!(count(&db, "marks").await, 0);
    }
}
