use std::collections::BTreeMap;
use std::time::Duration;

use crate::harness::notes::*;
use crate::harness::*;

#[tokio::test(flavor = "multi_thread")]
async fn a_repeated_key_is_a_no_op_and_the_rows_beside_it_commit() {
    let db = database(SCHEMA).await;
    let results = in_parallel(12, |index| {
        let ctx = db.context();
        async move {
            let work = async move |tx: &mut Tx<Db>| {
                sqlx::query("INSERT INTO notes (text) VALUES ($1)")
                    .bind(index.to_string())
                    .execute(tx.conn())
                    .await?;
                tx.enqueue(Echo("a".into()).once("key\0with a NUL"))?;
                tx.enqueue(Echo("b".into()).once("key\0with a NUL"))
            };
            ctx.transaction("keyed", work).await
        }
    });
    results.await.into_iter().for_each(Result::unwrap);
    run_until_empty(Worker::new(&db).job(echo)).await;
    enqueue(&db, Echo("after it ran".into()).once("key\0with a NUL")).await;
    let (notes, jobs) = stored(&db).await;
    assert_eq!((notes.len(), jobs), (12, vec!["a".to_owned()]));
}

#[tokio::test]
async fn a_key_is_free_after_a_rollback_and_after_its_time() {
    let db = database_with(SCHEMA, |builder| builder.remember_job_keys(Duration::from_millis(200)))
        .await;
    let ctx = db.context();
    let undone = ctx.transaction("undone", async |tx| {
        tx.enqueue(Echo("undone".into()).once(7)).and(Err::<(), _>(Error::Forbidden))
    });
    undone.await.unwrap_err();
    eventually("the key has expired", async || {
        enqueue(&db, Echo("kept".into()).once(7)).await;
        count(&db, "enact_jobs").await == 2
    })
    .await;
    assert_eq!(stored(&db).await.1, ["kept", "kept"]);
}

#[tokio::test]
async fn a_plain_sqlx_transaction_can_enqueue() {
    let db = database(SCHEMA).await;
    for (text, commit) in [("undone", false), ("kept", true)] {
        let mut plain = db.pool().begin().await.unwrap();
        db.context().enqueue(&mut plain, Echo(text.into()).once("same")).await.unwrap();
        db.context().enqueue(&mut plain, Echo("repeat".into()).once("same")).await.unwrap();
        if commit { plain.commit().await } else { plain.rollback().await }.unwrap();
    }
    run_until_empty(Worker::new(&db).job(echo)).await;
    assert_eq!(echoes(&db).await, ["kept"]);
}

#[derive(Clone, Default, Serialize, Deserialize)]
struct Awkward {
    text: String,
    number: f64,
    pairs: BTreeMap<(u8, u8), u8>,
}

impl Job for Awkward {
    const NAME: &str = "awkward";
}

#[tokio::test]
async fn a_payload_that_cannot_be_stored_stops_the_commit_even_if_ignored() {
    let db = database(SCHEMA).await;
    let ctx = db.context();
    for (job, cause) in [
        (
            Awkward { text: "x".repeat(1024 * 1024), ..Awkward::default() },
            "over the limit of 1048576",
        ),
        (Awkward { pairs: [((1, 2), 3)].into(), ..Awkward::default() }, "cannot be serialized"),
        (Awkward { number: f64::NAN, ..Awkward::default() }, "cannot be read back"),
    ] {
        let run = ctx.transaction("ignores", async |tx| {
            assert_misuse(tx.enqueue(job.clone()), cause);
            add_note(tx, "one").await
        });
        assert_misuse(run.await, "enqueueing a job failed");
    }
    assert_committed(&db, &[]).await;
}

#[tokio::test]
async fn the_payload_limit_can_be_set() {
    let db = database_with(SCHEMA, |builder| builder.max_job_payload(5)).await;
    AddNote.run(&db.context(), note("abc")).await.unwrap();
    assert_misuse(AddNote.run(&db.context(), note("abcd")).await, "6 bytes is over the limit of 5");
}

#[tokio::test]
async fn one_transaction_can_hold_more_jobs_than_one_statement() {
    let db = database(SCHEMA).await;
    let expected: Vec<String> = (0..1201).map(|index| index.to_string()).collect();
    let all = async |tx: &mut Tx<Db>| {
        expected.iter().try_for_each(|text| tx.enqueue(Echo(text.clone()).once(text)))
    };
    db.context().transaction("many", all).await.unwrap();
    assert_eq!(stored(&db).await.1, expected);
}
