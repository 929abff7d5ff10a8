//! The same as a use case: a form tidies and checks, a rule counts, and a job notifies after the commit.

use enact::Builder;
use enact::audit::Audit;
use enact::capture::Capture;
use enact::derived::Counter;
use enact::prelude::*;
use enact_sea_orm::prelude::*;
use sea_orm::{ActiveModelTrait, NotSet, Set};

use super::Db;
use super::entities::{comment, notice, post};

#[derive(Form)]
pub struct CommentForm {
    pub post_id: i32,
    #[form(trim)]
    #[validate(length(min = 1))]
    pub body: String,
}

#[interaction]
pub async fn add_comment(form: &Valid<CommentForm>, tx: &mut Tx<Db>) -> Result<comment::Model> {
    let new = comment::ActiveModel {
        id: NotSet,
        post_id: Set(form.post_id),
        body: Set(form.body.clone()),
    };
    let comment = new.insert(&tx.sea()).await.enact().on_foreign_key(CommentForm::POST_ID)?;
    tx.enqueue(Notify { comment_id: comment.id })?;
    Ok(comment)
}

#[job(name = "notify")]
pub async fn notify(comment_id: i32, tx: &mut Tx<Db>) -> JobResult {
    notice::ActiveModel { comment_id: Set(comment_id) }.insert(&tx.sea()).await.enact()?;
    Ok(())
}

pub fn rules(builder: Builder<Db>) -> Builder<Db> {
    builder
        .rule(Capture::of(comment::Model::table()))
        .rule(Audit::of(comment::Model::table()))
        .rule(Counter::count(post::Model::COMMENTS_COUNT, comment::Model::POST_ID))
}
