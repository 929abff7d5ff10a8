use std::time::Duration;

use enact::Isolation;
use enact::form::Path;

use crate::harness::notes::*;
use crate::harness::*;

/// Adds a note, and then fails at the field `text`.
struct AddThenFail;

#[async_trait]
impl Interaction<Db> for AddThenFail {
    type Form = NoteForm;
    type Output = ();

    async fn execute(&self, form: &Valid<NoteForm>, tx: &mut Tx<Db>) -> Result<()> {
        add_note(tx, &form.text).await?;
        Err(Error::invalid(NoteForm::TEXT, "late", "failed late"))
    }
}

/// Adds three notes, and recovers from the failure of the second.
struct Parent;

#[async_trait]
impl Interaction<Db> for Parent {
    type Form = ();
    type Output = Vec<String>;

    async fn execute(&self, _: &Valid<()>, tx: &mut Tx<Db>) -> Result<Vec<String>> {
        AddNote.run_in(tx, note("before")).await?;
        let late = tx.savepoint(async |tx| AddThenFail.run_in(tx, note("undone")).await).await;
        let duplicate = tx.savepoint(async |tx| AddNote.run_in(tx, note("before")).await).await;
        tx.savepoint(async |tx| AddNote.run_in(tx, note("after")).await).await?;
        Ok([codes(late), codes(duplicate)].concat())
    }
}

#[tokio::test]
async fn a_rolled_back_savepoint_drops_its_jobs_and_the_parent_goes_on() {
    let db = database(SCHEMA).await;
    let ctx = db.context();
    let recovered = tokio::spawn(async move { Parent.run(&ctx, ()).await }).await.unwrap();
    assert_eq!(recovered.unwrap(), ["text:late", "text:taken"]);
    assert_committed(&db, &["before", "after"]).await;
}

#[tokio::test]
async fn a_released_savepoint_follows_the_outermost_transaction() {
    let db = database(SCHEMA).await;
    let ctx = db.context();
    let run = ctx.transaction("parent", async |tx| -> Result<()> {
        Parent.run_in(tx, ()).await?;
        assert_committed(&db, &[]).await;
        Err(Error::Forbidden)
    });
    assert!(matches!(run.await, Err(Error::Forbidden)));
    assert_committed(&db, &[]).await;
}

#[tokio::test]
async fn a_parent_that_ignores_a_failed_child_cannot_commit() {
    let db = database(SCHEMA).await;
    let ctx = db.context();
    let run = ctx.transaction("parent", async |tx| {
        AddThenFail.run_in(tx, note("half")).await.unwrap_err();
        AddNote.run_in(tx, note("more")).await
    });
    assert_misuse(run.await, "AddThenFail failed");
    assert_committed(&db, &[]).await;
}

#[tokio::test]
async fn a_child_that_fails_in_prepare_stops_its_parent_unless_it_is_in_a_savepoint() {
    struct Unprepared;

    #[async_trait]
    impl Interaction<Db> for Unprepared {
        type Form = ();
        type Output = ();

        async fn prepare(&mut self, _: &Valid<()>, _: &Context<Db>) -> Result<()> {
            Err(Error::Forbidden)
        }

        async fn execute(&self, _: &Valid<()>, _: &mut Tx<Db>) -> Result<()> {
            Ok(())
        }
    }
    let db = database(SCHEMA).await;
    let ignored = attempt(&db, async |tx| {
        Unprepared.run_in(tx, ()).await.unwrap_err();
        add_note(tx, "lost").await
    });
    assert_misuse(ignored.await, "Unprepared failed");
    commit(&db, async |tx| {
        tx.savepoint(async |tx| Unprepared.run_in(tx, ()).await).await.unwrap_err();
        add_note(tx, "kept").await
    })
    .await;
    assert_committed(&db, &["kept"]).await;
}

#[tokio::test]
async fn a_child_whose_form_is_refused_has_done_nothing_and_can_be_ignored() {
    let db = database(SCHEMA).await;
    let ctx = db.context();
    let run = ctx.transaction("parent", async |tx| {
        AddNote.run_in(tx, note("")).await.unwrap_err();
        AddNote.run_in(tx, note("one")).await
    });
    run.await.unwrap();
    assert_committed(&db, &["one"]).await;
}

#[tokio::test]
async fn a_savepoint_that_is_dropped_half_way_is_undone_by_an_outer_one_or_stops_the_commit() {
    async fn abandon(tx: &mut Tx<Db>) -> Result<()> {
        let (wrote, written) = tokio::sync::oneshot::channel();
        let stuck = tx.savepoint(async |tx| {
            wrote.send(add_note(tx, "half").await?).unwrap();
            std::future::pending::<Result<()>>().await
        });
        tokio::select! {
            _ = stuck => unreachable!(),
            _ = written => Ok(()),
        }
    }
    let db = database(SCHEMA).await;
    let ctx = db.context();
    assert_misuse(ctx.transaction("parent", abandon).await, "a savepoint failed or was cancelled");
    let run = ctx.transaction("parent", async |tx| {
        let outer = tx.savepoint(async |tx| add_note(tx, "outer").await.and(abandon(tx).await));
        assert_misuse(outer.await, "a savepoint failed or was cancelled");
        add_note(tx, "kept").await
    });
    run.await.unwrap();
    assert_committed(&db, &["kept"]).await;
}

#[tokio::test]
async fn the_parent_says_where_the_errors_of_a_child_go() {
    let db = database(SCHEMA).await;
    let placed = async |place: fn(Result<i64>) -> Result<i64>| {
        codes(
            db.context()
                .transaction("parent", async |tx| place(AddNote.run_in(tx, note("")).await))
                .await,
        )
    };
    assert_eq!(
        placed(|result| result.errors_under(Path::new("notes").row(2))).await,
        ["notes[2].text:length"]
    );
    assert_eq!(placed(|result| result.errors_under(Path::ROOT)).await, ["text:length"]);
    assert_eq!(
        placed(|result| result.map_error_paths(|_| "comment".into())).await,
        ["comment:length"]
    );
    assert_eq!(placed(|result| result).await, ["AddNote.text:length"]);
}

#[tokio::test]
async fn a_second_top_level_run_on_the_same_database_is_an_error_not_a_hang() {
    let (db, other) = (database(SCHEMA).await, database(SCHEMA).await);
    let (ctx, second_pool) = (db.context(), reopen(db.url()).await.context());
    let run = ctx.transaction("parent", async |tx| {
        assert_misuse(AddNote.run(tx.ctx(), note("inner")).await, "inside another");
        assert_misuse(AddNote.run(&second_pool, note("inner")).await, "inside another");
        AddNote.run(&other.context(), note("elsewhere")).await
    });
    tokio::time::timeout(Duration::from_secs(20), run).await.unwrap().unwrap();
    assert_committed(&other, &["elsewhere"]).await;
}

struct CountsItsFailure;

#[async_trait]
impl Interaction<Db> for CountsItsFailure {
    type Form = ();
    type Output = ();
    const ISOLATION: Isolation = Isolation::ReadCommitted;

    async fn execute(&self, _: &Valid<()>, tx: &mut Tx<Db>) -> Result<()> {
        add_note(tx, "counted").await?;
        tx.commit_anyway(Error::Forbidden)
    }
}

#[tokio::test]
async fn the_outermost_interaction_decides_whether_an_error_commits() {
    let db = database(SCHEMA).await;
    let ctx = db.context();
    let passed_on = ctx.transaction("parent", async |tx| CountsItsFailure.run_in(tx, ()).await);
    assert!(matches!(passed_on.await, Err(Error::Forbidden)));
    assert_committed(&db, &[]).await;

    let kept = ctx.transaction("parent", async |tx| {
        CountsItsFailure.run_in(tx, ()).await.or_else(|error| tx.commit_anyway(error))
    });
    assert!(matches!(kept.await, Err(Error::Forbidden)));
    assert_committed(&db, &["counted"]).await;
}

#[tokio::test]
async fn the_wish_to_commit_belongs_to_the_error_that_was_returned_with_it() {
    let db = database(SCHEMA).await;
    let errors: [fn() -> Error; 3] =
        [|| Error::NotFound, || Error::conflict("no"), || Error::invalid("code", "wrong", "no")];
    for handled in errors {
        for later in errors {
            let run = attempt(&db, async |tx| {
                tx.commit_anyway::<()>(handled()).unwrap_err();
                add_note(tx, "half").await?;
                Err::<(), _>(later())
            });
            assert_eq!(run.await.unwrap_err().to_string(), later().to_string());
            assert_committed(&db, &[]).await;
        }
    }
    let held_and_moved = attempt(&db, async |tx| {
        let refusal = tx.commit_anyway::<()>(errors[2]());
        add_note(tx, "kept").await?;
        refusal.errors_under("login")
    });
    assert_eq!(codes(held_and_moved.await), ["login.code:wrong"]);
    assert_committed(&db, &["kept"]).await;
}

struct Strict;

#[async_trait]
impl Interaction<Db> for Strict {
    type Form = ();
    type Output = ();
    const ISOLATION: Isolation = Isolation::Serializable;

    async fn execute(&self, _: &Valid<()>, _: &mut Tx<Db>) -> Result<()> {
        Ok(())
    }
}

#[tokio::test]
async fn a_child_does_not_run_at_a_weaker_isolation_than_it_asks_for() {
    let db = database(SCHEMA).await;
    assert_misuse(
        db.context().transaction("parent", async |tx| Strict.run_in(tx, ()).await).await,
        "isolation level",
    );
}
