use axum::body::Body;
use axum::http::Request;
use enact::dashboard::Dashboard;
use serde_json::Value;
use tower::ServiceExt;

use super::*;

async fn call(router: &axum::Router, method: &str, path: &str, body: Value) -> (u16, Value) {
    let request = Request::builder()
        .method(method)
        .uri(format!("/api/v1{path}"))
        .header("content-type", "application/json");
    let response =
        router.clone().oneshot(request.body(Body::from(body.to_string())).unwrap()).await.unwrap();
    let (status, body) = (
        response.status().as_u16(),
        axum::body::to_bytes(response.into_body(), usize::MAX).await.unwrap(),
    );
    (status, serde_json::from_slice(&body).unwrap_or_default())
}

#[tokio::test]
async fn the_board_lists_queues_jobs_and_workers() {
    let db = database(SCHEMA).await;
    let router = Dashboard::of(&Worker::new(&db).job(echo)).into_router();
    let get = async |path| call(&router, "GET", path, Value::Null).await.1;
    enqueue(&db, Echo("now".into())).await;
    enqueue(&db, Echo("later".into()).delay(DEADLINE * 10)).await;
    let worker = start(Worker::new(&db).job(echo));
    wait_for_count(&db, "enact_jobs, enact_workers WHERE state = 'done'", 1).await;

    let done = get("/queues/default/tasks?status=Done&page=0").await;
    assert_eq!((done.as_array().unwrap().len(), &done[0]["args"]["payload"]), (1, &json!("now")));
    assert_eq!(get("/tasks?page=2&page_size=1").await, done);
    assert_eq!(get("/queues/default/tasks/2").await["ctx"]["status"], "Queued");
    assert_eq!(get("/queues").await[0]["workers"][0], get("/workers").await[0]["id"]);
    assert!(
        get("/overview")
            .await
            .as_array()
            .unwrap()
            .iter()
            .any(|stat| stat["title"] == "TOTAL_JOBS" && stat["value"] == "2")
    );
    worker.stop().await;
}

#[tokio::test]
async fn the_board_pushes_only_known_jobs_and_only_when_allowed() {
    let db = database(SCHEMA).await;
    for (allowed, name, stored) in [(false, "echo", 0), (true, "other", 0), (true, "echo", 1)] {
        let router = Dashboard::of(&Worker::new(&db).job(echo)).allow_push(allowed).into_router();
        let (status, _) = call(
            &router,
            "PUT",
            "/queues/default/tasks",
            json!({ "name": name, "payload": "pushed" }),
        )
        .await;
        assert_eq!((status == 200, count(&db, "enact_jobs").await), (stored == 1, stored));
    }
    run_until_empty(Worker::new(&db).job(echo)).await;
    assert_eq!(echoes(&db).await, ["pushed"]);
}

#[tokio::test]
async fn served_by_itself_it_listens_on_loopback_and_answers_only_to_loopback_names() {
    use tokio::io::{AsyncReadExt, AsyncWriteExt};
    let db = database(SCHEMA).await;
    let (tell, told) = tokio::sync::oneshot::channel();
    tokio::spawn(
        Dashboard::of(&Worker::new(&db).job(echo))
            .serve_on_loopback(0, |address| tell.send(address).unwrap()),
    );
    let address = told.await.unwrap();
    assert!(address.ip().is_loopback());
    for (host, status) in [("localhost:1", "200"), ("rebound.example", "403")] {
        let (mut stream, mut answer) =
            (tokio::net::TcpStream::connect(address).await.unwrap(), String::new());
        stream
            .write_all(
                format!("GET / HTTP/1.1\r\nHost: {host}\r\nConnection: close\r\n\r\n").as_bytes(),
            )
            .await
            .unwrap();
        stream.read_to_string(&mut answer).await.unwrap();
        assert_eq!(&answer[9..12], status);
    }
}
