//! Two writers that use SQL of their own on the captured comments: one in runs, and one from outside.
//!
//! Both move the same few comments among the clients' posts, and each move adds a letter to the text.
//! So whatever became of a move that got no answer, the text says how many entries there must be.

use std::sync::atomic::Ordering;
use std::time::Duration;

use enact::Enact;
use models::{Connection, Db, Pool};

use crate::{Load, Result};

/// Their ids are below zero, where no client looks.
const COMMENTS: i64 = 3;

#[derive(Clone, Copy)]
enum Writer {
    InRuns,
    Outside,
}

/// Writes until the load is over, and returns how many moves of each were confirmed.
pub async fn keep_writing(url: &str, posts: &[i64], load: &Load) -> Result<[i64; 2]> {
    let enact = interactions::rules(Enact::builder(enact::connect(url).await?)).open().await?;
    let write = async |writer| {
        let mut confirmed = 0;
        while !load.over.load(Ordering::SeqCst) {
            let (id, post_id) =
                (-fastrand::i64(1..=COMMENTS), posts[fastrand::usize(..posts.len())]);
            let outcome = match writer {
                Writer::InRuns => {
                    enact
                        .context()
                        .transaction("move", async |tx| {
                            move_comment(tx.conn(), id, post_id, "r").await
                        })
                        .await
                }
                Writer::Outside => from_outside(enact.pool(), id, post_id).await,
            };
            confirmed += i64::from(outcome.is_ok());
            tokio::time::sleep(Duration::from_millis(20)).await;
        }
        confirmed
    };
    Ok(tokio::join!(write(Writer::InRuns), write(Writer::Outside)).into())
}

async fn from_outside(pool: &Pool, id: i64, post_id: i64) -> enact::Result<()> {
    move_comment(&mut *pool.acquire().await?, id, post_id, "o").await
}

async fn move_comment(
    conn: &mut Connection,
    id: i64,
    post_id: i64,
    letter: &str,
) -> enact::Result<()> {
    let sql = "INSERT INTO comments (id, post_id, author_id, body) VALUES ($1, $2, (SELECT MIN(id) FROM users), $3)
               ON CONFLICT (id) DO UPDATE SET post_id = excluded.post_id, body = comments.body || excluded.body";
    sqlx::query(sql).bind(id).bind(post_id).bind(letter).execute(conn).await?;
    Ok(())
}

/// Each letter must have an entry of its own, in its place, and external if its writer was.
pub async fn violations(pool: &sqlx::Pool<Db>, confirmed: [i64; 2]) -> Result<Vec<String>> {
    let comments: Vec<(i64, String)> =
        sqlx::query_as("SELECT id, body FROM comments WHERE id < 0").fetch_all(pool).await?;
    let mut violations = Vec::new();
    for (id, body) in &comments {
        let sql =
            "SELECT CASE source WHEN 'external' THEN 'o' ELSE 'r' END, changes FROM enact_audit
                   WHERE subject_kind = 'comments' AND subject_id = $1 ORDER BY version";
        let entries: Vec<(String, String)> =
            sqlx::query_as(sql).bind(id.to_string()).fetch_all(pool).await?;
        let mut text = String::new();
        let in_order = entries.iter().all(|(letter, changes)| {
            text += letter;
            changes.parse::<serde_json::Value>().is_ok_and(|changes| changes["body"][1] == text)
        });
        violations.extend(
            (!in_order || text != *body)
                .then(|| format!("the entries of comment {id} do not spell its text")),
        );
    }
    for (letter, confirmed) in ['r', 'o'].into_iter().zip(confirmed) {
        let stored: usize = comments.iter().map(|(_, body)| body.matches(letter).count()).sum();
        violations
            .extend((confirmed == 0 || i64::try_from(stored)? < confirmed).then(|| {
                format!("{stored} moves `{letter}` are stored, of {confirmed} confirmed")
            }));
    }
    Ok(violations)
}
