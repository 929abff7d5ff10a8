//! Two writers that use SQL of their own on the captured comments: one in runs, and one from outside.
//!
//! Both move the same few comments among the clients' posts, and each move adds a letter to the text.
//! So whatever became of a move that got no answer, the text says how many entries there must be.

use std::time::Instant;

use enact::Tx;
use models::{Connection, Db, Pool};

use crate::Result;
use crate::load::Load;

/// Their ids are below zero, where no client looks.
const COMMENTS: i64 = 3;

/// Then they take new ones, since each entry holds the whole text.
const SECONDS_PER_COMMENT: u64 = 10;

#[derive(Clone, Copy)]
enum Writer {
    InRuns,
    Outside,
}

/// Writes until the load is over, and returns how many moves of each were confirmed.
pub async fn keep_writing(load: &Load) -> [i64; 2] {
    let started = Instant::now();
    let write = async |writer| {
        let (mut confirmed, mut random) = (0, fastrand::Rng::new());
        while let Some(enact) = load.next_turn().await {
            let earlier =
                (started.elapsed().as_secs() / SECONDS_PER_COMMENT).cast_signed() * COMMENTS;
            let (id, post_id) = (-earlier - random.i64(1..=COMMENTS), load.any_post(&mut random));
            let outcome = match writer {
                Writer::InRuns => {
                    let work =
                        async |tx: &mut Tx<Db>| move_comment(tx.conn(), id, post_id, "r").await;
                    enact.context().transaction("move", work).await
                }
                Writer::Outside => from_outside(enact.pool(), id, post_id).await,
            };
            confirmed += i64::from(outcome.is_ok());
        }
        confirmed
    };
    tokio::join!(write(Writer::InRuns), write(Writer::Outside)).into()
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
