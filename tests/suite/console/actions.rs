//! Retrying, cancelling, pausing and resuming, each with its audit entry.

use enact::audit::Search;

use super::*;

/// Each entry of the trail as `actor action subject`.
async fn trail(db: &Enact<Db>) -> Vec<String> {
    let entries = db.audit_trail().search(&Search::all()).await.unwrap().entries;
    entries
        .iter()
        .map(|entry| {
            format!("{} {} {}", entry.actor.as_ref().unwrap(), entry.action, entry.subject)
        })
        .collect()
}

async fn with_parked_jobs(jobs: usize) -> TestDb<Db> {
    let db = site().await;
    commit(&db, async |tx| (0..jobs).try_for_each(|_| tx.enqueue(complaint("refused")))).await;
    run_until_empty(worker(&db)).await;
    db
}

#[tokio::test]
async fn each_action_is_audited_with_who_took_it_and_one_that_does_nothing_is_not() {
    let db = with_parked_jobs(1).await;
    let console = Client::of(&db);
    let retry = console.get("job?id=1").await.link("retry?");
    console.ask("POST", &retry).await.says(&[
        "1 job was retried",
        "complain #1 ready",
        "counted afresh",
        "retry job #1 by admin 1",
    ]);
    let again = console.ask("POST", &retry).await;
    assert_eq!(again.says(&["Job 1 is ready, so it cannot be retried."]).status, 409);

    for _ in 0..2 {
        console.ask("POST", "pause?queue=mail").await.says(&["The queue is paused", "mail paused"]);
    }
    console.get("job?id=1").await.says(&["Its queue is paused"]);
    console.ask("POST", "resume?queue=mail").await.says(&["resumed"]).lacks("paused");
    console.ask("POST", "cancel?id=1").await.says(&["complain #1 cancelled"]);
    let done = [
        "retry enact_jobs 1",
        "pause enact_queues mail",
        "resume enact_queues mail",
        "cancel enact_jobs 1",
    ];
    assert_eq!(trail(&db).await, done.map(|what| format!("admin 1 {what}")));
}

#[tokio::test]
async fn an_action_by_filter_leaves_other_jobs_and_those_that_came_after_the_question() {
    let db = with_parked_jobs(3).await;
    enqueue(&db, complaint("waiting")).await;
    enqueue(&db, Found { path: "a".into() }).await;
    let console = Client::of(&db);

    let list = console.get("jobs?state=parked&queue=mail").await;
    let question = console.get(&list.link("confirm?action=retry")).await;
    console
        .ask("POST", &question.says(&["Retry 3 parked jobs?"]).link("retry?"))
        .await
        .says(&["3 jobs were retried", "No job is parked"]);

    let question = console.get("confirm?action=cancel&state=ready&name=complain").await;
    enqueue(&db, complaint("late")).await;
    console.ask("POST", &question.link("cancel?")).await.says(&["4 jobs were cancelled"]);
    assert_eq!(console.job_ids("jobs?state=ready").await, [5, 6]);
    assert_eq!(trail(&db).await.len(), 7);
    for unbounded in ["cancel", "cancel?state=ready", "cancel?before=99", "cancel?id="] {
        assert_eq!(console.ask("POST", unbounded).await.status, 422, "{unbounded}");
    }
}

#[tokio::test]
async fn an_action_whose_entry_cannot_be_written_does_not_happen() {
    let db = with_parked_jobs(1).await;
    execute(&db, "ALTER TABLE enact_audit RENAME TO elsewhere").await;
    for action in ["retry?id=1", "cancel?id=1", "pause?queue=mail"] {
        assert_eq!(Client::of(&db).ask("POST", action).await.lacks("enact_audit").status, 500);
    }
    assert_eq!(db.jobs().get(1).await.unwrap().state, State::Parked);
    assert_eq!(count(&db, "enact_paused_queues").await, 0);
}
