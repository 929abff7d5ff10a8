//! Interactions that are mounted as routes.

use std::collections::HashMap;

use axum::Router;
use axum::body::Body;
use axum::http::{Request, StatusCode};
use axum::routing::get;
use enact::axum::{Api, Params};
use tower::ServiceExt;

use crate::harness::notes::*;
use crate::harness::*;

#[derive(Clone, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
enum Colour {
    Red,
}

#[interaction]
async fn file_note(
    shelf: u8,
    colour: Colour,
    label: &str,
    form: &Valid<NoteForm>,
    #[prepare(form.text.to_uppercase())] text: String,
    tx: &mut Tx<Db>,
) -> Result<i64> {
    let Colour::Red = colour;
    add_note(tx, &format!("{shelf} {label} {text}")).await
}

#[interaction]
async fn drop_note(id: i64, tx: &mut Tx<Db>) -> Result<()> {
    sqlx::query("DELETE FROM notes WHERE id = $1 RETURNING id")
        .bind(id)
        .fetch_one(tx.conn())
        .await?;
    Ok(())
}

#[interaction]
async fn unsendable(tx: &mut Tx<Db>) -> Result<HashMap<(i64, i64), i64>> {
    Ok([((1, 2), add_note(tx, "unsendable").await?)].into())
}

/// The trait, written by hand.
#[derive(Deserialize)]
struct ByHand;

#[async_trait]
impl Interaction<Db> for ByHand {
    type Form = NoteForm;
    type Output = i64;

    async fn execute(&self, form: &Valid<NoteForm>, tx: &mut Tx<Db>) -> Result<i64> {
        AddNote.run_in(tx, form).await
    }
}

fn routes(db: &Enact<Db>) -> Router {
    let mut api = Api::new(db);
    api.put::<FileNote>("/shelves/{shelf}/{colour}/{label}")
        .status(StatusCode::CREATED)
        .wrapped("id");
    api.delete::<DropNote>("/notes/{id}");
    api.post::<ByHand>("/notes");
    api.post::<ByHand>("/secrets").never_replayed();
    api.post::<Unsendable>("/unsendable");
    let show = async |Params(id): Params<i64>| format!("note {id}");
    api.router().unwrap().route("/notes/{id}", get(show))
}

/// The status, and the body or else the error's code.
async fn call(routes: &Router, line: &str, key: Option<&str>, body: &str) -> String {
    let (method, uri) = line.split_once(' ').unwrap();
    let request = Request::builder().method(method).uri(uri);
    let request = request.header("content-type", "application/x-www-form-urlencoded");
    let request =
        key.into_iter().fold(request, |request, key| request.header("idempotency-key", key));
    let response =
        routes.clone().oneshot(request.body(Body::from(body.to_owned())).unwrap()).await.unwrap();
    let status = response.status().as_u16();
    let body = axum::body::to_bytes(response.into_body(), usize::MAX).await.unwrap();
    let json: serde_json::Value = serde_json::from_slice(&body).unwrap_or_default();
    let code = json["errors"][0]["code"].as_str().or(json["code"].as_str());
    format!("{status} {}", code.map_or(String::from_utf8_lossy(&body), Into::into))
}

#[tokio::test]
async fn the_path_fills_the_fields_and_the_body_cannot() {
    let db = database(SCHEMA).await;
    let routes = routes(&db);
    let filed = call(&routes, "PUT /shelves/7/red/a%20b?shelf=8", None, "text=hi&shelf=9").await;
    assert_eq!(filed, r#"201 {"id":1}"#);
    assert_eq!(call(&routes, "PUT /shelves/7/red/a", None, "text=").await, "422 length");
    for path in ["x/red/a", "256/red/a", "7/blue/a", "7/red/%00", "7/red/%FF"] {
        let answer = call(&routes, &format!("PUT /shelves/{path}"), None, "text=hi").await;
        assert_eq!(answer, "404 not_found", "{path}");
    }
    assert_committed(&db, &["7 a b HI"]).await;
}

#[tokio::test]
async fn handlers_mix_in_and_no_output_is_no_content() {
    let db = database(SCHEMA).await;
    let routes = routes(&db);
    assert_eq!(call(&routes, "POST /notes", None, "text=hi").await, "200 1");
    assert_eq!(call(&routes, "GET /notes/1", None, "").await, "200 note 1");
    assert_eq!(call(&routes, "GET /notes/one", None, "").await, "404 not_found");
    assert_eq!(call(&routes, "DELETE /notes/1", None, "").await, "204 ");
    assert_eq!(call(&routes, "DELETE /notes/1", None, "").await, "404 not_found");
}

#[tokio::test]
async fn a_repeat_with_a_key_gets_the_first_answer_unless_the_route_says_never() {
    let db = database(SCHEMA).await;
    let routes = routes(&db);
    let with_key = async |line, body| call(&routes, line, Some("k"), body).await;
    for _ in 0..2 {
        assert_eq!(with_key("PUT /shelves/7/red/a", "text=hi").await, r#"201 {"id":1}"#);
        assert_eq!(with_key("DELETE /notes/1", "").await, "204 ");
    }
    assert_eq!(with_key("PUT /shelves/8/red/a", "text=hi").await, "422 idempotency_key_reused");
    assert_eq!(with_key("POST /secrets", "text=hi").await, "200 2");
    assert_eq!(with_key("POST /secrets", "text=hi").await, "422 taken");
}

#[tokio::test]
async fn a_prefix_that_repeats_a_parameter_s_name_is_not_the_client_s_fault() {
    let db = database(SCHEMA).await;
    let nested = Router::new().nest("/teams/{team}", routes(&db)).nest("/users/{id}", routes(&db));
    AddNote.run(&db.context(), note("hi")).await.unwrap();
    assert!(call(&nested, "DELETE /users/1/notes/1", None, "").await.starts_with("500"));
    assert_eq!(call(&nested, "DELETE /teams/7/notes/1", None, "").await, "204 ");
}

#[tokio::test]
async fn an_output_that_cannot_be_sent_undoes_the_run() {
    let db = database(SCHEMA).await;
    assert!(call(&routes(&db), "POST /unsendable", None, "").await.starts_with("500"));
    assert_committed(&db, &[]).await;
}

#[tokio::test]
async fn a_route_that_cannot_work_is_refused_before_any_request() {
    let db = database(SCHEMA).await;
    for (paths, cause) in [
        (&["/notes"][..], "must have `{id}`"),
        (&["/notes/{note_id}"], "`note_id` is not among the fields of `DropNote`, which are [id]"),
        (&["/users/{user}/notes/{id}"], "`user` is not among"),
        (&["/notes/:id"], "write its path as"),
        (&["notes/{id}"], "write its path as"),
        (&["/notes/{id}", "/notes/{id}"], "mounted twice"),
        (&["/notes/{id}", "/notes/{*id}"], "conflict"),
    ] {
        let mut api = Api::new(&db);
        for path in paths {
            api.delete::<DropNote>(path);
        }
        assert_misuse(api.router::<()>(), cause);
    }
}
