use axum::Json;
use axum::http::StatusCode;
use enact::prelude::*;
use interactions::access::{IssueAccessLink, SignIn, SignInByLink};
use interactions::current_user;
use interactions::users::SignUp;
use models::{Db, Token};
use serde_json::json;

use super::{Created, created};

pub(super) async fn sign_up(ctx: Context<Db>, input: Input) -> Result<Created> {
    SignUp::default().run(&ctx, input).await.map(created)
}

pub(super) async fn sign_in(ctx: Context<Db>, input: Input) -> Result<Created> {
    SignIn::default().run(&ctx, input).await.map(session)
}

pub(super) async fn sign_in_by_link(ctx: Context<Db>, input: Input) -> Result<Created> {
    SignInByLink.run(&ctx, input).await.map(session)
}

pub(super) async fn renew_access_link(ctx: Context<Db>) -> Result<Created> {
    IssueAccessLink { user_id: current_user(&ctx)? }.run_once(&ctx, ()).await.map(created)
}

fn session(token: Token) -> Created {
    (StatusCode::CREATED, Json(json!({ "token": token.expose() })))
}
