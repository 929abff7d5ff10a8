//! Reads need no transaction, so they are handlers.

use axum::Json;
use axum::http::header;
use axum::response::IntoResponse;
use enact::audit::{Entry, Search};
use enact::axum::{Params, Problem};
use enact::job::Ticket;
use enact::openapi::FormSchema;
use enact::prelude::*;
use interactions::require_owner;
use models::forum::Post;
use models::users::User;
use models::{Avatars, Db};
use serde_json::{Value, json};

#[derive(utoipa::OpenApi)]
#[openapi(info(title = "Courses"), paths(post, job, avatar, history))]
pub(super) struct Docs;

#[utoipa::path(get, path = "/posts/{id}", params(("id" = i64, Path)), security(("session" = [])),
    responses((status = 200, description = "The post", body = Post), Problem))]
pub(super) async fn post(ctx: Context<Db>, Params(id): Params<i64>) -> Result<Json<Post>> {
    ctx.enact().find(Post::ID, id).await.map(Json)
}

/// A ticket cannot be guessed, so whoever has it may look.
#[utoipa::path(get, path = "/jobs/{ticket}", params(("ticket" = Ticket, Path)), security(("session" = [])),
    responses((status = 200, description = "Its state and its result", body = Object), Problem))]
pub(super) async fn job(ctx: Context<Db>, Params(ticket): Params<Ticket>) -> Result<Json<Value>> {
    let job = ctx.enact().jobs().find(ticket).await?;
    Ok(Json(json!({ "state": job.state, "result": job.result })))
}

#[utoipa::path(get, path = "/users/{id}/avatar", params(("id" = i64, Path)), security(("session" = [])),
    responses((status = 200, description = "The picture", content_type = "image/*"), Problem))]
pub(super) async fn avatar(ctx: Context<Db>, Params(id): Params<i64>) -> Result<impl IntoResponse> {
    let user = ctx.enact().find(User::ID, id).await.about("user")?;
    let name = user.avatar.ok_or(Error::not_found("avatar"))?;
    let headers = [
        (header::CONTENT_TYPE, Avatars::content_type(&name)),
        (header::X_CONTENT_TYPE_OPTIONS, "nosniff".into()),
    ];
    Ok((headers, ctx.service::<Avatars>()?.read(&name).await?))
}

#[derive(Form)]
struct HistoryQuery {
    #[validate(range(min = 1, max = 1000))]
    limit: Option<usize>,
}

#[utoipa::path(get, path = "/users/{id}/history", params(("id" = i64, Path), FormSchema<HistoryQuery>), security(("session" = [])),
    responses((status = 200, description = "Its changes", body = Vec<Object>), Problem))]
pub(super) async fn history(
    ctx: Context<Db>,
    Params(id): Params<i64>,
    input: Input,
) -> Result<Json<Value>> {
    require_owner(&ctx, id)?;
    let limit = HistoryQuery::parse(&input)?.limit.unwrap_or(100);
    let search = Search::of(User::table().row(id)).limit(limit);
    let entries = ctx.enact().audit_trail().search(&search).await?.entries;
    Ok(Json(entries.into_iter().map(shown).collect()))
}

fn shown(Entry { version, action, actor, changes, .. }: Entry) -> Value {
    let actor = actor.map(|actor| actor.to_string());
    json!({ "version": version, "action": action, "actor": actor, "changes": changes })
}
