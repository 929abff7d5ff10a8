mod forum;
mod shop;
mod users;

use axum::extract::{FromRequestParts, Path};
use axum::http::StatusCode;
use axum::http::request::Parts;
use axum::routing::{get, patch, post};
use axum::{Extension, Json, Router, middleware};
use enact::axum::Problem;
use enact::{Enact, Error, Result};
use models::{Avatars, Db};
use serde_json::{Value, json};

pub fn router(enact: Enact<Db>, avatars: Avatars) -> Router {
    let signed_in = Router::new()
        .route("/users/{id}", patch(users::edit_profile))
        .route("/users/{id}/avatar", get(users::avatar))
        .route("/users/{id}/history", get(users::history))
        .route("/access-links", post(users::renew_access_link))
        .route("/orders", post(shop::place_order))
        .route("/posts", post(forum::publish_markdown))
        .route("/posts/plain", post(forum::publish_plain_text))
        .route("/posts/{id}", get(forum::show_post))
        .route("/posts/{id}/comments", post(forum::add_comment))
        .route("/comments/{id}", patch(forum::edit_comment).delete(forum::delete_comment))
        .route("/comments/{id}/restore", post(forum::restore_comment))
        .route_layer(middleware::from_fn_with_state(enact.clone(), crate::auth::require_user));
    Router::new()
        .route("/health", get(|| async { "ok" }))
        .route("/users", post(users::sign_up))
        .route("/sessions", post(users::sign_in))
        .route("/access", post(users::sign_in_by_link))
        .merge(signed_in)
        .fallback(|| async { Error::NotFound })
        .method_not_allowed_fallback(|| async {
            Problem::new(
                StatusCode::METHOD_NOT_ALLOWED,
                "method",
                "This route does not take that method.",
            )
        })
        .layer(Extension(avatars))
        .with_state(enact)
}

type Created = (StatusCode, Json<Value>);

fn created(id: i64) -> Created {
    (StatusCode::CREATED, Json(json!({ "id": id })))
}

/// The `{id}` of a route. One that is not a number names nothing.
struct Id(i64);

impl<S: Send + Sync> FromRequestParts<S> for Id {
    type Rejection = Error;

    async fn from_request_parts(parts: &mut Parts, state: &S) -> Result<Self> {
        Path::from_request_parts(parts, state)
            .await
            .map(|Path(id)| Self(id))
            .map_err(|_| Error::NotFound)
    }
}
