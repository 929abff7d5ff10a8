//! Ten thousand audited, counted rows, from one client.

use std::time::Instant;

use enact::Bulk;
use enact::prelude::*;
use serde_json::json;
use sqlx::{PgPool, Postgres};
use uuid::Uuid;

use crate::Result;
use crate::forum::{Forum, NewComment, comment};
use crate::processor::Meter;
use crate::report::Report;
use crate::report::Target::AtLeast;

const ROWS: i64 = 10_000;

#[derive(Debug, Clone, Copy)]
enum Way {
    InsertAll,
    Sqlx,
    RunBulk,
    RunEach,
}

fn comments() -> impl Iterator<Item = NewComment> {
    (0..ROWS).map(comment)
}

#[derive(Clone)]
struct AddComment;

#[async_trait]
impl Interaction<Postgres> for AddComment {
    type Form = NewComment;
    type Output = ();

    async fn execute(&self, form: &Valid<NewComment>, tx: &mut Tx<Postgres>) -> enact::Result<()> {
        tx.insert(NewComment::clone(form)).await.map(drop)
    }
}

/// Three statements, with an array for each column.
async fn by_hand(pool: &PgPool) -> Result<()> {
    let (rows, mut tx) = (Vec::from_iter(comments()), pool.begin().await?);
    let posts = Vec::from_iter(rows.iter().map(|row| row.post_id));
    let votes = Vec::from_iter(rows.iter().map(|row| row.votes));
    let ids: Vec<i64> = sqlx::query_scalar(
        "INSERT INTO comments (post_id, body, votes) SELECT * FROM unnest($1, $2, $3) RETURNING id",
    )
    .bind(&posts)
    .bind(Vec::from_iter(rows.iter().map(|row| &*row.body)))
    .bind(&votes)
    .fetch_all(&mut *tx)
    .await?;

    let sums = "SELECT id, SUM(votes) FROM unnest($1, $2) AS new (id, votes) GROUP BY id";
    let update =
        format!("UPDATE posts SET votes = votes + sum FROM ({sums}) sums WHERE posts.id = sums.id");
    sqlx::query(sqlx::AssertSqlSafe(update)).bind(&posts).bind(&votes).execute(&mut *tx).await?;

    let changes = rows.iter().map(|row| {
        json!({ "body": [null, row.body], "post_id": [null, row.post_id], "votes": [null, row.votes] }).to_string()
    });
    sqlx::query(
        "INSERT INTO enact_audit (subject_kind, subject_id, version, action, changes, fields, interaction, source, transaction_id, created_at)
         SELECT 'comments', id::text, 1, 'create', changes, '[\"body\",\"post_id\",\"votes\"]', 'import', 'src/bulk.rs:80', $3, now()
         FROM unnest($1, $2) AS new (id, changes)",
    )
    .bind(ids)
    .bind(Vec::from_iter(changes))
    .bind(Uuid::new_v4())
    .execute(&mut *tx)
    .await?;
    Ok(tx.commit().await?)
}

/// In rows a second.
async fn turn(way: Way) -> Result<f64> {
    let forum = Forum::with_comments(0).await?;
    let (ctx, meter, started) = (forum.enact.context(), Meter::start(), Instant::now());
    match way {
        Way::InsertAll => {
            ctx.transaction("import", async |tx| tx.insert_all(comments()).await.map(drop)).await?
        }
        Way::Sqlx => by_hand(&forum.database.pool).await?,
        Way::RunBulk => {
            AddComment
                .run_bulk(&ctx, futures_util::stream::iter(comments()), Bulk::default())
                .await?;
        }
        Way::RunEach => {
            for form in comments() {
                AddComment.run(&ctx, form).await?;
            }
        }
    }
    let rate = ROWS as f64 / started.elapsed().as_secs_f64();
    meter.stop(ROWS.unsigned_abs());
    forum.finish(ROWS as u64).await.map(|()| rate)
}

pub async fn measure(report: &mut Report) -> Result<()> {
    let [enact, sqlx] = report.alternate([Way::InsertAll, Way::Sqlx], turn).await?;
    report.ratio("bulk_vs_sqlx", AtLeast(0.8), "rows a second", &[("", &enact, &sqlx)]);
    let [bulk, each] = report.alternate_seldom([Way::RunBulk, Way::RunEach], turn).await?;
    report.ratio("run_bulk_vs_run", AtLeast(3.0), "forms a second", &[("", &bulk, &each)]);
    Ok(())
}
