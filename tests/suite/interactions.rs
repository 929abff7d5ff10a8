use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::task::Poll;
use std::time::Duration;

use crate::harness::notes::*;
use crate::harness::*;

#[tokio::test]
async fn a_run_commits_its_rows_and_jobs_together() {
    let db = database(SCHEMA).await;
    assert_eq!(AddNote.run(&db.context(), note(" one ")).await.unwrap(), 1);
    assert_committed(&db, &["one"]).await;
}

#[tokio::test]
async fn an_invalid_form_never_touches_the_database() {
    let db = database(SCHEMA).await;
    db.pool().close().await;
    assert_eq!(codes(AddNote.run(&db.context(), note(" ")).await), ["text:length"]);
    assert!(matches!(AddNote.run(&db.context(), note("one")).await, Err(Error::Database(_))));
}

#[derive(Debug, PartialEq, thiserror::Error)]
#[error("only {0} left")]
struct OutOfStock(u32);

impl enact::AppError for OutOfStock {}

#[tokio::test]
async fn a_failure_keeps_its_type_and_rolls_everything_back() {
    let db = database(SCHEMA).await;
    let ctx = db.context();
    let own = ctx.transaction("own", async |tx| {
        add_note(tx, "one").await.and(Err::<(), _>(OutOfStock(2).into()))
    });
    assert_eq!(own.await.unwrap_err().app(), Some(&OutOfStock(2)));

    let missing = ctx.transaction("missing", async |tx| {
        add_note(tx, "two").await?;
        Ok(sqlx::query("SELECT 1 FROM echoes").fetch_one(tx.conn()).await.map(drop)?)
    });
    assert!(matches!(missing.await, Err(Error::NotFound)));
    assert_committed(&db, &[]).await;
}

#[tokio::test]
async fn a_panic_rolls_back_and_frees_the_connection() {
    let db = database(SCHEMA).await;
    let ctx = db.context();
    let run = async move {
        let work = async |tx: &mut Tx<Db>| -> Result<()> {
            add_note(tx, "one").await?;
            panic!("on purpose")
        };
        ctx.transaction("panics", work).await
    };
    assert!(tokio::spawn(run).await.unwrap_err().is_panic());
    AddNote.run(&db.context(), note("one")).await.unwrap();
    assert_committed(&db, &["one"]).await;
}

#[tokio::test]
async fn a_run_dropped_at_any_await_is_all_or_nothing() {
    let db = database(SCHEMA).await;
    // With one connection, a transaction left open by a drop would capture the next run.
    let pool =
        sqlx::pool::PoolOptions::<Db>::new().max_connections(1).connect(db.url()).await.unwrap();
    let ctx = Enact::open(pool).await.unwrap().context();
    let mut dropped = 0;
    for round in 0..5 {
        for polls in 1.. {
            let (mut run, mut left) = (AddNote.run(&ctx, note(&format!("{round}-{polls}"))), polls);
            let finished = std::future::poll_fn(|cx| match run.as_mut().poll(cx) {
                Poll::Ready(result) => Poll::Ready(result.map(|_| true).unwrap()),
                Poll::Pending if left == 1 => Poll::Ready(false),
                Poll::Pending => {
                    left -= 1;
                    Poll::Pending
                }
            });
            if finished.await {
                break;
            }
            drop(run);
            dropped += 1;
            let text = format!("after {round}-{polls}");
            AddNote.run(&ctx, note(&text)).await.unwrap();
            let (notes, jobs) = stored(&db).await;
            assert_eq!((notes.last(), &notes), (Some(&text), &jobs));
        }
    }
    assert!(dropped >= 5, "only {dropped} runs were dropped");
}

#[tokio::test]
async fn an_ignored_error_that_ended_the_transaction_is_not_reported_as_a_commit() {
    let db = database(SCHEMA).await;
    let fatal = if POSTGRES {
        "INSERT INTO notes (text) VALUES ('one')"
    } else {
        "INSERT OR ROLLBACK INTO notes (text) VALUES ('one')"
    };
    for with_job in [false, true] {
        let ctx = db.context();
        let run = ctx.transaction("ignores", async |tx| {
            sqlx::query("INSERT INTO notes (text) VALUES ('one')").execute(tx.conn()).await?;
            sqlx::query(fatal).execute(tx.conn()).await.unwrap_err();
            if with_job { tx.enqueue(Echo("one".into())) } else { Ok(()) }
        });
        assert_misuse(run.await, "its error was ignored");
        assert_committed(&db, &[]).await;
    }
}

#[cfg(not(feature = "postgres"))]
#[tokio::test]
async fn work_after_a_savepoint_that_took_the_transaction_with_it_is_not_committed() {
    let db = database(SCHEMA).await;
    let ctx = db.context();
    let run = ctx.transaction("recovers", async |tx| {
        add_note(tx, "one").await?;
        let fatal = sqlx::query("INSERT OR ROLLBACK INTO notes (text) VALUES ('one')");
        tx.savepoint(async |tx| Ok(fatal.execute(tx.conn()).await?)).await.unwrap_err();
        add_note(tx, "two").await
    });
    assert_misuse(run.await, "nothing was committed");
    assert_committed(&db, &[]).await;
}

struct Guarded {
    digest: Option<String>,
    prepared: Arc<AtomicUsize>,
}

#[async_trait]
impl Interaction<Db> for Guarded {
    type Form = NoteForm;
    type Output = i64;

    async fn prepare(&mut self, form: &Valid<NoteForm>, ctx: &Context<Db>) -> Result<()> {
        // This would be refused if a transaction were open.
        ctx.transaction("remote call", async |_| Ok(())).await?;
        self.prepared.fetch_add(1, Ordering::SeqCst);
        self.digest = Some(form.text.to_uppercase());
        Ok(())
    }

    async fn authorize(&self, _: &Valid<NoteForm>, tx: &mut Tx<Db>) -> Result<()> {
        tx.ctx().actor_id::<i64>("admin").map(drop)
    }

    async fn execute(&self, _: &Valid<NoteForm>, tx: &mut Tx<Db>) -> Result<i64> {
        add_note(tx, self.digest.as_deref().unwrap()).await
    }
}

#[tokio::test]
async fn prepare_runs_between_validation_and_the_transaction_and_authorize_before_execute() {
    let (db, prepared) = (database(SCHEMA).await, Arc::new(AtomicUsize::new(0)));
    let guarded = || Guarded { digest: None, prepared: prepared.clone() };
    let [user, admin] = ["user", "admin"].map(|kind| db.context().with_actor(Actor::new(kind, 1)));
    assert_eq!(codes(guarded().run(&admin, note("")).await), ["text:length"]);
    assert_eq!(prepared.load(Ordering::SeqCst), 0);
    assert!(matches!(guarded().run(&user, note("one")).await, Err(Error::Forbidden)));
    guarded().run(&admin, note("two")).await.unwrap();
    assert_committed(&db, &["TWO"]).await;
}

#[tokio::test]
async fn a_dry_run_reports_the_outcome_and_jobs_and_stores_nothing() {
    let db = database(SCHEMA).await;
    let dry = AddNote.dry_run(&db.context(), note("one")).await;
    assert_eq!(dry.outcome.unwrap(), 1);
    assert_eq!(
        dry.jobs.iter().map(|job| job.payload()).collect::<Vec<_>>(),
        [Some(Echo("one".into()))]
    );
    assert_committed(&db, &[]).await;

    AddNote.run(&db.context(), note("one")).await.unwrap();
    let dry = AddNote.dry_run(&db.context(), note("one")).await;
    assert_eq!((codes(dry.outcome), dry.jobs.len()), (vec!["text:taken".to_owned()], 0));
}

struct Slow;

#[async_trait]
impl Interaction<Db> for Slow {
    type Form = ();
    type Output = ();
    const TIMEOUT: Option<Duration> = Some(Duration::from_millis(300));

    async fn execute(&self, _: &Valid<()>, tx: &mut Tx<Db>) -> Result<()> {
        add_note(tx, "one").await?;
        if POSTGRES {
            sqlx::query("SELECT pg_sleep(600)").execute(tx.conn()).await?;
        }
        std::future::pending().await
    }
}

#[tokio::test]
async fn a_timeout_rolls_back_and_releases_the_locks() {
    let db = database(SCHEMA).await;
    assert!(matches!(Slow.run(&db.context(), ()).await, Err(Error::TimedOut)));
    tokio::time::timeout(DEADLINE, AddNote.run(&db.context(), note("one"))).await.unwrap().unwrap();
    assert_committed(&db, &["one"]).await;
}

#[derive(Form)]
struct CodeForm {
    code: Secret,
}

struct VerifyCode;

#[async_trait]
impl Interaction<Db> for VerifyCode {
    type Form = CodeForm;
    type Output = ();

    async fn execute(&self, form: &Valid<CodeForm>, tx: &mut Tx<Db>) -> Result<()> {
        let counted =
            sqlx::query_scalar("UPDATE codes SET tries = tries + 1 WHERE tries < 3 RETURNING code");
        let code: String = counted.fetch_optional(tx.conn()).await?.ok_or(Error::Forbidden)?;
        if code != *form.code.expose() {
            return tx.commit_anyway(Error::invalid(CodeForm::CODE, "wrong", "is wrong"));
        }
        Ok(())
    }
}

#[tokio::test(flavor = "multi_thread")]
async fn a_wrong_code_is_refused_yet_counted_and_ten_parallel_guesses_get_three_tries() {
    let db = database(
        "CREATE TABLE codes (code TEXT, tries BIGINT); INSERT INTO codes VALUES ('4711', 0)",
    )
    .await;
    let results = in_parallel(10, |guess| {
        let ctx = db.context();
        async move { VerifyCode.run(&ctx, CodeForm { code: guess.to_string().into() }).await }
    });
    let (tried, locked_out): (Vec<_>, Vec<_>) =
        results.await.into_iter().partition(|result| matches!(result, Err(Error::Invalid(_))));
    assert_eq!(tried.len(), 3);
    assert!(locked_out.iter().all(|result| matches!(result, Err(Error::Forbidden))));
    assert_eq!(count(&db, "codes WHERE tries = 3").await, 1);
}

#[tokio::test]
async fn a_refused_delete_leaves_its_tombstone() {
    let db = database(SCHEMA).await;
    let ctx = db.context();
    let delete = ctx.transaction("delete", async |tx| -> Result<()> {
        add_note(tx, "tombstone").await?;
        tx.commit_anyway(Error::conflict("this record must be kept"))
    });
    assert!(matches!(delete.await, Err(Error::Conflict(_))));
    assert_committed(&db, &["tombstone"]).await;
}

#[tokio::test]
async fn a_sqlx_transaction_inside_a_run_is_a_savepoint_of_it() {
    let db = database(SCHEMA).await;
    let ctx = db.context();
    let run = ctx.transaction("legacy", async |tx| -> Result<()> {
        let mut inner = sqlx::Connection::begin(tx.conn()).await?;
        sqlx::query("INSERT INTO notes (text) VALUES ('one')").execute(&mut *inner).await?;
        inner.commit().await?;
        Err(Error::Forbidden)
    });
    assert!(matches!(run.await, Err(Error::Forbidden)));
    assert_committed(&db, &[]).await;
}
