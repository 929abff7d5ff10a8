use metrics_util::debugging::{DebugValue, DebuggingRecorder};

use super::*;

/// On this runtime every task is on the test's thread, and so sees its recorder.
#[tokio::test]
async fn runs_jobs_and_queues_are_measured() {
    let recorder = DebuggingRecorder::new();
    let (snapshots, _recording) =
        (recorder.snapshotter(), ::metrics::set_default_local_recorder(&recorder));
    let db = database(SCHEMA).await;
    for text in ["one", "two", "two"] {
        drop(AddNote.run(&db.context(), note(text)).await);
    }
    db.run_one(&Worker::new(&db).job(echo)).await;
    db.jobs().pause("default").await.unwrap();
    let worker = start(Worker::new(&db).job(echo));

    let mut seen = Vec::new();
    eventually("the queue has been measured", async || {
        for (key, _, _, value) in snapshots.snapshot().into_vec() {
            let labels: Vec<_> = key.key().labels().map(|label| label.value()).collect();
            let value = match value {
                DebugValue::Counter(count) => count as f64,
                DebugValue::Gauge(level) => level.0.min(1.0).ceil(),
                DebugValue::Histogram(samples) => samples.len() as f64,
            };
            seen.extend(
                (value > 0.0).then(|| format!("{} {} {value}", key.key().name(), labels.join(","))),
            );
        }
        seen.iter().any(|line| line.contains("oldest"))
    })
    .await;
    worker.stop().await;
    seen.sort();
    seen.dedup();
    assert_eq!(
        seen,
        [
            "enact_job_duration_seconds echo 1",
            "enact_jobs_total echo,default,done 1",
            "enact_queue_depth default 1",
            "enact_queue_oldest_age_seconds default 1",
            "enact_run_duration_seconds AddNote 3",
            "enact_runs_total AddNote,invalid 1",
            "enact_runs_total AddNote,ok 2",
        ],
    );
}
