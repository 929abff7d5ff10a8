//! Statements on `tx.conn()`.

use super::*;

const ADD_TWO: &str = "INSERT INTO comments (post_id, body, votes) VALUES (1, 'a', 1), (1, 'b', 2)";

#[tokio::test]
async fn any_statement_is_audited_as_the_run_s_and_moves_the_derived_values() {
    let db = open().await;
    let ctx = db.context().with_actor(Actor::new("user", 7));
    let work = async |tx: &mut Tx<Db>| {
        raw(tx, ADD_TWO).await?;
        raw(tx, "UPDATE posts SET title = 'longer' WHERE id = 1").await?;
        tx.audit_comment("why");
        Ok(())
    };
    ctx.transaction("raw", work).await.unwrap();
    in_a_run(
        &db,
        "UPDATE comments SET post_id = 2 WHERE id = 2; UPDATE comments SET votes = votes",
    )
    .await;
    let upsert = "INSERT INTO comments (post_id, body, votes) VALUES (1, 'a', 5) ON CONFLICT (body) DO UPDATE SET votes = 5";
    in_a_run(&db, upsert).await;
    assert_eq!(votes(&db).await, [5, 2]);
    in_a_run(&db, "DELETE FROM posts WHERE id = 2").await;

    let mut found = trail(&db).await;
    found[5..].sort();
    let expected = [
        "comments 1 v1 create",
        "comments 2 v1 create",
        "posts 1 v1 update title:one>longer",
        "comments 2 v2 update post_id:1>2",
        "comments 1 v2 update votes:1>5",
        "comments 2 v3 destroy",
        "posts 2 v1 destroy",
    ];
    assert_eq!(found, expected);
    let first = &entries(&db).await[0];
    assert_eq!(
        (first.to_string(), first.comment.as_deref()),
        ("user 7 created comment 1".into(), Some("why"))
    );
    assert!(first.source.as_ref().unwrap().contains("capture/mod.rs"));
    assert_all_is_followed(&db).await;
}

#[tokio::test]
async fn settling_shows_it_among_the_changes() {
    let db = open().await;
    let changes = commit(&db, async |tx| {
        raw(tx, "UPDATE posts SET title = 'new' WHERE id = 1; UPDATE posts SET password = 'hunter2' WHERE id = 2").await?;
        tx.settle().await?;
        Ok(tx.changes().in_table(Post::table()))
    })
    .await;
    let changed = |post: usize| [Post::TITLE, Post::PASSWORD].map(|field| changes[post].has(field));
    assert_eq!([changed(0), changed(1)], [[true, false], [false, true]]);
}

#[tokio::test]
async fn a_write_that_is_also_tracked_or_reported_counts_once() {
    let db = open().await;
    commit(&db, async |tx| {
        tx.insert(comment("tracked", 1)).await?;
        let insert = sqlx::query_as(
            "INSERT INTO comments (post_id, body, votes) VALUES (1, 'reported', 2) RETURNING *",
        );
        let row: Comment = insert.fetch_one(tx.conn()).await?;
        tx.report_inserted([row])
    })
    .await;
    commit(&db, async |tx| {
        raw(tx, "UPDATE comments SET votes = 10 WHERE id = 1").await?;
        let row = tx.find(Comment::ID, 1).await?;
        let row = tx.update(edited(&row, |row| row.body = "edited".into())).await?;
        raw(tx, "UPDATE comments SET post_id = 2 WHERE id = 1").await?;
        tx.update(edited(&row, |row| row.votes = 20)).await?;
        raw(tx, "UPDATE comments SET votes = votes + 1 WHERE id = 1").await
    })
    .await;
    let mixed = "comments 1 v2 update body:tracked>edited post_id:1>2 votes:1>21";
    assert_eq!(trail(&db).await, ["comments 1 v1 create", "comments 2 v1 create", mixed]);
    assert_eq!(votes(&db).await, [2, 21]);
    assert_all_is_followed(&db).await;
}

#[tokio::test]
async fn what_the_application_s_triggers_do_is_seen_and_in_its_true_order() {
    let db = open().await;
    add_trigger(
        &db,
        "INSERT ON comments",
        "TRUE",
        "UPDATE comments SET votes = votes * 10 WHERE id = NEW.id",
    )
    .await;
    db.insert(comment("tracked", 1)).await;
    in_a_run(&db, "INSERT INTO comments (post_id, body, votes) VALUES (1, 'raw', 2)").await;
    execute(&db, "INSERT INTO comments (post_id, body, votes) VALUES (2, 'outside', 3)").await;
    db.catch_up().await.unwrap();
    let outside = ["!comments 3 v1 create", "!comments 3 v2 update votes:3>30"];
    assert_eq!(
        trail(&db).await,
        [["comments 1 v1 create", "comments 2 v1 create"], outside].concat()
    );
    assert_eq!(json!(entries(&db).await[0].changes["votes"]), json!([null, 10]));
    assert_eq!(votes(&db).await, [30, 30]);
}

#[tokio::test]
async fn so_is_what_they_do_when_a_rule_writes() {
    let db = open().await;
    add_trigger(
        &db,
        "UPDATE OF votes ON posts",
        "NEW.votes > 9",
        "UPDATE posts SET title = 'popular' WHERE id = NEW.id",
    )
    .await;
    db.insert(comment("a", 10)).await;
    assert_eq!(trail(&db).await, ["comments 1 v1 create", "posts 1 v1 update title:one>popular"]);
    assert_all_is_followed(&db).await;
}

#[interaction]
async fn add_two(tx: &mut Tx<Db>) -> Result<()> {
    tx.audit_comment("the child's");
    raw(tx, ADD_TWO).await
}

#[tokio::test]
async fn a_statement_belongs_to_the_interaction_block_or_savepoint_that_it_ran_in() {
    let db = open().await;
    commit(&db, async |tx| {
        raw(tx, "UPDATE posts SET title = 'own' WHERE id = 1").await?;
        AddTwo.run_in(tx, ()).await?;
        let quiet = "INSERT INTO comments (id, post_id, body, votes) VALUES (10, 1, 'quiet', 4)";
        tx.with_auditing(Auditing::OFF, async |tx| raw(tx, quiet).await).await?;
        raw(tx, "UPDATE posts SET title = 'kept' WHERE id = 2").await?;
        let undone = tx.savepoint(async |tx| {
            raw(tx, "DELETE FROM comments").await?;
            tx.settle().await?;
            raw(tx, "DELETE FROM posts").await.and(Err::<(), _>(Error::Forbidden))
        });
        assert!(undone.await.is_err());
        let mut own = sqlx::Connection::begin(tx.conn()).await?;
        sqlx::query("DELETE FROM comments").execute(&mut *own).await?;
        Ok(own.rollback().await?)
    })
    .await;
    let said = |entry: Entry| {
        format!("{} {:?}", entry.interaction.unwrap(), entry.comment.unwrap_or_default())
    };
    let (own, child) = (r#"test """#, r#"AddTwo "the child's""#);
    assert_eq!(Vec::from_iter(entries(&db).await.into_iter().map(said)), [own, child, child, own]);
    assert_eq!(votes(&db).await, [7, 0]);
    assert_all_is_followed(&db).await;
}

#[tokio::test]
async fn a_dry_run_shows_it_and_a_failure_leaves_nothing() {
    let db = open().await;
    let dry = AddTwo.dry_run(&db.context(), ()).await;
    assert_eq!(dry.changes.in_table(Comment::table()).len(), 2);
    let failed =
        attempt(&db, async |tx| raw(tx, ADD_TWO).await.and(Err::<(), _>(Error::Forbidden)));
    assert!(failed.await.is_err());
    assert_eq!((count(&db, "enact_changes").await, count(&db, "enact_audit").await), (0, 0));
}

#[tokio::test]
async fn a_job_s_statement_is_the_job_s() {
    #[job(name = "add")]
    async fn add(tx: &mut Tx<Db>) -> Result<()> {
        raw(tx, ADD_TWO).await
    }
    let db = open().await;
    enqueue(&db, Add).await;
    db.drain(&Worker::new(&db).job(add)).await;
    assert_eq!(entries(&db).await[1].job.as_deref(), Some("add"));
    assert_all_is_followed(&db).await;
}

#[tokio::test]
async fn a_new_key_and_a_reused_one_each_make_another_row() {
    let db = open().await;
    in_a_run(&db, ADD_TWO).await;
    let again = "INSERT INTO comments (id, post_id, body, votes) VALUES (1, 2, 'again', 8)";
    in_a_run(&db, &format!("UPDATE comments SET id = 9 WHERE id = 1; {again}")).await;
    assert_eq!(
        trail(&db).await[2..],
        ["comments 1 v2 destroy", "comments 1 v3 create", "comments 9 v1 create"]
    );
    assert_eq!(votes(&db).await, [3, 8]);
}

#[tokio::test]
async fn a_secret_that_changes_beside_a_tracked_write_is_not_missed() {
    let db = open().await;
    for (title, before) in [("first", true), ("second", false)] {
        commit(&db, async |tx| {
            let (post, change) = (
                tx.find(Post::ID, 1).await?,
                "UPDATE posts SET password = password || '!'  WHERE id = 1",
            );
            if before {
                raw(tx, change).await?;
            }
            tx.update(edited(&post, |post| post.title = title.into())).await?;
            if before { Ok(()) } else { raw(tx, change).await }
        })
        .await;
    }
    save(&db, &db.find(Post::ID, 1).await.unwrap(), |post| post.title = "third".into()).await;
    let fields = entries(&db)
        .await
        .into_iter()
        .map(|entry| Vec::from_iter(entry.changes.into_keys()).join(" "));
    assert_eq!(Vec::from_iter(fields), ["password title", "password title", "title"]);
}

#[cfg(feature = "postgres")]
#[tokio::test]
async fn the_work_of_a_trigger_that_waits_for_the_commit_is_the_run_s() {
    let trigger = "
        CREATE FUNCTION echo() RETURNS trigger LANGUAGE plpgsql AS $$ BEGIN
            INSERT INTO comments (post_id, body, votes) SELECT 2, 'echo', votes FROM posts WHERE id = 1; RETURN NULL;
        END $$;
        CREATE CONSTRAINT TRIGGER echo AFTER INSERT ON comments INITIALLY DEFERRED
        FOR EACH ROW WHEN (NEW.post_id = 1) EXECUTE FUNCTION echo()";
    let db = database_with(&format!("{SCHEMA} {trigger}"), rules).await;
    db.insert(comment("a", 3)).await;
    assert_eq!(trail(&db).await, ["comments 1 v1 create", "comments 2 v1 create"]);
    assert_eq!(votes(&db).await, [3, 3]);
    assert_all_is_followed(&db).await;
}

#[tokio::test]
async fn a_row_that_does_not_fit_is_changed_and_mended_unless_derived_values_depend_on_it() {
    let schema = SCHEMA.replace("votes BIGINT NOT NULL);", "votes BIGINT);");
    let unfit = if POSTGRES { "NULL" } else { "'many'" };
    let schema = format!(
        "{schema} INSERT INTO comments (post_id, body, votes) VALUES (1, 'a', {unfit}), (1, 'b', {unfit})"
    );
    let run = async |db: &Enact<Db>, sql: &'static str| {
        attempt(db, async |tx| Ok(sqlx::raw_sql(sql).execute(tx.conn()).await.map(drop)?)).await
    };
    let mend =
        "UPDATE comments SET body = 'c' WHERE id = 1; UPDATE comments SET votes = 1 WHERE id = 1;
                UPDATE comments SET body = 'd' WHERE id = 1; DELETE FROM comments WHERE id = 2";
    let comments = Comment::table();
    let db =
        database_with(&schema, |rules| rules.rule(Audit::of(comments)).rule(Capture::of(comments)))
            .await;
    run(&db, mend).await.unwrap();
    let trail = trail(&db).await;
    assert!(trail[1].starts_with("comments 1 v2 update votes:"), "{trail:?}");
    assert_eq!(
        [&trail[..1], &trail[2..]].concat(),
        ["comments 1 v1 update body:a>c", "comments 2 v1 destroy", "comments 1 v3 update body:c>d"]
    );
    let counted = database_with(&schema, rules).await;
    assert_misuse(run(&counted, mend).await, "derived values depend on it");
}
