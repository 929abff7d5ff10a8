//! Errors as HTTP responses, in problem+json and in an application's own shape.

use axum::body::{Body, to_bytes};
use axum::http::{Request, StatusCode};
use axum::response::{IntoResponse, Response};
use axum::routing::any;
use axum::{Json, Router};
use enact::axum::{Problem, render_errors};
use enact::form::Unreadable;
use serde_json::Value;
use tower::ServiceExt;

use crate::harness::*;

#[derive(Debug, thiserror::Error)]
#[error("only {left} left")]
struct OutOfStock {
    left: u32,
}

impl enact::AppError for OutOfStock {}

async fn body(response: Response) -> Value {
    serde_json::from_slice(&to_bytes(response.into_body(), usize::MAX).await.unwrap()).unwrap()
}

#[tokio::test]
async fn an_error_knows_the_status_of_its_response() {
    for (error, status, code, about) in [
        (Error::invalid("a", "b", "c"), 422, "invalid", None),
        (Unreadable::TooManyFiles(1).into(), 413, "too_large", None),
        (Error::Unauthenticated, 401, "unauthenticated", None),
        (Error::Forbidden, 403, "forbidden", None),
        (Error::forbidden("article"), 403, "forbidden", Some("article")),
        (Error::NotFound, 404, "not_found", None),
        (Error::not_found("article"), 404, "not_found", Some("article")),
        (OutOfStock { left: 1 }.into(), 409, "refused", None),
        (Error::TimedOut, 503, "timed_out", None),
        (Error::internal("private"), 500, "internal", None),
    ] {
        assert_eq!(error.status(), status);
        let response = error.into_response();
        assert_eq!(
            (response.status().as_u16(), response.headers().contains_key("www-authenticate")),
            (status, status == 401)
        );
        let problem = body(response).await;
        assert_eq!(
            (&problem["code"], problem.get("about")),
            (&json!(code), about.map(Value::from).as_ref())
        );
    }
}

#[test]
fn what_is_not_found_can_be_named_and_is_still_not_found() {
    let named = || Err::<(), _>(sqlx::Error::RowNotFound).about("comment").about("article");
    assert_eq!(named().unwrap_err().to_string(), "comment: not found");
    assert_eq!(
        (named().optional().unwrap(), codes(named().on_not_found("id"))),
        (None, vec!["id:not_found".into()])
    );
    assert!(matches!(
        Err::<(), _>(Error::Forbidden).about("article"),
        Err(Error::ForbiddenAbout(_))
    ));
    assert!(matches!(Err::<(), _>(Error::TimedOut).about("article"), Err(Error::TimedOut)));
}

#[tokio::test]
async fn no_actor_is_unauthenticated_and_one_of_another_kind_is_forbidden() {
    let db = database("SELECT 1").await;
    let (nobody, user) = (db.context(), db.context().with_actor(Actor::new("user", 7)));
    assert!(matches!(nobody.require_actor(), Err(Error::Unauthenticated)));
    assert!(matches!(nobody.require_actor_id::<i64>("user"), Err(Error::Unauthenticated)));
    assert!(matches!(nobody.actor_id::<i64>("user"), Err(Error::Forbidden)));
    assert!(matches!(user.require_actor_id::<i64>("admin"), Err(Error::Forbidden)));
    assert_eq!(user.require_actor_id::<i64>("user").unwrap(), 7);
    let actor = user.require_actor().unwrap();
    assert_eq!(
        [actor.is("user", 7), actor.is("user", 8), actor.is("admin", 7)],
        [true, false, false]
    );
}

#[tokio::test]
async fn one_function_renders_every_error_in_the_application_s_shape() {
    fn own_shape(problem: &Problem) -> Response {
        if let Some(OutOfStock { left }) = problem.app() {
            return (StatusCode::GONE, Json(json!({ "left": left }))).into_response();
        }
        let errors = match problem.errors().by_path() {
            fields if fields.is_empty() => {
                json!({ problem.about().unwrap_or(problem.code()): [problem.detail()] })
            }
            fields => json!(fields),
        };
        Json(json!({ "errors": errors })).into_response()
    }
    let failing = |error: fn() -> Error| any(move |_: Input| async move { error() });
    let router = Router::new()
        .route("/fine", any(async || Json("fine")))
        .route("/invalid", failing(|| Error::invalid("email", "taken", "is taken")))
        .route("/missing", failing(|| Error::not_found("article")))
        .route("/anonymous", failing(|| Error::Unauthenticated))
        .route("/stock", failing(|| OutOfStock { left: 2 }.into()))
        .route("/broken", failing(|| Error::internal("private")))
        .layer(render_errors(own_shape));
    let errors = |name: &str, message: &str| json!({ "errors": { name: [message] } });
    for (path, sent, status, expected) in [
        ("/fine", "", 200, json!("fine")),
        ("/invalid", "", 422, errors("email", "is taken")),
        ("/missing", "", 404, errors("article", "It does not exist.")),
        ("/anonymous", "", 401, errors("unauthenticated", "Sign in first.")),
        ("/stock", "", 410, json!({ "left": 2 })),
        ("/broken", "", 500, errors("internal", "Something went wrong on our side.")),
        (
            "/broken",
            "a",
            400,
            errors(
                "malformed",
                "the body of a GET is not read: send its fields in the query string",
            ),
        ),
    ] {
        let response = router
            .clone()
            .oneshot(Request::get(path).body(Body::from(sent)).unwrap())
            .await
            .unwrap();
        let headers = response.headers().clone();
        assert_eq!((response.status().as_u16(), body(response).await), (status, expected.clone()));
        assert_eq!(headers["content-type"], "application/json");
        assert_eq!(headers["content-length"], expected.to_string().len().to_string());
        assert_eq!(headers.contains_key("www-authenticate"), status == 401);
    }
}
