use crate::harness::notes::*;
use crate::harness::*;

struct Traced;

#[async_trait]
impl Interaction<Db> for Traced {
    type Form = NoteForm;
    type Output = ();

    async fn execute(&self, form: &Valid<NoteForm>, tx: &mut Tx<Db>) -> Result<()> {
        tracing::info!("in the run");
        tx.enqueue(Echo(form.text.clone()))
    }
}

#[tokio::test]
async fn the_span_of_a_job_names_the_run_that_enqueued_it_and_no_value() {
    logs::capture();
    let db = database(SCHEMA).await;
    Traced.run(&db.context().with_request_id("req-4711"), note("a private remark")).await.unwrap();
    let log = async |_: Echo, _: Attempt<Db>| {
        tracing::info!("in the job");
        JobResult::Ok(())
    };
    run_until_empty(Worker::new(&db).job(log)).await;

    let [run, job] = &logs::lines_with("req-4711")[..] else {
        panic!("{:?}", logs::lines_with("req-4711"))
    };
    let run_id = &run.split_once(r#"enact.run{interaction="Traced" run_id="#).expect(run).1[..36];
    assert!(
        job.contains(&format!(r#"enact.job{{job="echo" job_id=1 attempt=1 caused_by={run_id}"#)),
        "{job}"
    );
    assert_eq!(logs::lines_with("a private remark"), [""; 0]);
}
