//! Runs pass connections to one another, and neither the pool's other users nor its hooks lose by that.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering};
use std::time::Instant;

use sqlx::pool::PoolOptions;

use crate::harness::notes::*;
use crate::harness::*;

const RUNS: usize = 100;

/// Returns how often a connection may have gone back to the pool meanwhile, which it does after 50 ms.
async fn run_in_a_row(db: &Enact<Db>) -> usize {
    let started = Instant::now();
    for _ in 0..RUNS {
        commit(db, async |_| Ok(())).await;
    }
    started.elapsed().as_millis() as usize / 50 + 10
}

fn counting_hooks(calls: &Arc<AtomicUsize>) -> PoolOptions<Db> {
    let calls = calls.clone();
    PoolOptions::new().max_connections(1).before_acquire(move |_, _| {
        calls.fetch_add(1, Ordering::SeqCst);
        Box::pin(async { Ok(true) })
    })
}

#[tokio::test]
async fn the_hooks_of_a_pool_run_for_each_transaction_unless_they_are_waived() {
    let (db, calls) = (database(SCHEMA).await, Arc::default());
    let pool = counting_hooks(&calls).connect(db.url()).await.unwrap();
    let heeding = Enact::open(pool.clone()).await.unwrap();
    let skipping = Enact::builder(pool).skip_pool_hooks().open().await.unwrap();

    calls.store(0, Ordering::SeqCst);
    run_in_a_row(&heeding).await;
    assert_eq!(calls.swap(0, Ordering::SeqCst), RUNS);

    let returns = run_in_a_row(&skipping).await;
    assert!(calls.load(Ordering::SeqCst) <= returns);
}

#[tokio::test]
async fn the_application_gets_a_connection_while_runs_want_them_all() {
    let db = database(SCHEMA).await;
    let pool = PoolOptions::<Db>::new().max_connections(1).connect(db.url()).await.unwrap();
    let busy = Enact::builder(pool.clone()).skip_pool_hooks().open().await.unwrap();
    let is_over = Arc::new(AtomicBool::new(false));
    let runs = in_parallel(4, |_| {
        let (busy, is_over) = (busy.clone(), is_over.clone());
        async move {
            while !is_over.load(Ordering::SeqCst) {
                busy.context().transaction("busy", async |_| Ok(())).await.unwrap();
            }
        }
    });
    let queries = async {
        for _ in 0..5 {
            assert_eq!(count(&busy, "notes").await, 0);
        }
        is_over.store(true, Ordering::SeqCst);
    };
    tokio::join!(runs, queries);

    eventually("the connection is back", async || pool.num_idle() == 1).await;
    commit(&busy, async |_| Ok(())).await;
    tokio::time::timeout(DEADLINE, pool.close()).await.unwrap();
}

#[cfg(feature = "postgres")]
mod over_a_network {
    use std::time::Duration;

    use super::*;
    use crate::harness::proxy::Proxy;

    #[tokio::test]
    async fn runs_in_a_row_do_not_ping() {
        let db = database(SCHEMA).await;
        let proxy = Proxy::to(db.url()).await;
        let far = reopen(&proxy.url).await;
        let before = proxy.pings();
        let returns = run_in_a_row(&far).await;
        assert!(proxy.pings() - before <= 2 * returns, "{} pings", proxy.pings() - before);
    }

    struct AddWithoutRetries;

    #[async_trait]
    impl Interaction<Db> for AddWithoutRetries {
        type Form = NoteForm;
        type Output = i64;
        const ATTEMPTS: u32 = 1;

        async fn execute(&self, form: &Valid<NoteForm>, tx: &mut Tx<Db>) -> Result<i64> {
            add_note(tx, &form.text).await
        }
    }

    #[tokio::test]
    async fn a_connection_that_died_while_idle_costs_no_attempt() {
        let db = database(SCHEMA).await;
        let victim = reopen(&format!("{}&application_name=victim", db.url())).await;
        drop(in_parallel(4, |_| victim.pool().acquire()).await);
        let pool = victim.pool();
        eventually("all are idle", async || pool.num_idle() == pool.size() as usize).await;
        let sessions =
            "pg_stat_activity WHERE application_name = 'victim' AND datname = current_database()";
        end_sessions(&db, sessions).await;

        AddWithoutRetries.run(&victim.context(), note("one")).await.unwrap();
        assert_committed(&db, &["one"]).await;
    }

    #[test]
    fn a_connection_that_died_while_the_runtime_stood_still_fails_no_read() {
        let runtime =
            || tokio::runtime::Builder::new_current_thread().enable_all().build().unwrap();
        let (own, others) = (runtime(), runtime());
        let db = others.block_on(database(SCHEMA));
        let victim = own.block_on(reopen(&format!("{}&application_name=paused", db.url())));
        own.block_on(commit(&victim, async |_| Ok(())));

        let sessions =
            "pg_stat_activity WHERE application_name = 'paused' AND datname = current_database()";
        others.block_on(execute(&db, "SELECT pg_sleep(0.1)"));
        others.block_on(end_sessions(&db, sessions));
        let jobs = own.block_on(victim.jobs().list(&Default::default(), 1)).unwrap();
        assert!(jobs.is_empty());
        own.block_on(async { drop(victim) });
        others.block_on(async { drop(db) });
    }

    #[tokio::test]
    async fn a_connection_that_went_silent_while_idle_is_given_up_in_the_pool_s_time() {
        let db = database(SCHEMA).await;
        let proxy = Proxy::to(db.url()).await;
        let options = PoolOptions::new().max_connections(1).acquire_timeout(Duration::from_secs(2));
        let pool = options.connect(&proxy.url).await.unwrap();
        let far = Enact::<Db>::builder(pool).skip_pool_hooks().open().await.unwrap();
        eventually("it is idle", async || far.pool().num_idle() == 1).await;
        proxy.silence_open_connections();

        let error = AddNote.run(&far.context(), note("one")).await.unwrap_err();
        assert!(matches!(&error, Error::Database(error) if error.is_unavailable()), "{error}");
        eventually("it is closed", async || far.pool().size() == 0).await;
        AddNote.run(&far.context(), note("two")).await.unwrap();
        assert_committed(&db, &["two"]).await;
    }
}
