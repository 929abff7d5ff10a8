//! What SeaORM writes is audited and counted.

use enact::Actor;
use sea_orm::PaginatorTrait;
use sea_orm::sea_query::{Expr, OnConflict};

use super::after::{AddComment, CommentForm, notify};
use super::harness::*;

#[tokio::test]
async fn the_example_s_comment_is_tidied_checked_counted_audited_and_notified() {
    let db = open().await;
    let ctx = db.context().with_actor(Actor::new("user", 7));
    let add = async |post_id, body: &str| AddComment.run(&ctx, CommentForm { post_id, body: body.into() }).await;
    add(1, " Hello ").await.unwrap();
    assert!(matches!(add(1, " ").await, Err(Error::Invalid(_))));
    enact::testing::assert_field_error(&add(9, "Lost").await, "post_id", "reference");
    assert_comments(&db, &["Hello"]).await;

    let entry = entries(&db).await.remove(0);
    assert_eq!(entry.actor, Some(Actor::new("user", 7)));
    assert!(entry.source.unwrap().contains("after.rs"));
    assert_eq!(notice::Entity::find().count(&plain(&db)).await.unwrap(), 0);
    db.drain(&Worker::new(&db).job(notify)).await;
    assert_eq!(notice::Entity::find().count(&plain(&db)).await.unwrap(), 1);
}

#[tokio::test]
async fn bulk_statements_and_upserts_which_call_no_hook_are_followed() {
    let db = open().await;
    run(&db, async |tx| comment::Entity::insert_many(["a", "b", "c"].map(new)).exec(&tx.sea()).await.enact())
        .await
        .unwrap();
    let work = async |tx: &mut Tx<Db>| {
        let sea = tx.sea();
        let to_the_second = comment::Entity::update_many().col_expr(comment::Column::PostId, Expr::value(2));
        let moved = to_the_second.filter(comment::Column::Body.eq("a")).exec(&sea).await.enact()?;
        assert_eq!(moved.rows_affected, 1);
        let moving = OnConflict::column(comment::Column::Body).update_column(comment::Column::PostId).to_owned();
        let again = comment::ActiveModel { post_id: Set(2), ..new("b") };
        comment::Entity::insert(again).on_conflict(moving).exec(&sea).await.enact()?;
        comment::Entity::delete_many().filter(comment::Column::PostId.eq(1)).exec(&sea).await.enact()?;
        tx.settle().await?;
        Ok(tx.find(post::Model::ID, 2).await?.comments_count)
    };
    assert_eq!(run(&db, work).await.unwrap(), 2);
    assert_eq!(counts(&db).await, [0, 2]);
    let actions = Vec::from_iter(entries(&db).await.into_iter().skip(3).map(|entry| entry.action));
    assert_eq!(actions, [Action::Update, Action::Update, Action::Destroy]);
}

#[tokio::test]
async fn queries_see_the_run_s_writes_and_go_back_with_it() {
    let db = open().await;
    let work = async |tx: &mut Tx<Db>| {
        let mut draft = new("first").insert(&tx.sea()).await.enact()?.edit();
        draft.body = "edited".into();
        tx.update(draft).await?;
        let sea = tx.sea();
        let (one, all) = tokio::join!(comment::Entity::find().one(&sea), comment::Entity::find().count(&sea));
        assert_eq!((&*one.enact()?.unwrap().body, all.enact()?), ("edited", 1));
        Err::<(), _>(Error::Forbidden)
    };
    assert!(matches!(run(&db, work).await, Err(Error::Forbidden)));
    assert_comments(&db, &[]).await;
}

#[tokio::test]
async fn a_write_that_has_not_moved_to_an_interaction_is_external() {
    let db = open().await;
    new("as before").insert(&plain(&db)).await.unwrap();
    db.catch_up().await.unwrap();
    assert_comments(&db, &["as before"]).await;
    assert!(entries(&db).await[0].is_external());
}
