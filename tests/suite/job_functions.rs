//! `#[job]`.

use crate::harness::notes::*;
use crate::harness::*;

#[job(name = "note", queue = "notes", attempts = 2)]
#[derive(Debug, PartialEq)]
async fn write_note(
    tx: &mut Tx<Db>,
    #[serde(alias = "words")] text: &str,
    attempt: Attempt<Db>,
    r#type: Option<String>,
    #[serde(default)] mut marks: Vec<i64>,
) -> JobResult {
    marks.push(attempt.number().into());
    add_note(tx, &format!("{text} {type:?} {marks:?}")).await?;
    Ok(())
}

#[job(name = "tick")]
async fn tick(attempt: Attempt<Db>) -> Result<()> {
    attempt.ctx().transaction("tick", async |tx| add_note(tx, "tick").await).await.map(drop)
}

#[tokio::test]
async fn a_function_s_parameters_are_the_job_that_it_performs() {
    let db = database(SCHEMA).await;
    let job = || WriteNote { text: "a".into(), r#type: Some("b".into()), marks: vec![7] };
    enqueue(&db, job()).await;
    assert_eq!(db.assert_enqueued(|_: &WriteNote| true).await, job());
    assert_eq!(json!(job()), json!({ "text": "a", "type": "b", "marks": [7] }));
    assert_eq!((WriteNote::NAME, WriteNote::QUEUE), ("note", "notes"));
    db.drain(&Worker::new(&db).job(write_note)).await;
    enqueue(&db, Tick).await;
    db.drain(&Worker::new(&db).job(tick)).await;
    assert_eq!(
        texts(&db, "SELECT text FROM notes ORDER BY id").await,
        [r#"a Some("b") [7, 1]"#, "tick"]
    );
}

#[tokio::test]
async fn it_performs_what_an_earlier_release_stored_with_other_parameters() {
    #[derive(Clone, Job, Serialize, Deserialize)]
    #[job(name = "note", queue = "notes")]
    struct Earlier {
        words: String,
    }
    let db = database(SCHEMA).await;
    enqueue(&db, Earlier { words: "old".into() }).await;
    db.drain(&Worker::new(&db).job(write_note)).await;
    assert_eq!(texts(&db, "SELECT text FROM notes ORDER BY id").await, ["old None [1]"]);
}

#[tokio::test]
async fn a_job_without_parameters_can_be_given_one_later() {
    #[job(name = "tick")]
    async fn counted_tick(#[serde(default)] times: i64, tx: &mut Tx<Db>) -> Result<()> {
        add_note(tx, &times.to_string()).await.map(drop)
    }
    let db = database(SCHEMA).await;
    enqueue(&db, Tick).await;
    db.drain(&Worker::new(&db).job(counted_tick)).await;
    enqueue(&db, CountedTick { times: 2 }).await;
    db.drain(&Worker::new(&db).job(tick)).await;
    assert_eq!(texts(&db, "SELECT text FROM notes ORDER BY id").await, ["0", "tick"]);
}

#[tokio::test]
async fn it_can_be_written_with_aliases_and_lints_and_by_a_macro() {
    type AppTx = Tx<Db>;
    type AppAttempt = Attempt<Db>;
    macro_rules! summing {
        ($timeout:expr, $numbers:ty) => {
            #[job(name = "sum")]
            #[job(timeout = $timeout)]
            #[deny(unused_variables)]
            async fn sum(
                numbers: &$numbers,
                #[allow(unused_variables)] file: &std::path::Path,
                _: AppAttempt,
                tx: &mut AppTx,
            ) -> Result<()> {
                add_note(tx, &numbers.iter().sum::<i64>().to_string()).await.map(drop)
            }
        };
    }
    summing!("3s", [i64]);
    let db = database(SCHEMA).await;
    enqueue(&db, Sum { numbers: vec![1, 2], file: "a".into() }).await;
    db.drain(&Worker::new(&db).job(sum)).await;
    assert_eq!(texts(&db, "SELECT text FROM notes").await, ["3"]);
    assert_eq!(Sum::TIMEOUT.as_secs(), 3);
}
