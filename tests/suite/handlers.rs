use std::net::SocketAddr;

use axum::body::Body;
use axum::extract::ConnectInfo;
use axum::http::Request;
use axum::routing::{any, get};
use axum::{Extension, Json, Router};
use enact::axum::Settings;
use enact::form::{Limits, Path};
use serde_json::Value;
use tower::ServiceExt;

use crate::harness::notes::*;
use crate::harness::*;

async fn add(ctx: Context<Db>, input: Input) -> Result<Json<i64>> {
    AddNote.run_once(&ctx, input).await.map(Json)
}

/// Has to compile: a handler's future must be `Send` for any lifetimes.
async fn nested(ctx: Context<Db>, input: Input) -> Result<Json<i64>> {
    let form = NoteForm::parse(&input)?;
    let work = async |tx: &mut Tx<Db>| {
        tx.savepoint(async |tx| AddNote.run_in(tx, form.clone()).await.errors_under(Path::ROOT))
            .await
    };
    ctx.transaction("nested", work).await.map(Json)
}

async fn who(ctx: Context<Db>) -> Json<Value> {
    Json(json!({ "id": ctx.request_id(), "address": ctx.remote_addr() }))
}

fn routes(db: &Enact<Db>, settings: Settings) -> Router {
    let routes = Router::new()
        .route("/notes", any(add))
        .route("/nested", any(nested))
        .route("/who", get(who));
    routes.layer(Extension(settings)).with_state(db.clone())
}

async fn call(router: &Router, line: &str, headers: &[(&str, &str)], body: &str) -> (u16, Value) {
    let (method, uri) = line.split_once(' ').unwrap();
    let request = Request::builder()
        .method(method)
        .uri(uri)
        .extension(ConnectInfo(SocketAddr::from(([127, 0, 0, 1], 9))));
    let request =
        headers.iter().fold(request, |request, (name, value)| request.header(*name, *value));
    let response =
        router.clone().oneshot(request.body(Body::from(body.to_owned())).unwrap()).await.unwrap();
    let status = response.status().as_u16();
    assert_eq!(
        response.headers()["content-type"],
        if status == 200 { "application/json" } else { "application/problem+json" }
    );
    (
        status,
        serde_json::from_slice(
            &axum::body::to_bytes(response.into_body(), usize::MAX).await.unwrap(),
        )
        .unwrap(),
    )
}

const JSON: (&str, &str) = ("content-type", "application/json");

#[tokio::test]
async fn a_handler_reads_json_a_browser_form_or_a_query_string() {
    let db = database(SCHEMA).await;
    let router = routes(&db, Settings::default());
    call(&router, "POST /notes", &[JSON], r#"{"text": "json"}"#).await;
    call(
        &router,
        "POST /nested",
        &[("content-type", "APPLICATION/X-WWW-FORM-URLENCODED")],
        "text=form",
    )
    .await;
    call(&router, "GET /notes?text=query", &[], "").await;
    assert_committed(&db, &["json", "form", "query"]).await;
}

#[tokio::test]
async fn each_kind_of_bad_request_gets_its_own_problem() {
    let db = database(SCHEMA).await;
    let router = routes(&db, Settings::default().limits(Limits::default().body_bytes(20)));
    let errors = json!([{ "path": "text", "code": "nul", "message": "must not contain a NUL character", "params": {} }]);
    let problem = json!({ "title": "Unprocessable Entity", "status": 422, "code": "invalid", "detail": "Some fields are not valid.", "errors": errors });
    assert_eq!(
        call(&router, "POST /notes", &[JSON], r#"{"text": "\u0000"}"#).await,
        (422, problem)
    );
    for (headers, body, status) in [
        (&[JSON][..], "{", 400),
        (&[JSON], r#"{"text": "rather too long"}"#, 413),
        (&[], "text=a", 415),
        (&[JSON, ("content-encoding", "gzip")], "{}", 415),
        (&[JSON, ("idempotency-key", "")], "{}", 400),
    ] {
        assert_eq!(
            call(&router, "POST /notes", headers, body).await.0,
            status,
            "{headers:?} {body}"
        );
    }
}

#[tokio::test]
async fn an_internal_error_is_logged_and_not_shown() {
    logs::capture();
    let db = database("CREATE TABLE notes (id ID, text TEXT, unheard_of TEXT NOT NULL)").await;
    let (status, problem) = call(
        &routes(&db, Settings::default()),
        "POST /notes",
        &[JSON],
        r#"{"text": "a private note"}"#,
    )
    .await;
    assert!(status == 500 && !problem.to_string().contains("unheard_of"), "{problem}");
    assert_eq!(
        (logs::lines_with("unheard_of").len(), logs::lines_with("a private note").len()),
        (1, 0)
    );
}

#[tokio::test]
async fn the_idempotency_key_header_covers_the_method_and_the_path() {
    let db = database(SCHEMA).await;
    let router = routes(&db, Settings::default());
    let send = async |line, key| {
        call(&router, line, &[JSON, ("idempotency-key", key)], r#"{"text": "one"}"#).await
    };
    assert_eq!(
        [send("POST /notes", "k").await, send("POST /notes", "\"k\"").await],
        [(200, json!(1)), (200, json!(1))]
    );
    assert_eq!(send("PUT /notes", "k").await.1["errors"][0]["code"], "idempotency_key_reused");
}

#[tokio::test]
async fn forwarded_addresses_are_believed_only_from_trusted_proxies() {
    let db = database(SCHEMA).await;
    let headers = [
        ("x-forwarded-for", "198.51.100.1, 203.0.113.9:443"),
        ("x-forwarded-for", "192.0.2.7"),
        ("x-request-id", "r-1"),
    ];
    for (proxies, address) in [
        (&[][..], "127.0.0.1"),
        (&["192.0.2.0/24"], "127.0.0.1"),
        (&["127.0.0.1"], "192.0.2.7"),
        (&["127.0.0.1", "192.0.2.0/24"], "203.0.113.9"),
    ] {
        let settings = proxies
            .iter()
            .try_fold(Settings::default(), |settings, proxy| settings.trust_proxy(proxy));
        assert_eq!(
            call(&routes(&db, settings.unwrap()), "GET /who", &headers, "").await.1,
            json!({ "id": "r-1", "address": address })
        );
    }
    let (_, who) =
        call(&routes(&db, Settings::default()), "GET /who", &[("x-request-id", "two words")], "")
            .await;
    who["id"].as_str().unwrap().parse::<uuid::Uuid>().unwrap();
}
