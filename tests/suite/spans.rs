use tracing::Instrument;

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

#[tokio::test]
async fn a_request_its_job_and_that_one_s_follow_up_are_one_trace() {
    async fn relay(Echo(text): Echo, tx: &mut Tx<Db>) -> Result<()> {
        if text == "first" { tx.enqueue(Echo("second".into())) } else { Ok(()) }
    }
    let exporter = logs::trace_this_thread();
    let db = database(SCHEMA).await;
    let request = tracing::info_span!("request");
    Traced.run(&db.context(), note("first")).instrument(request).await.unwrap();
    run_until_empty(Worker::new(&db).job(relay)).await;

    let mut chain = Vec::new();
    eventually("the spans have ended", async || {
        let spans = exporter.get_finished_spans().unwrap();
        let request = spans.iter().find(|span| span.name == "request");
        let descendants = std::iter::successors(request, |parent| {
            spans.iter().find(|span| span.parent_span_id == parent.span_context.span_id())
        });
        chain =
            descendants.map(|span| (span.name.to_string(), span.span_context.trace_id())).collect();
        chain.len() == 4
    })
    .await;
    assert_eq!(
        chain,
        ["request", "enact.run", "enact.job", "enact.job"].map(|name| (name.into(), chain[0].1))
    );
}
