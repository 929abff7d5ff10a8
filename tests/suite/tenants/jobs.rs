//! A job is its tenant's, and so is its key.

use std::time::Duration;

use enact::job::{Filter, State};
use enact::worker::Schedule;

use super::*;

const SCHEMA: &str = "CREATE TABLE seen (id ID, text TEXT)";

#[job(name = "report")]
async fn report(text: &str, tx: &mut Tx<Db>) -> JobResult {
    let seen = format!("{}:{text}", tx.ctx().tenant().map_or("", Tenant::as_str));
    sqlx::query("INSERT INTO seen (text) VALUES ($1)").bind(seen).execute(tx.conn()).await?;
    Ok(())
}

#[job(name = "relay")]
async fn relay(attempt: Attempt<Db>) -> JobResult {
    Ok(attempt.ctx().transaction("relay", async |tx| tx.enqueue(about("relayed"))).await?)
}

fn about(text: &str) -> Report {
    Report { text: text.into() }
}

async fn performed(db: &Enact<Db>) -> Vec<String> {
    run_until_empty(Worker::new(db).job(report).job(relay)).await;
    let mut seen = texts(db, "SELECT text FROM seen").await;
    seen.sort();
    seen
}

#[tokio::test]
async fn a_job_has_the_tenant_that_enqueued_it_and_passes_it_on() {
    let db = database(SCHEMA).await;
    let [a, b] = a_and_b(&db);
    enqueue(&a, Relay).await;
    enqueue(&db, about("nobody's")).await;
    enqueue(&a, about("given").for_tenant(tenant("c"))).await;
    let mut own = db.pool().begin().await.unwrap();
    b.context().enqueue(&mut own, about("adopted")).await.unwrap();
    own.commit().await.unwrap();
    assert_eq!(performed(&db).await, [":nobody's", "a:relayed", "b:adopted", "c:given"]);
}

#[tokio::test]
async fn keys_are_compared_within_a_tenant() {
    let db = database(SCHEMA).await;
    let [a, b] = a_and_b(&db);
    for text in ["first", "last"] {
        for who in [&db, &a, &b] {
            enqueue(who, about(&format!("once {text}")).once(1)).await;
            enqueue(who, about(&format!("unique {text}")).unique(2)).await;
            enqueue(who, about(&format!("quiet {text}")).debounce(3, Duration::ZERO)).await;
        }
    }
    let each = |id| ["once first", "quiet last", "unique first"].map(|text| format!("{id}:{text}"));
    assert_eq!(performed(&db).await, ["", "a", "b"].map(each).concat());
}

#[tokio::test]
async fn a_tenant_sees_and_steers_only_its_own_jobs() {
    let db = database(SCHEMA).await;
    let ([a, b], all) = (a_and_b(&db), Filter::default());
    let ticket = commit(&a, async |tx| tx.enqueue_with_ticket(about("a"))).await;
    enqueue(&b, about("b")).await;
    let job = a.jobs().find(ticket).await.unwrap();
    assert_eq!(job.tenant, Some(tenant("a")));
    assert!(matches!(b.jobs().find(ticket).await, Err(Error::NotFound)));
    assert!(matches!(b.jobs().cancel(job.id).await, Err(Error::NotFound)));
    assert_eq!(b.jobs().cancel_all(&all).await.unwrap(), 1);
    assert_eq!(a.jobs().retry_all(&all).await.unwrap(), 0);
    assert_eq!(
        Vec::from_iter(a.jobs().stats().await.unwrap()[0].jobs.clone()),
        [(State::Ready, 1)]
    );
    assert_eq!(db.jobs().list(&all, 9).await.unwrap().len(), 2);

    assert_misuse(a.jobs().pause("default").await, "for all tenants");
    assert_misuse(a.jobs().resume("default").await, "for all tenants");
    assert_misuse(a.jobs().prune(None).await, "for all tenants");
    assert_misuse(Worker::new(&a).job(report).until_empty().run().await, "for all tenants");
}

#[tokio::test(flavor = "multi_thread")]
async fn one_schedule_ticks_once_for_each_tenant_in_whatever_order_workers_list_them() {
    let db = database(SCHEMA).await;
    let schedule = Schedule::new("* * * * * *", chrono::Utc).unwrap();
    let workers = [&["b", "c"][..], &["a", "c", "b"]].map(|ids| {
        start(ids.iter().fold(Worker::new(&db).job(report), |worker, &id| {
            worker.recurring(schedule.clone().for_tenant(tenant(id)), |tick| {
                about(&tick.to_rfc3339())
            })
        }))
    });
    let of_each = "(SELECT 1 FROM seen GROUP BY substr(text, 1, 1) HAVING COUNT(*) >= 3) enough";
    wait_for_count(&db, of_each, 3).await;
    for worker in workers {
        worker.stop().await;
    }
    assert_eq!(count(&db, "(SELECT 1 FROM seen GROUP BY text HAVING COUNT(*) > 1) twice").await, 0);
}
