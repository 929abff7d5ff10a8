//! Sixteen clients each lock a row, change it, audit that and move its parent's sum.

use enact::prelude::*;
use serde_json::json;
use sqlx::{PgPool, Postgres};
use uuid::Uuid;

use crate::Result;
use crate::clients::Clients;
use crate::forum::{Comment, Forum};
use crate::report::Report;
use crate::report::Target::AtLeast;

const COMMENTS: u64 = 10_000;

#[derive(Form)]
struct VoteForm {
    id: i64,
}

fn form(number: u64) -> VoteForm {
    VoteForm { id: (1 + number % COMMENTS) as i64 }
}

#[interaction]
async fn vote(form: &Valid<VoteForm>, tx: &mut Tx<Postgres>) -> enact::Result<()> {
    let mut comment = tx.lock(Comment::ID, form.id).await?.edit();
    comment.votes += 1;
    tx.update(comment).await.map(drop)
}

async fn by_hand(pool: PgPool, VoteForm { id }: VoteForm) -> Result<()> {
    let mut tx = pool.begin().await?;
    let (post_id, _body, votes): (i64, String, i64) =
        sqlx::query_as("SELECT post_id, body, votes FROM comments WHERE id = $1 FOR NO KEY UPDATE")
            .bind(id)
            .fetch_one(&mut *tx)
            .await?;
    sqlx::query("UPDATE comments SET votes = $2 WHERE id = $1")
        .bind(id)
        .bind(votes + 1)
        .execute(&mut *tx)
        .await?;
    sqlx::query("UPDATE posts SET votes = votes + 1 WHERE id = $1")
        .bind(post_id)
        .execute(&mut *tx)
        .await?;
    let audit = sqlx::query(
        "INSERT INTO enact_audit (subject_kind, subject_id, version, action, changes, fields, interaction, source, transaction_id, created_at)
         VALUES ('comments', $1, 1 + COALESCE((
             SELECT version FROM enact_audit WHERE subject_kind = 'comments' AND subject_id = $1 AND tenant = '' ORDER BY version DESC LIMIT 1
         ), 0), 'update', $2, '[\"votes\"]', 'Vote', 'src/update.rs:29', $3, now())",
    );
    let changes = json!({ "votes": [votes, votes + 1] }).to_string();
    audit.bind(id.to_string()).bind(changes).bind(Uuid::new_v4()).execute(&mut *tx).await?;
    Ok(tx.commit().await?)
}

pub async fn measure(report: &mut Report) -> Result<()> {
    let comments = COMMENTS as i64;
    let (ours, theirs) =
        (Forum::with_comments(comments).await?, Forum::with_comments(comments).await?);
    let (enact, pool) = (ours.enact.clone(), theirs.database.pool.clone());
    let vote = move |number| {
        let ctx = enact.context();
        async move { Ok(Vote.run(&ctx, form(number)).await?) }
    };
    let enact = Clients::start("Enact", vote).await?;
    let sqlx = Clients::start("Sqlx", move |number| by_hand(pool.clone(), form(number))).await?;
    let rates = report.alternate_briefly([&enact, &sqlx]).await?;
    report.ratio("update_vs_sqlx", AtLeast(1.0), "a second", &[("", &rates[0], &rates[1])]);
    ours.finish(enact.calls()).await?;
    theirs.finish(sqlx.calls()).await
}
