//! SeaORM's errors as enact's.

use std::sync::atomic::{AtomicUsize, Ordering};

use enact::testing::assert_field_error;
use sea_orm::sea_query::OnConflict;

use super::harness::*;

#[tokio::test]
async fn a_violated_constraint_becomes_a_field_error() {
    let db = open().await;
    let insert = async |comment: comment::ActiveModel| {
        let work = async |tx: &mut Tx<Db>| {
            let saved = comment.insert(&tx.sea()).await.enact();
            saved.on_unique("body").on_check("body").on_not_null("body").on_foreign_key("post_id")
        };
        run(&db, work).await
    };
    insert(new("once")).await.unwrap();
    assert_field_error(&insert(new("once")).await, "body", "taken");
    assert_field_error(&insert(new("rude")).await, "body", "invalid");
    assert_field_error(&insert(comment::ActiveModel { body: NotSet, ..new("") }).await, "body", "required");
    assert_field_error(&insert(comment::ActiveModel { post_id: Set(9), ..new("x") }).await, "post_id", "reference");
    assert_comments(&db, &["once"]).await;
}

#[tokio::test]
async fn a_missing_row_is_not_found_and_a_skipped_insert_is_a_conflict() {
    let db = open().await;
    let missing = comment::ActiveModel { id: Set(9), ..new("x") };
    assert!(matches!(run(&db, async |tx| missing.clone().update(&tx.sea()).await.enact()).await, Err(Error::NotFound)));
    let twice = async |tx: &mut Tx<Db>| {
        new("x").insert(&tx.sea()).await.enact()?;
        let skipping = OnConflict::column(comment::Column::Body).do_nothing().to_owned();
        comment::Entity::insert(new("x")).on_conflict(skipping).exec(&tx.sea()).await.enact()
    };
    assert!(matches!(run(&db, twice).await, Err(Error::Conflict(_))));
    let returning = async |tx: &mut Tx<Db>| {
        new("x").insert(&tx.sea()).await.enact()?;
        let skipping = OnConflict::column(comment::Column::Body).do_nothing().to_owned();
        let insert = comment::Entity::insert(new("x")).on_conflict(skipping);
        insert.exec_with_returning(&tx.sea()).await.enact()
    };
    assert!(matches!(run(&db, returning).await, Err(Error::Conflict(_))));
}

#[tokio::test]
async fn no_error_shows_a_value() {
    let db = open().await;
    new("hunter2").insert(&plain(&db)).await.unwrap();
    let repeated = async || new("hunter2").insert(&plain(&db)).await.unwrap_err();
    let kept = repeated().await;
    let unknown_variant = <crate::shop::Status as sea_orm::ActiveEnum>::try_from_value(&"hunter2".into());
    for error in [repeated().await, kept.clone(), unknown_variant.unwrap_err(), DbErr::Json("hunter2".into())] {
        let error = Err::<(), _>(error).enact().unwrap_err();
        assert!(!format!("{error} {error:?}").contains("hunter2"), "{error:?}");
    }
    assert!(Err::<(), _>(DbErr::Custom("own words".into())).enact().unwrap_err().to_string().contains("own words"));
}

#[tokio::test]
async fn runs_that_meet_in_opposite_orders_are_retried_and_count_once() {
    let (db, attempts, both) = (open().await, AtomicUsize::new(0), tokio::sync::Barrier::new(2));
    let add = async |bodies: [&str; 2]| {
        let work = async |tx: &mut Tx<Db>| {
            let is_first_try = attempts.fetch_add(1, Ordering::SeqCst) < 2;
            for (place, body) in bodies.into_iter().enumerate() {
                let insert = comment::Entity::insert(new(body)).on_conflict_do_nothing_on([comment::Column::Body]);
                insert.exec(&tx.sea()).await.enact()?;
                if POSTGRES && is_first_try && place == 0 {
                    both.wait().await;
                }
            }
            Ok(())
        };
        run(&db, work).await.unwrap()
    };
    tokio::join!(add(["a", "b"]), add(["b", "a"]));
    assert_eq!((counts(&db).await, entries(&db).await.len()), (vec![2, 0], 2));
    assert!(attempts.into_inner() >= if POSTGRES { 3 } else { 2 });
}
