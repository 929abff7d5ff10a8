//! SeaORM's transactions inside a run, and failures in them.

use sea_orm::IsolationLevel;

use super::harness::*;

#[tokio::test]
async fn a_transaction_is_a_savepoint_that_is_kept_rolled_back_or_dropped() {
    let db = open().await;
    let work = async |tx: &mut Tx<Db>| {
        let sea = tx.sea();
        let outer = sea.begin().await.enact()?;
        new("kept").insert(&outer).await.enact()?;
        let inner = outer.begin().await.enact()?;
        new("rolled back").insert(&inner).await.enact()?;
        new("kept").insert(&inner).await.unwrap_err();
        inner.rollback().await.enact()?;
        outer.commit().await.enact()?;

        let refused = sea.transaction(|inner| {
            Box::pin(async move { new("refused").insert(inner).await.enact().and(Err::<(), _>(Error::Forbidden)) })
        });
        assert!(matches!(refused.await.enact(), Err(Error::Forbidden)));
        sea.transaction(|inner| Box::pin(new("also kept").insert(inner))).await.enact()?;

        let outer = sea.begin().await.enact()?;
        let inner = outer.begin().await.enact()?;
        new("dropped").insert(&inner).await.enact()?;
        drop(outer);
        assert!(matches!(new("orphan").insert(&inner).await.enact(), Err(Error::Misuse(_))));
        Ok(())
    };
    run(&db, work).await.unwrap();
    assert_comments(&db, &["kept", "also kept"]).await;
}

#[tokio::test]
async fn what_one_connection_cannot_do_is_refused_and_spoils_nothing() {
    let db = open().await;
    let work = async |tx: &mut Tx<Db>| {
        let sea = tx.sea();
        let isolated = sea.begin_with_config(Some(IsolationLevel::Serializable), None).await.enact();
        assert!(isolated.unwrap_err().to_string().contains("give the interaction its `isolation`"));
        let open = sea.begin().await.enact()?;
        assert!(sea.begin().await.enact().unwrap_err().to_string().contains("innermost"));
        assert!(matches!(new("beside").insert(&sea).await.enact(), Err(Error::Misuse(_))));
        new("inside").insert(&open).await.enact()?;
        open.commit().await.enact()
    };
    run(&db, work).await.unwrap();
    assert_comments(&db, &["inside"]).await;
}

#[tokio::test]
async fn a_savepoint_that_is_left_open_fails_the_run() {
    let db = open().await;
    let work = async |tx: &mut Tx<Db>| {
        let open = tx.sea().begin().await.enact()?;
        new("x").insert(&open).await.enact()?;
        std::mem::forget(open);
        Ok(())
    };
    assert!(matches!(run(&db, work).await, Err(Error::Misuse(_))));
    assert_comments(&db, &[]).await;
}

#[tokio::test]
async fn nothing_commits_by_itself_after_an_ignored_error_that_ended_the_transaction() {
    let db = open().await;
    let fatal = format!(
        "INSERT {} INTO comments (post_id, body) VALUES (1, 'rude')",
        if POSTGRES { "" } else { "OR ROLLBACK" }
    );
    for is_in_a_savepoint in [false, !POSTGRES] {
        let work = async |tx: &mut Tx<Db>| {
            let sea = tx.sea();
            new("before").insert(&sea).await.enact()?;
            match is_in_a_savepoint {
                true => sea.begin().await.enact()?.execute_unprepared(&fatal).await.unwrap_err(),
                false => sea.execute_unprepared(&fatal).await.unwrap_err(),
            };
            let refusal = new("after").insert(&sea).await.enact().unwrap_err();
            assert!(refusal.to_string().contains("an earlier SeaORM statement failed"), "{refusal}");
            Ok(())
        };
        assert!(matches!(run(&db, work).await, Err(Error::Misuse(_))));
        assert_comments(&db, &[]).await;
    }
}
