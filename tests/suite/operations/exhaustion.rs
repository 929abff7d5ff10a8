use std::time::Duration;

use super::*;

fn is_unavailable<T>(result: &Result<T>, saying: &str) -> bool {
    matches!(result, Err(Error::Database(error)) if error.is_unavailable() && error.to_string().contains(saying))
}

#[tokio::test]
async fn an_exhausted_pool_is_a_clear_error_that_loses_nothing_and_passes() {
    let db = database(SCHEMA).await;
    let options = sqlx::pool::PoolOptions::<Db>::new()
        .max_connections(1)
        .acquire_timeout(Duration::from_secs(1));
    let small = Enact::open(options.connect(db.url()).await.unwrap()).await.unwrap();
    AddNote.run(&small.context(), note("before")).await.unwrap();
    let hog = small.pool().acquire().await.unwrap();
    assert!(is_unavailable(
        &AddNote.run(&small.context(), note("refused")).await,
        "all are in use"
    ));

    // The worker's own connections still work, so it can record that the job has to wait.
    let worker = start(Worker::new(&small).job(echo));
    wait_for_count(&db, "enact_jobs WHERE last_error LIKE '%all are in use%'", 1).await;
    drop(hog);
    AddNote.run(&small.context(), note("after")).await.unwrap();
    wait_for_count(&db, "echoes", 2).await;
    worker.stop().await;
    assert_committed(&db, &["before", "after"]).await;
}

#[cfg(not(feature = "postgres"))]
#[tokio::test]
async fn a_full_database_is_a_clear_error_that_loses_nothing_and_passes() {
    let db = database(SCHEMA).await;
    let pages = column::<i64>(&db, "PRAGMA page_count").await[0] + 30;
    let options = db
        .url()
        .parse::<sqlx::sqlite::SqliteConnectOptions>()
        .unwrap()
        .pragma("max_page_count", pages.to_string());
    let full = Enact::open(sqlx::SqlitePool::connect_with(options).await.unwrap()).await.unwrap();
    let text = |index| format!("{index:05000}");
    let mut accepted = 0;
    for index in 0..20 {
        let result = AddNote.run(&full.context(), note(&text(index))).await;
        assert!(
            result.is_ok() || is_unavailable(&result, "database or disk is full"),
            "{result:?}"
        );
        accepted += i64::from(result.is_ok());
    }
    assert!((1..20).contains(&accepted));

    let worker = start(Worker::new(&full).job(echo));
    wait_for_count(&db, "(SELECT 1 FROM enact_jobs WHERE last_error LIKE '%is full%' LIMIT 1)", 1)
        .await;
    // The limit cannot be below the file's size, so growing the file makes room.
    execute(&db, "CREATE TABLE ballast AS SELECT zeroblob(2000000); DROP TABLE ballast").await;
    AddNote.run(&full.context(), note("after")).await.unwrap();
    wait_for_count(&db, "enact_jobs WHERE state = 'done'", accepted + 1).await;
    worker.stop().await;
    let (notes, jobs) = stored(&db).await;
    assert_eq!(
        (notes.len() as i64, notes, count(&db, "echoes").await),
        (accepted + 1, jobs, accepted + 1)
    );
}
