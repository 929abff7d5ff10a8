use axum::Json;
use enact::prelude::*;
use interactions::comments::{AddComment, DeleteComment, EditComment, RestoreComment};
use interactions::posts::{PublishMarkdown, PublishPlainText};
use models::Db;
use models::forum::{self, Comment, Post};

use super::{Created, Id, created};

pub(super) async fn publish_markdown(ctx: Context<Db>, input: Input) -> Result<Created> {
    PublishMarkdown.run_once(&ctx, input).await.map(created)
}

pub(super) async fn publish_plain_text(ctx: Context<Db>, input: Input) -> Result<Created> {
    PublishPlainText.run_once(&ctx, input).await.map(created)
}

pub(super) async fn show_post(ctx: Context<Db>, Id(id): Id) -> Result<Json<Post>> {
    forum::post(ctx.pool(), id).await.map(Json)
}

pub(super) async fn add_comment(
    ctx: Context<Db>,
    Id(post_id): Id,
    input: Input,
) -> Result<Created> {
    AddComment { post_id }.run_once(&ctx, input).await.map(created)
}

pub(super) async fn edit_comment(
    ctx: Context<Db>,
    Id(id): Id,
    input: Input,
) -> Result<Json<Comment>> {
    EditComment { id }.run_once(&ctx, input).await.map(Json)
}

pub(super) async fn delete_comment(ctx: Context<Db>, Id(id): Id) -> Result<Json<Comment>> {
    DeleteComment { id }.run_once(&ctx, ()).await.map(Json)
}

pub(super) async fn restore_comment(ctx: Context<Db>, Id(id): Id) -> Result<Json<Comment>> {
    RestoreComment { id }.run_once(&ctx, ()).await.map(Json)
}
