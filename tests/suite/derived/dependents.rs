use super::*;

async fn board(db: &Enact<Db>, id: i64) -> Board {
    commit(db, async |tx| tx.find(Board::ID, id).await).await
}

#[tokio::test]
async fn asking_changes_nothing_and_a_refusal_names_the_blockers() {
    let db =
        forum_with(2, |builder| builder.rule(Dependent::restrict(Board::table(), Post::BOARD_ID)))
            .await;
    let (used, unused) = (board(&db, 1).await, board(&db, 2).await);
    assert_eq!(
        json!(db.delete_blockers(&used).await.unwrap()),
        json!([{ "table": "posts", "column": "board_id", "count": 2 }])
    );
    assert_eq!(db.delete_blockers(&unused).await.unwrap(), []);
    commit(&db, async |tx| {
        assert_eq!(
            tx.delete(&used).await.unwrap_err().to_string(),
            "conflict: it cannot be deleted while it has posts (2)"
        );
        tx.delete(&unused).await
    })
    .await;
    assert_eq!(texts(&db, "SELECT name FROM boards").await, ["first"]);
}

#[tokio::test]
async fn children_are_nullified_or_reassigned_and_that_is_audited_and_counted() {
    for (rule, moved, counts) in [
        (Dependent::nullify(Board::table(), Post::BOARD_ID), "[1,null]", "1/0/1/1 0"),
        (Dependent::reassign(Post::BOARD_ID, Board::NAME, "general"), "[1,2]", "1/0/1/1 1"),
    ] {
        let db = forum_with(1, |builder| builder.rule(rule).rule(Audit::of(Post::table()))).await;
        comment(&db, 1, 1).await;
        destroy(&db, &board(&db, 1).await).await.unwrap();
        assert_eq!(
            texts(&db, "SELECT changes FROM enact_audit WHERE subject_kind = 'posts'").await,
            [format!(r#"{{"board_id":{moved}}}"#)]
        );
        assert_eq!(totals(&db).await, counts);
        let heir_is_blocked =
            matches!(destroy(&db, &board(&db, 2).await).await, Err(Error::Conflict(_)));
        assert_eq!(heir_is_blocked, moved == "[1,2]");
    }
}

#[tokio::test]
async fn a_cascade_over_ten_thousand_children_is_audited_and_takes_few_statements() {
    let db =
        forum_with(2, |builder| builder.rule(Dependent::cascade(Board::table(), Post::BOARD_ID)))
            .await;
    let many = "WITH RECURSIVE n (i) AS (SELECT 1 UNION ALL SELECT i + 1 FROM n WHERE i < 10000)
        INSERT INTO comments (post_id, votes) SELECT 1 + i % 2, 0 FROM n";
    execute(&db, many).await;
    let board = board(&db, 1).await;
    let statements = logs::statements(destroy(&db, &board)).await;
    assert!((20..500).contains(&statements), "{statements}");
    assert_eq!(
        (
            count(&db, "posts").await,
            count(&db, "comments").await,
            count(&db, "enact_audit WHERE action = 'destroy'").await
        ),
        (0, 0, 10_000)
    );
}

#[derive(Debug, Clone, Record, Insert)]
#[record(table = "folders")]
#[insert(Folder)]
struct Folder {
    code: String,
    #[record(key)]
    path: String,
    parent: Option<String>,
    shortcut_to: Option<String>,
}

fn folder(path: &str, parent: Option<&str>, shortcut_to: Option<&str>) -> Folder {
    Folder {
        code: String::new(),
        path: path.into(),
        parent: parent.map(Into::into),
        shortcut_to: shortcut_to.map(Into::into),
    }
}

async fn folders(foreign_key: &str) -> TestDb<Db> {
    let schema = format!(
        "CREATE TABLE folders (code TEXT, path TEXT PRIMARY KEY, parent TEXT {foreign_key}, shortcut_to TEXT {foreign_key})"
    );
    let rules = (
        Dependent::cascade(Folder::table(), Folder::PARENT),
        Dependent::restrict(Folder::table(), Folder::SHORTCUT_TO),
    );
    database_with(&schema, |builder| builder.rule(rules.0).rule(rules.1)).await
}

#[tokio::test]
async fn a_blocker_deep_in_a_cascade_counts_unless_it_goes_too() {
    let db = folders("REFERENCES folders (path) ON DELETE RESTRICT").await;
    let rows = [
        folder("a", None, None),
        folder("b", Some("a"), None),
        folder("c", Some("b"), None),
        folder("inside", Some("a"), Some("c")),
        folder("outside", None, Some("c")),
    ];
    for row in &rows {
        commit(&db, async |tx| tx.insert(row.clone()).await).await;
    }
    assert_eq!(db.delete_blockers(&rows[0]).await.unwrap()[0].count, 1);
    destroy(&db, &rows[4]).await.unwrap();
    destroy(&db, &rows[0]).await.unwrap();
    assert_eq!(count(&db, "folders").await, 0);
}

#[tokio::test(flavor = "multi_thread")]
async fn a_child_inserted_during_the_delete_leaves_no_orphan_even_without_a_foreign_key() {
    let db = folders("").await;
    let ctx = db.context();
    for round in 0..40 {
        let parent = commit(&db, async |tx| tx.insert(folder("parent", None, None)).await).await;
        let insert = async |name: &str| {
            ctx.transaction("insert", async |tx| {
                tx.insert(folder(name, Some("parent"), None)).await
            })
            .await
        };
        let (before, deleted, after) =
            tokio::join!(insert("a"), destroy(&db, &parent), insert("b"));
        deleted.unwrap();
        assert!(
            [before, after].iter().all(|result| matches!(result, Ok(_) | Err(Error::Conflict(_))))
        );
        assert_eq!(count(&db, "folders").await, 0, "round {round}");
    }
}
