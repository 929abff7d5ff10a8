use std::sync::atomic::{AtomicUsize, Ordering};

use enact::Isolation;

use crate::harness::notes::*;
use crate::harness::*;

struct Increment;

#[async_trait]
impl Interaction<Db> for Increment {
    type Form = ();
    type Output = ();
    const ISOLATION: Isolation = Isolation::Serializable;
    const ATTEMPTS: u32 = 40;

    async fn execute(&self, _: &Valid<()>, tx: &mut Tx<Db>) -> Result<()> {
        let n: i64 = sqlx::query_scalar("SELECT n FROM counter").fetch_one(tx.conn()).await?;
        sqlx::query("UPDATE counter SET n = $1").bind(n + 1).execute(tx.conn()).await?;
        tx.enqueue(Echo(n.to_string()))
    }
}

#[tokio::test(flavor = "multi_thread")]
async fn thirty_two_concurrent_increments_through_four_pools_give_thirty_two() {
    let db = database("CREATE TABLE counter (n BIGINT); INSERT INTO counter VALUES (0)").await;
    let pools =
        [reopen(db.url()).await, reopen(db.url()).await, reopen(db.url()).await, db.clone()];
    let results = in_parallel(32, |index| {
        let ctx = pools[index % 4].context();
        async move { Increment.run(&ctx, ()).await }
    });
    results.await.into_iter().for_each(Result::unwrap);
    assert_eq!((count(&db, "counter WHERE n = 32").await, count(&db, "enact_jobs").await), (1, 32));
}

#[cfg(feature = "postgres")]
#[tokio::test]
async fn a_serialization_failure_at_commit_is_retried_up_to_the_limit_and_doubles_no_job() {
    let db = database(SCHEMA).await;
    let fail_at_commit = "
        CREATE SEQUENCE commits;
        CREATE FUNCTION refuse() RETURNS trigger LANGUAGE plpgsql AS $$ BEGIN
            IF nextval('commits') < 3 OR NEW.text = 'never' THEN RAISE serialization_failure; END IF;
            RETURN NULL;
        END $$;
        CREATE CONSTRAINT TRIGGER refuse AFTER INSERT ON notes INITIALLY DEFERRED FOR EACH ROW EXECUTE FUNCTION refuse();";
    execute(&db, fail_at_commit).await;
    assert_eq!(AddNote.run(&db.context(), note("one")).await.unwrap(), 3);
    assert!(matches!(AddNote.run(&db.context(), note("never")).await, Err(Error::Database(_))));
    assert_eq!(column::<i64>(&db, "SELECT last_value FROM commits").await, [3 + 10]);
    assert_committed(&db, &["one"]).await;
}

#[cfg(feature = "postgres")]
#[tokio::test]
async fn a_deadlock_is_retried() {
    let db = database(SCHEMA).await;
    execute(&db, "INSERT INTO echoes (text) VALUES (''), ('')").await;
    let (ctx, both_locked, attempts) =
        (db.context(), tokio::sync::Barrier::new(2), AtomicUsize::new(0));
    let lock = async |ids: [i64; 2]| {
        let work = async |tx: &mut Tx<Db>| {
            let update =
                |id| sqlx::query("UPDATE echoes SET text = text || 'x' WHERE id = $1").bind(id);
            update(ids[0]).execute(tx.conn()).await?;
            if attempts.fetch_add(1, Ordering::SeqCst) < 2 {
                both_locked.wait().await;
            }
            Ok(update(ids[1]).execute(tx.conn()).await?)
        };
        ctx.transaction("lock", work).await.unwrap()
    };
    tokio::join!(lock([1, 2]), lock([2, 1]));
    assert_eq!((echoes(&db).await, attempts.into_inner()), (vec!["xx".into(), "xx".into()], 3));
}

#[cfg(feature = "postgres")]
#[tokio::test]
async fn runs_that_add_the_same_tags_in_opposite_orders_all_finish_and_each_deadlock_is_reported() {
    use crate::harness::people::{self, NewTeam, Team};
    logs::capture();
    let owner = database(people::SCHEMA).await;
    let db = reopen(&format!("{}&options[deadlock_timeout]=100ms", owner.url())).await;
    let ctx = db.context();
    let tag = async |run: usize| {
        let mut names = ["a", "b", "c", "d"];
        if run % 2 == 1 {
            names.reverse();
        }
        let work = async move |tx: &mut Tx<Db>| {
            for name in names {
                tx.find_or_insert(Team::NAME, NewTeam { name }).await?;
                // Long enough for any rival to get in between.
                sqlx::query("SELECT pg_sleep(0.05)").execute(tx.conn()).await?;
            }
            Ok(())
        };
        ctx.transaction("crossed tags", work).await.unwrap()
    };
    let (_, retries) = logs::retries(futures_util::future::join_all((0..6).map(tag))).await;
    let mut lines = logs::lines_with("retrying after a deadlock");
    lines.retain(|line| line.contains("WARN") && line.contains("crossed tags"));
    assert_eq!((count(&db, "teams").await, lines.len() as u64), (4, retries["deadlock"]));
    assert!(lines.len() <= 10, "{lines:#?}");
}

#[cfg(not(feature = "postgres"))]
#[tokio::test]
async fn a_busy_database_is_retried_up_to_the_limit() {
    let db = database(SCHEMA).await;
    let impatient = db
        .url()
        .parse::<sqlx::sqlite::SqliteConnectOptions>()
        .unwrap()
        .busy_timeout(std::time::Duration::ZERO);
    static TRIES: AtomicUsize = AtomicUsize::new(0);
    let counting = sqlx::sqlite::SqlitePoolOptions::new().after_release(|_, _| {
        TRIES.fetch_add(1, Ordering::SeqCst);
        Box::pin(async { Ok(true) })
    });
    let ctx = Enact::open(counting.connect_with(impatient).await.unwrap()).await.unwrap().context();
    let blocker = db.pool().begin_with("BEGIN IMMEDIATE").await.unwrap();
    assert!(
        matches!(AddNote.run(&ctx, note("never")).await, Err(Error::Database(error)) if error.is_unavailable())
    );

    let before = TRIES.load(Ordering::SeqCst);
    let release = async {
        eventually("it has been refused twice", async || TRIES.load(Ordering::SeqCst) > before + 2)
            .await;
        blocker.commit().await.unwrap();
    };
    tokio::join!(AddNote.run(&ctx, note("one")), release).0.unwrap();
    assert_committed(&db, &["one"]).await;
}

#[tokio::test]
async fn a_constraint_that_fails_at_commit_is_a_plain_failure() {
    let db = database(&format!("{SCHEMA} CREATE TABLE pins (note_id BIGINT REFERENCES notes (id) DEFERRABLE INITIALLY DEFERRED)")).await;
    let ctx = db.context();
    let run = ctx.transaction("dangling", async |tx| {
        add_note(tx, "one").await?;
        Ok(sqlx::query("INSERT INTO pins VALUES (99)").execute(tx.conn()).await?)
    });
    assert!(matches!(run.await, Err(Error::Database(_))));
    AddNote.run(&ctx, note("two")).await.unwrap();
    assert_committed(&db, &["two"]).await;
}
