use enact::form::Path;
use enact::prelude::*;
use jobs::NotifyPostAuthor;
use models::Db;
use models::forum::{Comment, NewComment, Post};

use crate::{current_user, require_owner};

#[derive(Debug, Clone, Form)]
pub struct CommentForm {
    #[form(trim)]
    #[validate(length(min = 1, max = 100_000))]
    pub body: String,
}

/// Saves a comment and tells nobody, as an import does.
pub struct SaveComment {
    pub post_id: i64,
    pub author_id: i64,
}

#[async_trait]
impl Interaction<Db> for SaveComment {
    type Form = CommentForm;
    type Output = i64;

    async fn execute(&self, form: &Valid<CommentForm>, tx: &mut Tx<Db>) -> Result<i64> {
        let post_id = tx.find(Post::ID, self.post_id).await?.id;
        Ok(tx.insert(NewComment { post_id, author_id: self.author_id, body: &form.body }).await?.id)
    }
}

/// Saves the current user's comment, and tells the post's author.
pub struct AddComment {
    pub post_id: i64,
}

#[async_trait]
impl Interaction<Db> for AddComment {
    type Form = CommentForm;
    type Output = i64;

    async fn execute(&self, form: &Valid<CommentForm>, tx: &mut Tx<Db>) -> Result<i64> {
        let save = SaveComment { post_id: self.post_id, author_id: current_user(tx.ctx())? };
        let id = save.run_in(tx, form.clone()).await.errors_under(Path::ROOT)?;
        tx.enqueue(NotifyPostAuthor { post_id: self.post_id, comment_id: id })?;
        Ok(id)
    }
}

#[derive(Debug, Form)]
pub struct CommentEditForm {
    #[form(trim)]
    #[validate(required, length(max = 100_000))]
    pub body: Patch<String>,
    #[validate(required)]
    pub post_id: Patch<i64>,
}

pub struct EditComment {
    pub id: i64,
}

#[async_trait]
impl Interaction<Db> for EditComment {
    type Form = CommentEditForm;
    type Output = Comment;

    async fn execute(&self, form: &Valid<CommentEditForm>, tx: &mut Tx<Db>) -> Result<Comment> {
        let mut comment = tx.lock(Comment::ID, self.id).await?.edit();
        require_owner(tx.ctx(), comment.author_id)?;
        form.body.apply_or_refuse(&mut comment.body, CommentEditForm::BODY)?;
        form.post_id.apply_or_refuse(&mut comment.post_id, CommentEditForm::POST_ID)?;
        tx.update(comment).await.on_foreign_key(CommentEditForm::POST_ID)
    }
}

pub struct DeleteComment {
    pub id: i64,
}

#[async_trait]
impl Interaction<Db> for DeleteComment {
    type Form = ();
    type Output = Comment;

    async fn execute(&self, _: &Valid<()>, tx: &mut Tx<Db>) -> Result<Comment> {
        let comment = own_comment(tx, self.id).await?;
        tx.soft_delete(&comment).await
    }
}

pub struct RestoreComment {
    pub id: i64,
}

#[async_trait]
impl Interaction<Db> for RestoreComment {
    type Form = ();
    type Output = Comment;

    async fn execute(&self, _: &Valid<()>, tx: &mut Tx<Db>) -> Result<Comment> {
        let comment = own_comment(tx, self.id).await?;
        tx.restore(&comment).await
    }
}

async fn own_comment(tx: &mut Tx<Db>, id: i64) -> Result<Comment> {
    let comment = tx.lock_with_deleted(Comment::ID, id).await?;
    require_owner(tx.ctx(), comment.author_id).map(|()| comment)
}
