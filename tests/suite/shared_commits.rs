//! Writers that share a commit on SQLite get what each would have got alone.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering::SeqCst};
use std::time::Duration;

use enact::Tenant;
use enact::audit::Audit;
use enact::capture::Capture;
use enact::derived::Counter;
use enact::testing::TestDb;
use futures_util::FutureExt;
use tokio::sync::{Notify, Semaphore, mpsc};

use crate::harness::notes::*;
use crate::harness::*;

/// A database, and how the runs on it went.
struct Trial {
    db: TestDb<Db>,
    first_bodies: AtomicUsize,
    has_shared: AtomicBool,
}

impl Trial {
    async fn on(schema: &str) -> Self {
        let db = database_with(&format!("{SCHEMA} {schema}"), enact::Builder::share_commits).await;
        Self { db, first_bodies: AtomicUsize::new(0), has_shared: AtomicBool::new(false) }
    }

    /// Adds the note "first", and checks that it is there for all to see when the run ends.
    async fn first(&self) {
        let add = async |tx: &mut Tx<Db>| {
            self.first_bodies.fetch_add(1, SeqCst);
            add_note(tx, "first").await
        };
        self.db.context().transaction("first", add).await.unwrap();
        assert_eq!(count(&self.db, "notes WHERE text = 'first'").await, 1);
    }

    async fn last(&self) {
        AddNote.run(&self.db.context(), note("last")).await.unwrap();
    }

    /// Whether the first run has finished, and waits for the commit. Only one caller gets `true`.
    async fn is_sharing(&self) -> bool {
        let is_unseen = count(&self.db, "notes WHERE text = 'first'").await == 0;
        is_unseen && !self.has_shared.swap(true, SeqCst)
    }

    /// Runs `work` between the first and the last. `None` if it did not share a commit with the first.
    async fn between<T>(
        &self,
        work: impl AsyncFn(&mut Tx<Db>, bool) -> Result<T>,
    ) -> Option<Result<T>> {
        let second = attempt(&self.db, async |tx| work(tx, self.is_sharing().await).await);
        let ((), outcome, ()) = tokio::join!(self.first(), second, self.last());
        self.has_shared.load(SeqCst).then_some(outcome)
    }

    async fn assert_notes(&self, expected: &[&str]) {
        let (mut notes, mut jobs) = stored(&self.db).await;
        notes.sort();
        jobs.sort();
        assert_eq!(notes, expected, "notes");
        assert_eq!(jobs, expected, "jobs");
    }
}

/// Nobody joins a transaction that has been open for long, so on a busy machine this takes several tries.
async fn until_shared<T>(schema: &str, play: impl AsyncFn(&Trial) -> Option<T>) -> (Trial, T) {
    for _ in 0..200 {
        let trial = Trial::on(schema).await;
        if let Some(outcome) = play(&trial).await {
            return (trial, outcome);
        }
    }
    panic!("the runs never shared a commit");
}

async fn between<T>(work: impl AsyncFn(&mut Tx<Db>, bool) -> Result<T>) -> (Trial, Result<T>) {
    until_shared("", async |trial| trial.between(&work).await).await
}

async fn sql(tx: &mut Tx<Db>, sql: &'static str) -> Result<()> {
    sqlx::raw_sql(sql).execute(tx.conn()).await?;
    Ok(())
}

#[tokio::test]
async fn runs_that_wait_for_one_another_commit_together() {
    let (trial, outcome) = between(async |tx, _| add_note(tx, "second").await).await;
    outcome.unwrap();
    trial.assert_notes(&["first", "last", "second"]).await;
}

#[tokio::test]
async fn a_member_that_fails_is_undone_alone() {
    let (trial, outcome) = between(async |tx, _| {
        add_note(tx, "second").await?;
        add_note(tx, "first").await.on_unique("text")
    })
    .await;
    assert_eq!(codes(outcome), ["text:taken"]);
    assert_eq!(trial.first_bodies.load(SeqCst), 1);
    trial.assert_notes(&["first", "last"]).await;
}

#[tokio::test]
async fn a_member_that_ends_the_transaction_costs_the_others_at_most_a_retry() {
    let wrecks = [
        ("ROLLBACK", 2),
        ("INSERT OR ROLLBACK INTO notes (text) VALUES (NULL)", 2),
        ("ROLLBACK; BEGIN", 2),
        ("COMMIT", 1),
        ("COMMIT; BEGIN", 1),
    ];
    for (wreck, bodies) in wrecks {
        let (trial, outcome) = between(async |tx, _| sql(tx, wreck).await).await;
        assert!(outcome.is_err(), "{wreck}");
        assert!(trial.first_bodies.load(SeqCst) <= bodies, "{wreck}");
        trial.assert_notes(&["first", "last"]).await;
    }
}

#[tokio::test]
async fn a_member_that_leaves_a_savepoint_of_sqlx_s_open_harms_nobody() {
    let (trial, outcome) = between(async |tx, _| {
        add_note(tx, "second").await?;
        std::mem::forget(sqlx::Connection::begin(tx.conn()).await?);
        Ok(())
    })
    .await;
    assert_misuse(outcome, "interrupted");
    trial.assert_notes(&["first", "last"]).await;
}

#[tokio::test]
async fn a_refusal_never_rests_on_a_write_that_is_lost() {
    let (trial, outcome) = until_shared("", async |trial| {
        let once = attempt(&trial.db, async |tx| match trial.first_bodies.fetch_add(1, SeqCst) {
            0 => add_note(tx, "first").await,
            _ => Err(Error::Forbidden),
        });
        let ctx = trial.db.context();
        let rival = AddNote.run(&ctx, note("first"));
        let wreck = attempt(&trial.db, async |tx| match trial.is_sharing().await {
            true => sql(tx, "ROLLBACK").await,
            false => Ok(()),
        });
        let (once, rival, _) = tokio::join!(once, rival, wreck);
        once.is_err().then_some(rival)
    })
    .await;
    outcome.unwrap();
    trial.assert_notes(&["first"]).await;
}

#[tokio::test]
async fn a_member_that_is_dropped_at_any_await_is_all_or_nothing() {
    for waits in 0.. {
        let trial = Trial::on("").await;
        let ctx = trial.db.context();
        let second = cut_short(waits, AddNote.run(&ctx, note("second")));
        let ((), second, ()) = tokio::join!(trial.first(), second, trial.last());
        commit(&trial.db, async |_| Ok(())).await;
        let (notes, _) = stored(&trial.db).await;
        assert_eq!(trial.first_bodies.load(SeqCst), 1);
        match second.is_some() || notes.len() == 3 {
            true => trial.assert_notes(&["first", "last", "second"]).await,
            false => trial.assert_notes(&["first", "last"]).await,
        }
        if second.is_some() {
            break;
        }
    }
}

#[tokio::test]
async fn a_run_is_committed_although_the_one_that_was_to_join_it_never_comes() {
    let trial = Trial::on("").await;
    let ctx = trial.db.context();
    // It keeps its place in line, and then its turn, for as long as it is not dropped.
    let mut absent = Box::pin(AddNote.run(&ctx, note("absent")));
    let mut first = Box::pin(trial.first());
    assert!((&mut first).now_or_never().is_none() && (&mut absent).now_or_never().is_none());
    tokio::time::timeout(DEADLINE, first).await.unwrap();
    drop(absent);
    trial.assert_notes(&["first"]).await;
}

#[tokio::test]
async fn a_slow_member_does_not_hold_back_those_that_have_finished() {
    let (trial, outcome) = between(async |tx, is_sharing| {
        add_note(tx, "second").await?;
        if is_sharing {
            Notify::new().notified().await;
        }
        Ok(())
    })
    .await;
    outcome.unwrap();
    assert_eq!(trial.first_bodies.load(SeqCst), 1);
    trial.assert_notes(&["first", "last", "second"]).await;
}

#[tokio::test]
async fn nor_does_one_whose_tenant_is_slow_to_set_up() {
    static FIRST_IS_OVER: Semaphore = Semaphore::const_new(0);
    async fn set_up(_: &Tenant, _: &mut sqlx::SqliteConnection) -> Result<()> {
        FIRST_IS_OVER.acquire().await.map(drop).map_err(Error::internal)
    }
    let db = database_with(SCHEMA, |builder| builder.share_commits().on_tenant(set_up)).await;
    let ctx = db.context().with_tenant(Tenant::new("slow").unwrap());
    let first = async {
        AddNote.run(&db.context(), note("first")).await.unwrap();
        FIRST_IS_OVER.add_permits(1);
    };
    let both = async { tokio::join!(first, AddNote.run(&ctx, note("second"))) };
    tokio::time::timeout(DEADLINE, both).await.unwrap().1.unwrap();
    assert_committed(&db, &["first", "second"]).await;
}

#[tokio::test]
async fn a_slow_member_that_has_committed_by_itself_is_not_run_again() {
    let (trial, outcome) = between(async |tx, is_sharing| {
        sql(tx, "INSERT INTO echoes (text) VALUES ('once'); COMMIT").await?;
        if is_sharing {
            Notify::new().notified().await;
        }
        Ok(())
    })
    .await;
    assert_misuse(outcome, "interrupted");
    assert_eq!(echoes(&trial.db).await, ["once"]);
    trial.assert_notes(&["first", "last"]).await;
}

struct Unrepeatable<'a>(&'a Trial);

#[async_trait]
impl Interaction<Db> for Unrepeatable<'_> {
    type Form = ();
    type Output = bool;
    const ATTEMPTS: u32 = 1;

    async fn execute(&self, _: &Valid<()>, _: &mut Tx<Db>) -> Result<bool> {
        Ok(self.0.is_sharing().await)
    }
}

struct Pressed<'a>(&'a Trial);

#[async_trait]
impl Interaction<Db> for Pressed<'_> {
    type Form = ();
    type Output = bool;
    const TIMEOUT: Option<Duration> = Some(DEADLINE);

    async fn execute(&self, _: &Valid<()>, _: &mut Tx<Db>) -> Result<bool> {
        Ok(self.0.is_sharing().await)
    }
}

#[tokio::test]
async fn a_run_that_must_not_be_repeated_or_has_a_timeout_never_shares() {
    let trial = Trial::on("").await;
    let (ctx, unrepeatable) = (trial.db.context(), Unrepeatable(&trial));
    let ((), has_shared, ()) =
        tokio::join!(trial.first(), unrepeatable.run(&ctx, ()), trial.last());
    assert!(!has_shared.unwrap());

    let trial = Trial::on("").await;
    let (ctx, pressed) = (trial.db.context(), Pressed(&trial));
    let ((), has_shared, ()) = tokio::join!(trial.first(), pressed.run(&ctx, ()), trial.last());
    assert!(!has_shared.unwrap());
}

#[derive(Clone, Job, Serialize, Deserialize)]
#[job(name = "brief", timeout = "300ms")]
struct Brief;

#[tokio::test(flavor = "multi_thread")]
async fn a_job_that_has_finished_does_not_time_out_behind_another_member() {
    async fn brief(_: Brief, _: &mut Tx<Db>, attempt: Attempt<Db, Arc<Notify>>) -> JobResult {
        attempt.state().notify_one();
        tokio::time::sleep(Duration::from_millis(5)).await;
        Ok(())
    }
    let (_, outcome) = until_shared("", async |trial| {
        let (begun, (outcome, mut outcomes)) = (Arc::new(Notify::new()), mpsc::unbounded_channel());
        let note = tower::util::MapResultLayer::new(move |result: Result<(), _>| {
            outcome.send(result.is_ok()).unwrap();
            result
        });
        enqueue(&trial.db, Brief).await;
        let worker = start(Worker::with_state(&trial.db, begun.clone()).job(brief).layer(note));
        begun.notified().await;
        let has_shared = commit(&trial.db, async |_| {
            let has_shared = count(&trial.db, "enact_jobs WHERE state = 'done'").await == 0;
            // As a long statement would, this gives no chance to stop it.
            std::thread::sleep(Duration::from_millis(if has_shared { 600 } else { 0 }));
            Ok(has_shared)
        })
        .await;
        let outcome = outcomes.recv().await;
        worker.stop().await;
        outcome.filter(|_| has_shared)
    })
    .await;
    assert!(outcome);
}

/// Returns what became of a run that adds a child, whose parent only the next run adds.
async fn child_before_parent(trial: &Trial, child: &'static str) -> Result<()> {
    let child = attempt(&trial.db, async |tx| {
        trial.is_sharing().await;
        sql(tx, child).await
    });
    let parent = async |tx: &mut Tx<Db>| sql(tx, "INSERT INTO parents VALUES (1)").await;
    let ctx = trial.db.context();
    let ((), child, parent) = tokio::join!(trial.first(), child, ctx.transaction("parent", parent));
    parent.unwrap();
    child
}

#[tokio::test]
async fn no_member_makes_up_for_another_s_deferred_constraint() {
    let tables = "CREATE TABLE parents (id INTEGER PRIMARY KEY); CREATE TABLE children (parent_id INTEGER REFERENCES parents";
    let trial = Trial::on(&format!("{tables} DEFERRABLE INITIALLY DEFERRED)")).await;
    let refused = child_before_parent(&trial, "INSERT INTO children VALUES (1)").await;
    assert!(!trial.has_shared.load(SeqCst));
    assert!(refused.unwrap_err().to_string().contains("FOREIGN KEY"));

    let (trial, ()) = until_shared(&format!("{tables})"), async |trial| {
        let orphan = "PRAGMA defer_foreign_keys = ON; INSERT INTO children VALUES (2)";
        let refused = child_before_parent(trial, orphan).await;
        assert!(refused.unwrap_err().to_string().contains("FOREIGN KEY"));
        trial.has_shared.load(SeqCst).then_some(())
    })
    .await;
    assert_eq!((count(&trial.db, "children").await, count(&trial.db, "parents").await), (0, 1));
    trial.assert_notes(&["first"]).await;
}

#[derive(Clone, Record)]
#[record(table = "jars")]
struct Jar {
    id: i64,
    #[record(derived)]
    coins: i64,
}

#[derive(Clone, Record)]
#[record(table = "coins")]
struct Coin {
    id: i64,
    jar_id: i64,
}

#[tokio::test(flavor = "multi_thread")]
async fn audits_totals_and_jobs_stay_right_in_a_crowd() {
    let schema = format!(
        "{SCHEMA} CREATE TABLE jars (id ID, coins BIGINT NOT NULL DEFAULT 0); INSERT INTO jars (id) VALUES (1);
         CREATE TABLE coins (id ID, jar_id BIGINT NOT NULL REFERENCES jars)"
    );
    let db = database_with(&schema, |builder| {
        let builder = builder.share_commits().rule(Counter::count(Jar::COINS, Coin::JAR_ID));
        builder.rule(Audit::of(Coin::table())).rule(Capture::of(Coin::table()))
    })
    .await;
    let worker = start(Worker::new(&db).job(echo));
    let outcomes = in_parallel(120, |number| {
        let ctx = db.context().with_request_id(number.to_string());
        async move {
            let add = async move |tx: &mut Tx<Db>| {
                let insert = sqlx::query("INSERT INTO coins VALUES ($1, 1)").bind(number as i64);
                insert.execute(tx.conn()).await?;
                tx.enqueue(Echo(number.to_string()))?;
                if number % 3 == 0 { Err(Error::Forbidden) } else { Ok(()) }
            };
            ctx.transaction("add", add).await
        }
    })
    .await;
    assert_eq!(outcomes.iter().filter(|outcome| outcome.is_ok()).count(), 80);
    wait_for_count(&db, "enact_jobs WHERE state = 'done' AND attempts = 1", 80).await;
    worker.stop().await;
    assert_eq!(column::<i64>(&db, "SELECT coins FROM jars").await, [80]);
    assert_eq!(count(&db, "enact_audit WHERE request_id = subject_id").await, 80);
    assert_eq!((count(&db, "enact_audit").await, count(&db, "echoes").await), (80, 80));
}
