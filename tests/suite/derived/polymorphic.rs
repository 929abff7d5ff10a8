//! One foreign key that refers to several tables.

use enact::audit::Search;

use super::*;

#[derive(Debug, Clone, Record, Insert)]
#[record(table = "notes")]
#[insert(Note)]
struct Note {
    id: i64,
    owner_type: String,
    owner_id: i64,
}

fn note(id: i64, owner_type: &str, owner_id: i64) -> Note {
    Note { id, owner_type: owner_type.into(), owner_id }
}

fn on(owner_type: &'static str) -> impl Fn(&Note) -> bool {
    move |note| note.owner_type == owner_type
}

/// Boards 1 and 2, post 1, and the notes 1 on that post, 2 on board 1 and 3 on note 1.
async fn noted() -> TestDb<Db> {
    let schema = format!(
        "{FORUM} CREATE TABLE notes (id BIGINT PRIMARY KEY, owner_type TEXT, owner_id BIGINT);
         INSERT INTO boards (name) VALUES ('a'), ('b'); INSERT INTO posts DEFAULT VALUES"
    );
    let (posts, boards, notes, owner) =
        (Post::table(), Board::table(), Note::table(), Note::OWNER_ID);
    let db = database_with(&schema, |rules| {
        rules
            .rule(Dependent::cascade(posts, owner).when(on("post")))
            .rule(Dependent::restrict(boards, owner).when(on("board")))
            .rule(Dependent::cascade(notes, owner).when(on("note")))
            .rule(Touch::of(notes).parent_when(posts, owner, on("post")).parent_when(
                notes,
                owner,
                on("note"),
            ))
            .rule(Audit::of(notes).under_when(posts, owner, on("post")).under_when(
                boards,
                owner,
                on("board"),
            ))
    })
    .await;
    for new in [note(1, "post", 1), note(2, "board", 1), note(3, "note", 1)] {
        create(&db, new).await;
    }
    db
}

#[tokio::test]
async fn a_delete_reaches_only_the_children_of_its_own_kind() {
    let db = noted().await;
    let board = commit(&db, async |tx| tx.find(Board::ID, 1).await).await;
    assert_eq!(db.delete_blockers(&board).await.unwrap()[0].count, 1);
    destroy(&db, &post(&db, 1).await).await.unwrap();
    assert_eq!(column::<i64>(&db, "SELECT id FROM notes").await, [2]);

    let orphaned = edited(&note(2, "board", 1), |note| note.owner_type = "post".into());
    let orphaned = attempt(&db, async move |tx| tx.update(orphaned).await).await;
    assert_eq!(
        orphaned.unwrap_err().to_string(),
        "conflict: notes.owner_id refers to a row that is deleted"
    );
}

#[tokio::test]
async fn entries_and_versions_go_only_to_the_parent_of_the_right_kind() {
    let db = noted().await;
    let version = async || {
        column::<i64>(&db, "SELECT version FROM enact_versions WHERE subject_kind = 'posts'").await
    };
    let before = version().await;
    create(&db, note(4, "board", 1)).await;
    assert_eq!(version().await, before);
    save(&db, &note(1, "post", 1), |note| note.owner_type = "board".into()).await;
    assert_ne!(version().await, before);

    let filed = async |parent| {
        let entries = db.audit_trail().search(&Search::under(parent)).await.unwrap().entries;
        Vec::from_iter(entries.into_iter().map(|entry| entry.subject.id)).join(" ")
    };
    assert_eq!(
        (filed(Post::table().row(1)).await, filed(Board::table().row(1)).await),
        ("1 1".into(), "2 4 1".into())
    );
}

#[tokio::test]
async fn a_condition_on_the_wrong_record_or_on_one_of_two_rules_is_refused() {
    let db = noted().await;
    let (cascade, builder) = (
        || Dependent::cascade(Post::table(), Note::OWNER_ID),
        || Enact::builder(db.pool().clone()),
    );
    assert_misuse(
        builder().rule(cascade().when(|_: &Post| true)).open().await,
        "notes.owner_id must take a",
    );
    assert_misuse(
        builder().rule(cascade()).rule(cascade().when(on("post"))).open().await,
        "`when` on both",
    );
}
