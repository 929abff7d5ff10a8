//! A comment as it was: saving one tidies it, checks it, counts it and notifies, whoever saves it.

use sea_orm::entity::prelude::*;
use sea_orm::sea_query::ExprTrait;
use sea_orm::{ConnectionTrait, Set};

use super::entities::{notice, post};

#[derive(Clone, Debug, PartialEq, DeriveEntityModel)]
#[sea_orm(table_name = "comments")]
pub struct Model {
    #[sea_orm(primary_key)]
    pub id: i32,
    pub post_id: i32,
    pub body: String,
}

#[derive(Clone, Copy, Debug, EnumIter, DeriveRelation)]
pub enum Relation {}

#[async_trait::async_trait]
impl ActiveModelBehavior for ActiveModel {
    async fn before_save<C: ConnectionTrait>(mut self, _: &C, _: bool) -> Result<Self, DbErr> {
        let body = self.body.as_ref().trim().to_owned();
        if body.is_empty() {
            return Err(DbErr::Custom("a comment cannot be blank".into()));
        }
        self.body = Set(body);
        Ok(self)
    }

    /// If either statement fails, the comment stays. A bulk insert or a delete passes both by.
    async fn after_save<C: ConnectionTrait>(
        comment: Model,
        db: &C,
        is_new: bool,
    ) -> Result<Model, DbErr> {
        if is_new {
            post::Entity::update_many()
                .col_expr(
                    post::Column::CommentsCount,
                    Expr::col(post::Column::CommentsCount).add(1),
                )
                .filter(post::Column::Id.eq(comment.post_id))
                .exec(db)
                .await?;
            notice::ActiveModel { comment_id: Set(comment.id) }.insert(db).await?;
        }
        Ok(comment)
    }
}
