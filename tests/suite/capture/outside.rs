//! Writes from outside any run.

use chrono::{TimeDelta, Utc};
use enact::cache::{Cached, Source};
use enact::change::Subject;

use super::*;

const ADD: &str = "INSERT INTO comments (post_id, body, votes) VALUES (1, 'a', 3)";

#[tokio::test]
async fn a_worker_brings_them_to_the_trail_with_their_true_time_and_the_totals_follow() {
    let db = open().await;
    let before = Utc::now() - TimeDelta::milliseconds(2);
    execute(&db, &format!("{ADD}; UPDATE posts SET title = 'longer' WHERE id = 2")).await;
    let after = Utc::now() + TimeDelta::milliseconds(2);
    tokio::time::sleep(std::time::Duration::from_millis(20)).await;
    run_until_empty(Worker::new(&db)).await;
    assert_all_is_followed(&db).await;
    assert!(entries(&db).await.iter().all(|entry| (before..after).contains(&entry.created_at)));

    let worker = start(Worker::new(&db));
    execute(&db, "DELETE FROM comments").await;
    wait_for_count(&db, "posts WHERE votes = 0", 2).await;
    worker.stop().await;
    let mut found = trail(&db).await;
    found.sort();
    assert_eq!(
        found,
        ["!comments 1 v1 create", "!comments 1 v2 destroy", "!posts 2 v1 update title:two>longer"]
    );
    let filed = db.audit_trail().search(&Search::under(Post::table().row(1))).await.unwrap();
    assert_eq!(filed.entries.len(), 2);
}

#[tokio::test]
async fn a_run_that_comes_next_puts_them_first_and_does_not_trust_the_total() {
    let db = open().await;
    execute(&db, ADD).await;
    execute(&db, "UPDATE comments SET votes = 4").await;
    destroy(&db, &db.find(Comment::ID, 1).await.unwrap()).await.unwrap();
    let expected =
        ["!comments 1 v1 create", "!comments 1 v2 update votes:3>4", "comments 1 v3 destroy"];
    assert_eq!(
        (trail(&db).await, votes(&db).await),
        (expected.map(String::from).into(), vec![0, 0])
    );
    db.catch_up().await.unwrap();
    assert_eq!(trail(&db).await, expected);
    assert_all_is_followed(&db).await;
}

#[tokio::test(flavor = "multi_thread")]
async fn a_row_s_versions_are_gapless_and_in_order_however_writers_and_workers_interleave() {
    let db = open().await;
    commit(&db, async |tx| tx.insert_all([comment("a", 0), comment("b", 0)]).await).await;
    let enact = Enact::clone(&db);
    in_parallel(6, |writer| {
        let db = enact.clone();
        async move {
            for round in 0..40 {
                let sql =
                    format!("UPDATE comments SET votes = votes + 1 WHERE id = {}", round % 2 + 1);
                match writer % 3 {
                    0 => execute(&db, &sql).await,
                    1 => commit(&db, async move |tx| raw(tx, &sql).await).await,
                    _ => db.catch_up().await.unwrap(),
                }
            }
        }
    })
    .await;
    db.catch_up().await.unwrap();
    for id in [1, 2] {
        let history = history(&db, &db.find(Comment::ID, id).await.unwrap()).await;
        let steps = history
            .iter()
            .map(|entry| (entry.version, json!(entry.changes["votes"])[1].as_i64().unwrap()));
        assert!(steps.eq((1..=81).zip(0..)));
    }
    assert_eq!(votes(&db).await, [160, 0]);
    assert_all_is_followed(&db).await;
}

#[derive(Serialize)]
struct Bodies;

#[async_trait]
impl Cached<Db> for Bodies {
    type Value = Vec<String>;
    const NAME: &str = "bodies";

    fn subject(&self) -> Subject {
        Post::table().row(1)
    }

    async fn compute(&self, source: &mut Source<'_, Db>) -> Result<Vec<String>> {
        Ok(sqlx::query_scalar("SELECT body FROM comments").fetch_all(source.conn()).await?)
    }
}

#[tokio::test]
async fn a_state_that_was_seen_between_two_that_cancel_out_does_not_stay() {
    let db = open().await;
    execute(&db, ADD).await;
    db.repair_derived(|_| ()).await.unwrap();
    assert_eq!((db.fetch(&Bodies).await.unwrap().len(), votes(&db).await), (1, vec![3, 0]));
    execute(&db, "DELETE FROM comments").await;
    db.catch_up().await.unwrap();
    assert_eq!((db.fetch(&Bodies).await.unwrap().len(), votes(&db).await), (0, vec![0, 0]));
}

#[tokio::test]
async fn a_secret_is_not_stored_even_in_passing() {
    let db = open().await;
    execute(
        &db,
        "UPDATE posts SET password = 'hunter2' WHERE id = 1; DELETE FROM posts WHERE id = 2",
    )
    .await;
    let stored = "SELECT row_key || secrets || COALESCE(CAST(old_row AS TEXT), '') || COALESCE(CAST(new_row AS TEXT), '') FROM enact_changes";
    let stored = texts(&db, stored).await;
    assert!(stored.len() == 2 && !stored.concat().contains("hunter"), "{stored:?}");
    db.catch_up().await.unwrap();
    assert_eq!(
        trail(&db).await,
        ["!posts 1 v1 update password:[redacted]>[redacted]", "!posts 2 v1 destroy"]
    );
}

#[tokio::test]
async fn a_row_that_does_not_fit_its_record_is_recorded_as_it_is_and_holds_up_nothing() {
    let db =
        database_with(&SCHEMA.replace("votes BIGINT NOT NULL);", "votes BIGINT);"), rules).await;
    let unfit = if POSTGRES { "NULL" } else { "'many'" };
    execute(
        &db,
        &format!("{ADD}; INSERT INTO comments (post_id, body, votes) VALUES (2, 'b', {unfit})"),
    )
    .await;
    execute(&db, "UPDATE comments SET body = 'c' WHERE id = 2").await;
    db.catch_up().await.unwrap();
    assert_eq!(
        trail(&db).await,
        ["!comments 1 v1 create", "!comments 2 v1 create", "!comments 2 v2 update body:b>c"]
    );
    assert_eq!((votes(&db).await, count(&db, "enact_changes").await), (vec![3, 0], 0));
}

#[tokio::test]
async fn one_that_the_rules_cannot_follow_waits_and_lets_the_others_pass() {
    let db = open().await;
    execute(
        &db,
        &format!("INSERT INTO comments (post_id, body, votes) VALUES (2, 'negative', -1); {ADD}"),
    )
    .await;
    db.catch_up().await.unwrap();
    assert_eq!((trail(&db).await.len(), votes(&db).await), (2, vec![3, 0]));
    execute(
        &db,
        "UPDATE comments SET votes = 1 WHERE id = 1; UPDATE enact_changes SET retry_at = made_at",
    )
    .await;
    db.catch_up().await.unwrap();
    assert_all_is_followed(&db).await;
}

#[tokio::test]
async fn a_comment_that_runs_must_give_is_not_asked_of_them() {
    let strict = Audit::of(Comment::table()).require_comment("why");
    let db =
        database_with(SCHEMA, |rules| rules.rule(strict).rule(Capture::of(Comment::table()))).await;
    assert_eq!(codes(attempt(&db, async |tx| raw(tx, ADD).await).await), ["why:required"]);
    execute(&db, ADD).await;
    db.catch_up().await.unwrap();
    assert_eq!(trail(&db).await.len(), 1);
}

#[tokio::test]
async fn the_write_of_a_process_that_does_not_have_the_rule_yet_gets_one_entry() {
    let old = database_with(SCHEMA, uncaptured).await;
    let new = rules(Enact::builder(old.pool().clone())).open().await.unwrap();
    let vote_twice = async |tx: &mut Tx<Db>| {
        for _ in 0..2 {
            let row = tx.find(Comment::ID, 1).await?;
            tx.update(edited(&row, |row| row.votes += 1)).await?;
        }
        Ok(())
    };
    commit(&old, async |tx| {
        tx.insert(comment("a", 1)).await?;
        vote_twice(tx).await
    })
    .await;
    commit(&old, vote_twice).await;
    save(&old, &old.find(Comment::ID, 1).await.unwrap(), |row| row.votes = 3).await;
    execute(&old, "UPDATE comments SET votes = 5").await;
    new.catch_up().await.unwrap();
    let expected = [
        "comments 1 v1 create",
        "comments 1 v2 update votes:3>5",
        "comments 1 v3 update votes:5>3",
        "!comments 1 v4 update votes:3>5",
    ];
    assert_eq!(trail(&new).await, expected);
    assert_all_is_followed(&new).await;
}

#[tokio::test]
async fn erasing_and_purging_reach_the_writes_that_are_still_waiting() {
    let db = open().await;
    execute(&db, &format!("{ADD}; UPDATE posts SET title = 'new' WHERE id = 2")).await;
    assert_eq!(db.audit_trail().erase(&Comment::table().row(1)).await.unwrap(), 1);
    assert_eq!(votes(&db).await, [3, 0]);
    let soon = Utc::now() + TimeDelta::seconds(5);
    assert_eq!(db.audit_trail().purge_before(soon).await.unwrap(), 1);
    db.catch_up().await.unwrap();
    assert_eq!(trail(&db).await, [""; 0]);
    assert_all_is_followed(&db).await;
}

#[tokio::test]
async fn those_to_a_table_that_has_no_rule_here_are_kept_and_warned_of_once() {
    #[derive(Debug, Clone, Record)]
    #[record(table = "abandoned")]
    struct Abandoned {
        id: i64,
    }
    logs::capture();
    let db = database_with("CREATE TABLE abandoned (id ID)", |rules| {
        rules.rule(Capture::of(Abandoned::table()))
    })
    .await;
    execute(&db, "INSERT INTO abandoned DEFAULT VALUES").await;
    let db = reopened(&db, |rules| rules).await.unwrap();
    for _ in 0..2 {
        db.catch_up().await.unwrap();
    }
    let warnings = logs::lines_with("wait for a process that has a rule");
    assert_eq!(warnings.iter().filter(|line| line.contains("abandoned")).count(), 1);
    assert_eq!(count(&db, "enact_changes").await, 1);
}
