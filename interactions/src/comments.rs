use enact::form::Path;
use enact::prelude::*;
use jobs::NotifyPostAuthor;
use models::Db;
use models::forum::{NewComment, Post};

use crate::current_user;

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
        tx.enqueue(NotifyPostAuthor { post_id: self.post_id })?;
        Ok(id)
    }
}
