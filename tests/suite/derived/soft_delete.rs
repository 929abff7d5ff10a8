use enact::audit::Search;
use enact::change::Action;

use super::*;

#[tokio::test]
async fn soft_delete_and_restore_are_their_own_kinds_of_change_and_twice_is_once() {
    let db = forum().await;
    let row = comment(&db, 1, 1).await;
    let mark = async |deleted| {
        commit(&db, async |tx| {
            if deleted {
                tx.soft_delete(&row).await?
            } else {
                tx.restore(&row).await?
            };
            Ok((
                tx.changes().of(&row).map(|change| change.action()),
                tx.find(Comment::ID, row.id).await.optional()?.is_some(),
            ))
        })
        .await
    };
    assert_eq!(
        [mark(true).await, mark(true).await],
        [(Some(Action::SoftDelete), false), (None, false)]
    );
    assert_eq!(
        [mark(false).await, mark(false).await],
        [(Some(Action::Restore), true), (None, true)]
    );

    let entries = db.audit_trail().search(&Search::all()).await.unwrap().entries;
    assert_eq!(
        Vec::from_iter(entries.iter().map(|entry| entry.action.name())),
        ["create", "soft_delete", "restore"]
    );
    let undone =
        commit(&db, async |tx| tx.undo(Comment::table(), &entries[2]).await).await.unwrap();
    assert_eq!(
        (undone.deleted_at.is_some(), totals(&db).await),
        (true, "0/0/0/0 0/0/0/0 0 0".into())
    );
}

#[tokio::test]
async fn a_restore_that_breaks_uniqueness_is_a_field_error() {
    let db = forum().await;
    let named = async || {
        save(&db, &comment(&db, 1, 1).await, |comment| comment.slug = Some("hello".into())).await
    };
    let first = named().await;
    commit(&db, async |tx| tx.soft_delete(&first).await).await;
    named().await;
    assert_eq!(
        codes(
            db.context()
                .transaction("test", async |tx| tx.restore(&first).await.on_unique("slug"))
                .await
        ),
        ["slug:taken"]
    );
}

#[tokio::test]
async fn a_parent_takes_its_live_children_along_and_brings_back_only_those() {
    let db = forum().await;
    let (earlier, live, parent, ctx) =
        (comment(&db, 1, 1).await, comment(&db, 1, 2).await, post(&db, 1).await, db.context());
    commit(&db, async |tx| tx.soft_delete(&earlier).await).await;
    commit(&db, async |tx| tx.soft_delete(&parent).await).await;
    assert_eq!(
        (count(&db, "comments WHERE deleted_at IS NULL").await, totals(&db).await),
        (0, "0/0/0/0 0/0/0/0 0 0".into())
    );
    assert!(matches!(
        ctx.transaction("test", async |tx| tx.restore(&live).await).await,
        Err(Error::Conflict(_))
    ));
    assert!(matches!(
        ctx.transaction("test", async |tx| tx.insert(NewComment { post_id: 1, votes: 0 }).await)
            .await,
        Err(Error::Conflict(_))
    ));
    commit(&db, async |tx| tx.restore(&parent).await).await;
    assert_eq!(totals(&db).await, "1/0/2/2 0/0/0/0 1 0");
}

#[tokio::test]
async fn a_child_cannot_leave_and_come_back_to_a_parent_that_was_deleted_in_between() {
    let db = forum().await;
    let (child, parent, ctx) = (comment(&db, 1, 1).await, post(&db, 1).await, db.context());
    let restored = ctx.transaction("test", async |tx| {
        tx.soft_delete(&parent).await.and(tx.restore(&child).await)
    });
    assert!(matches!(restored.await, Err(Error::Conflict(_))));
    let moved_back = ctx.transaction("test", async |tx| {
        let away = tx.update(edited(&child, |child| child.post_id = None)).await?;
        tx.soft_delete(&parent).await?;
        tx.update(edited(&away, |child| child.post_id = Some(1))).await
    });
    assert!(matches!(moved_back.await, Err(Error::Conflict(_))));
}
