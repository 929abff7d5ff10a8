use super::*;

#[tokio::test]
async fn each_failed_attempt_is_kept_with_its_times_up_to_a_cap() {
    let db = database(SCHEMA).await;
    enqueue(&db, Echo("fails".into())).await;
    let fails = async |_: Echo, attempt: Attempt<Db>| {
        let padding = if attempt.number() > 3 { "é".repeat(5000) } else { String::new() };
        JobResult::Err(format!("\"{}\"\n{padding}", attempt.number()).into())
    };
    let worker = Worker::new(&db).job(fails);
    for _ in 0..2 {
        db.run_one(&worker).await;
    }
    let job = db.run_one(&worker).await.unwrap();
    let errors =
        Vec::from_iter(job.failures.iter().map(|failure| (failure.number, &*failure.error)));
    assert_eq!(errors, [(1, "\"1\"\n"), (2, "\"2\"\n"), (3, "\"3\"\n")]);
    let times = job.failures.iter().flat_map(|failure| [failure.started_at, failure.ended_at]);
    assert!([job.created_at].into_iter().chain(times).is_sorted());
    assert_eq!(job.started_at, Some(job.failures[2].started_at));

    for _ in 0..40 {
        execute(&db, "UPDATE enact_jobs SET excused = attempts").await;
        db.run_one(&worker).await;
    }
    let failures = jobs(&db).await.remove(0).failures;
    assert!((14..40).contains(&failures.len()), "{}", failures.len());
    let last = failures.last().unwrap();
    assert_eq!((last.number, last.error.len()), (43, 1023));
}
