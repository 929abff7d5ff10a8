use axum::http::{StatusCode, header};
use axum::response::IntoResponse;
use axum::{Extension, Json};
use enact::audit::{Entry, Search};
use enact::prelude::*;
use interactions::access::{IssueAccessLink, SignIn, SignInByLink};
use interactions::users::{EditProfile, Profile, SignUp};
use interactions::{current_user, require_owner};
use models::users::{self, User};
use models::{Avatars, Db, Token};
use serde_json::{Value, json};

use super::{Created, Id, created};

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

pub(super) async fn edit_profile(
    ctx: Context<Db>,
    Id(id): Id,
    Extension(avatars): Extension<Avatars>,
    input: Input,
) -> Result<Json<Profile>> {
    EditProfile::of(id, avatars).run_once(&ctx, input).await.map(Json)
}

pub(super) async fn avatar(
    ctx: Context<Db>,
    Id(id): Id,
    Extension(avatars): Extension<Avatars>,
) -> Result<impl IntoResponse> {
    let name =
        users::avatar(ctx.pool(), id).await.about("user")?.ok_or(Error::not_found("avatar"))?;
    let headers = [
        (header::CONTENT_TYPE, Avatars::content_type(&name)),
        (header::X_CONTENT_TYPE_OPTIONS, "nosniff".into()),
    ];
    Ok((headers, avatars.read(&name).await?))
}

#[derive(Form)]
struct HistoryQuery {
    #[validate(range(min = 1, max = 1000))]
    limit: Option<usize>,
}

pub(super) async fn history(ctx: Context<Db>, Id(id): Id, input: Input) -> Result<Json<Value>> {
    require_owner(&ctx, id)?;
    let search =
        Search::of(User::table().row(id)).limit(HistoryQuery::parse(&input)?.limit.unwrap_or(100));
    let shown = |Entry { version, action, actor, changes, .. }| json!({ "version": version, "action": action, "actor": actor.map(|actor| actor.to_string()), "changes": changes });
    Ok(Json(
        ctx.enact().audit_trail().search(&search).await?.entries.into_iter().map(shown).collect(),
    ))
}

fn session(token: Token) -> Created {
    (StatusCode::CREATED, Json(json!({ "token": token.expose() })))
}
