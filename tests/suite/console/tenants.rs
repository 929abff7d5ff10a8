//! A console for one tenant has nothing of any other's.

use axum::Extension;
use enact::worker::Schedule;

use super::*;

fn tenant(name: &str) -> Tenant {
    Tenant::new(name).unwrap()
}

/// Each owner has the same actor, request id and keys, and texts with its own name. `theirs` has the first ids.
async fn shared_site() -> TestDb<Db> {
    let db = site().await;
    for owner in ["theirs", "ours", "nobodys"] {
        let own = if owner == "nobodys" {
            Enact::clone(&db)
        } else {
            Enact::for_tenant(&db, tenant(owner))
        };
        let work = async |tx: &mut Tx<Db>| {
            tx.insert(NewTeam { name: owner }).await?;
            let batch = tx.open_batch(Found { path: format!("{owner} report") })?;
            (0..2).try_for_each(|_| {
                tx.enqueue(complaint(owner).in_batch(batch).in_order("line", IfParked::Wait))
            })?;
            tx.enqueue(Found { path: format!("{owner} child") })
        };
        own.context()
            .with_actor(Actor::new("user", 1))
            .with_request_id("same")
            .transaction("begin", work)
            .await
            .unwrap();
    }
    run_until_empty(worker(&db)).await;
    db
}

fn declared(db: &Enact<Db>) -> Worker<Db> {
    ["theirs", "ours"].into_iter().fold(worker(db), |worker, owner| {
        let schedule =
            Schedule::new("0 0 * * *", chrono::Utc).unwrap().named(owner).for_tenant(tenant(owner));
        worker.recurring(schedule, |_| complaint(""))
    })
}

#[tokio::test]
async fn no_page_and_no_action_reaches_another_tenant_however_the_scope_is_given() {
    let db = shared_site().await;
    let everything = Client::with(&declared(&db), admin()).crawl().await;
    for console in [
        Client::with(&declared(&db), admin().within(tenant("ours"))),
        Client::with(&declared(&db.for_tenant(tenant("ours"))), admin()),
        Client(Client::with(&declared(&db), admin()).0.layer(Extension(tenant("ours")))),
    ] {
        for (path, _) in &everything {
            console.ask("GET", path).await.lacks("theirs").lacks("nobodys");
        }
        console.get("find?q=same").await.says(&[
            "Run begin",
            "became ours",
            "parked complain #6",
            "ours child",
        ]);
        console.get("overview").await.lacks("pause?").lacks("workers").says(&[
            "mail",
            "1 blocked 1 parked",
            "0 succeeded 1 failed",
        ]);
        assert_eq!(console.job_ids("jobs?key=line").await, [6, 7]);
        let batch = db.jobs().get(1).await.unwrap().key;
        for (action, status) in [
            ("retry?id=2", 404),
            ("cancel?id=10", 404),
            (&format!("cancel?batch={batch}"), 404),
            ("cancel?id=2&tenant=theirs", 403),
            ("pause?queue=mail", 403),
        ] {
            assert_eq!(console.ask("POST", action).await.status, status, "{action}");
        }
        assert_eq!(console.ask("GET", "workers").await.status, 403);
    }
    let console = Client::with(&declared(&db), admin().within(tenant("ours")));
    console.ask("POST", "cancel?state=parked&before=99").await.says(&["1 job was cancelled"]);
    assert_eq!(
        texts(&db, "SELECT tenant FROM enact_jobs WHERE state = 'cancelled'").await,
        ["ours"]
    );
    assert_eq!(
        texts(&db, "SELECT tenant FROM enact_audit WHERE action = 'cancel'").await,
        ["ours"]
    );
    for (_, page) in console.crawl().await {
        page.lacks("theirs");
    }
}

#[tokio::test]
async fn two_scopes_that_differ_let_nothing_through() {
    let db = shared_site().await;
    let console = Client::with(&worker(&db), admin().within(tenant("ours")));
    assert_eq!(
        Client(console.0.layer(Extension(tenant("theirs")))).ask("GET", "jobs").await.status,
        403
    );
}

#[tokio::test]
async fn one_who_sees_all_tenants_can_narrow_to_one() {
    let db = shared_site().await;
    let console = Client::of(&db);
    assert_eq!(console.get("trail?actor=1&action=create").await.entry_ids().len(), 6);
    assert_eq!(console.get("trail?actor=1&tenant=ours").await.lacks("theirs").entry_ids().len(), 2);
    assert_eq!(console.job_ids("jobs?state=parked&tenant=ours").await, [6]);
    console.get("overview").await.says(&["mail", "3 blocked 3 parked", "0 succeeded 3 failed"]);
    console.ask("POST", "cancel?state=blocked&name=found&before=99").await;
    let owners = "SELECT tenant FROM enact_audit WHERE action = 'cancel' ORDER BY tenant";
    assert_eq!(texts(&db, owners).await, ["", "ours", "theirs"]);
}

#[tokio::test]
async fn a_tenant_finds_its_part_of_a_run_for_all_and_its_latest_runs_behind_a_backlog() {
    let db = site().await;
    let for_all = async |tx: &mut Tx<Db>| {
        (1..=300).try_for_each(|number| {
            tx.enqueue(complaint("").for_tenant(tenant(&format!("t{number}"))))
        })
    };
    db.context().transaction("nightly", for_all).await.unwrap();
    let console = Client::with(&worker(&db), admin().within(tenant("t300")));
    let run = console.get(&console.get("job?id=300").await.link("run?")).await;
    assert_eq!(run.says(&["Run nightly"]).job_ids(), [300]);

    for (name, jobs) in [("backlog", 60), ("latest", 1)] {
        let work = async |tx: &mut Tx<Db>| (0..jobs).try_for_each(|_| tx.enqueue(complaint("")));
        db.context().with_tenant(tenant("t300")).transaction(name, work).await.unwrap();
    }
    console.get("overview").await.says(&["Latest runs", "latest", "backlog"]);
}

#[tokio::test]
async fn a_table_and_an_actor_that_are_spread_over_many_tenants_are_found() {
    let db = site().await;
    commit(&db, async |tx| tx.insert(NewTeam { name: "model" }).await).await;
    let copies = "WITH RECURSIVE numbers (n) AS (SELECT 1 UNION ALL SELECT n + 1 FROM numbers WHERE n < 2000)
        INSERT INTO enact_audit (tenant, version, created_at, transaction_id, subject_kind, subject_id, action, fields, changes, actor_id)
        SELECT 't' || n, 1, created_at, transaction_id, CASE WHEN n < 1200 THEN 'plans' ELSE 'teams' END, '1', action, fields, changes, 'support'
        FROM enact_audit, numbers ORDER BY n";
    execute(&db, copies).await;
    for search in ["table=plans", "actor=support"] {
        assert_eq!(
            Client::of(&db).get(&format!("trail?{search}")).await.entry_ids().len(),
            50,
            "{search}"
        );
    }
}
