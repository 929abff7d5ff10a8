use enact::prelude::*;
use jobs::NotifyPostAuthor;
use models::Db;
use models::forum::{Comment, Post};

use crate::{current_user, require_owner};

#[derive(Debug, Form)]
#[form(record = Comment)]
pub struct CommentForm {
    #[form(trim)]
    #[validate(length(min = 1, max = 100_000))]
    pub body: String,
}

/// Saves a comment and tells nobody, as an import does.
#[interaction]
pub async fn save_comment(
    post_id: i64,
    author_id: i64,
    form: &Valid<CommentForm>,
    tx: &mut Tx<Db>,
) -> Result<i64> {
    let post = tx.find(Post::ID, post_id).await?;
    let row = form.to_insert().with(Comment::POST_ID, post.id).with(Comment::AUTHOR_ID, author_id);
    Ok(tx.insert(row).await?.id)
}

/// Saves the current user's comment, and tells the post's author.
#[interaction]
pub async fn add_comment(post_id: i64, form: &Valid<CommentForm>, tx: &mut Tx<Db>) -> Result<i64> {
    let author_id = current_user(tx.ctx())?;
    let comment_id = SaveComment { post_id, author_id }.run_in(tx, form).await?;
    tx.enqueue(NotifyPostAuthor { post_id, comment_id })?;
    Ok(comment_id)
}

#[derive(Debug, Form)]
#[form(record = Comment)]
pub struct EditForm {
    #[form(trim)]
    #[validate(required, length(max = 100_000))]
    pub body: Patch<String>,
    #[validate(required)]
    pub post_id: Patch<i64>,
}

#[interaction]
pub async fn edit_comment(id: i64, form: &Valid<EditForm>, tx: &mut Tx<Db>) -> Result<Comment> {
    let mut comment = tx.lock(Comment::ID, id).await?.edit();
    require_owner(tx.ctx(), comment.author_id)?;
    form.apply_to(&mut comment)?;
    tx.update(comment).await.on_foreign_key(EditForm::POST_ID)
}

#[interaction]
pub async fn delete_comment(id: i64, tx: &mut Tx<Db>) -> Result<Comment> {
    let comment = own_comment(id, tx).await?;
    tx.soft_delete(&comment).await
}

#[interaction]
pub async fn restore_comment(id: i64, tx: &mut Tx<Db>) -> Result<Comment> {
    let comment = own_comment(id, tx).await?;
    tx.restore(&comment).await
}

async fn own_comment(id: i64, tx: &mut Tx<Db>) -> Result<Comment> {
    let comment = tx.lock_with_deleted(Comment::ID, id).await?;
    require_owner(tx.ctx(), comment.author_id)?;
    Ok(comment)
}
