mod reads;

use axum::http::StatusCode;
use axum::routing::get;
use axum::{Json, Router, middleware};
use enact::axum::{Api, Problem};
use enact::{Enact, Error, Result};
use interactions::access::{RenewAccessLink, SignIn, SignInByLink};
use interactions::comments::{AddComment, DeleteComment, EditComment, RestoreComment};
use interactions::orders::{PayOrder, PlaceOrder, SetOrderStatus};
use interactions::posts::{PublishMarkdown, PublishPlainText, SendDigest};
use interactions::users::{EditProfile, SignUp};
use models::Db;
use utoipa::OpenApi;

use crate::auth;

const CREATED: StatusCode = StatusCode::CREATED;
const ACCEPTED: StatusCode = StatusCode::ACCEPTED;

pub fn router(enact: Enact<Db>) -> Result<Router> {
    let mut open = Api::documented(&enact);
    open.post::<SignUp>("/users").status(CREATED).wrapped("id").never_replayed();
    open.post::<SignIn>("/sessions").status(CREATED).wrapped("token").never_replayed();
    open.post::<SignInByLink>("/access").status(CREATED).wrapped("token").never_replayed();

    let mut signed_in = Api::documented(&enact);
    signed_in.security("session", auth::scheme());
    signed_in.patch::<EditProfile>("/users/{id}");
    signed_in.post::<RenewAccessLink>("/access-links").status(CREATED).wrapped("id");
    signed_in.post::<PlaceOrder>("/orders").status(CREATED);
    signed_in.post::<SetOrderStatus>("/orders/{id}/status");
    signed_in.post::<PayOrder>("/orders/{id}/payment").status(ACCEPTED).wrapped("ticket");
    signed_in.post::<PublishMarkdown>("/posts").status(CREATED).wrapped("id");
    signed_in.post::<PublishPlainText>("/posts/plain").status(CREATED).wrapped("id");
    signed_in.post::<SendDigest>("/posts/{post_id}/digest").status(ACCEPTED).wrapped("ticket");
    signed_in.post::<AddComment>("/posts/{post_id}/comments").status(CREATED).wrapped("id");
    signed_in.patch::<EditComment>("/comments/{id}");
    signed_in.delete::<DeleteComment>("/comments/{id}");
    signed_in.post::<RestoreComment>("/comments/{id}/restore");

    let document = signed_in.describe(open.describe(reads::Docs::openapi())?)?;
    let not_allowed = "This route does not take that method.";
    Ok(signed_in
        .router()?
        .route("/users/{id}/avatar", get(reads::avatar))
        .route("/users/{id}/history", get(reads::history))
        .route("/posts/{id}", get(reads::post))
        .route("/jobs/{ticket}", get(reads::job))
        .route_layer(middleware::from_fn_with_state(enact.clone(), auth::require_user))
        .merge(open.router()?)
        .route("/health", get(async || "ok"))
        .route("/openapi.json", get(async move || Json(document)))
        .fallback(async || Error::NotFound)
        .method_not_allowed_fallback(async move || {
            Problem::new(StatusCode::METHOD_NOT_ALLOWED, "method", not_allowed)
        })
        .with_state(enact))
}
