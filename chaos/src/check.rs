//! Compares the database, through plain SQL, with what the clients were told.

use std::collections::BTreeMap;
use std::fmt::Debug;

use models::Pool;

use crate::Result;
use crate::client::{Client, Comment};

/// The jobs that abort their process are cancelled once they are parked.
const UNFINISHED: &str = "SELECT COUNT(*) + (SELECT COUNT(*) FROM enact_changes) FROM enact_jobs
    WHERE state <> 'done' AND name <> 'abort_process'";

const FORBIDDEN: [(&str, &str); 4] = [
    ("jobs or writes from outside that are stuck or parked", UNFINISHED),
    (
        "counters that differ from a recount",
        "SELECT COUNT(*) FROM posts WHERE comments_count <> (SELECT COUNT(*) FROM comments WHERE post_id = posts.id AND deleted_at IS NULL)",
    ),
    (
        "rows whose audit versions have gaps",
        "SELECT COUNT(*) FROM (SELECT 1 FROM enact_audit GROUP BY tenant, subject_kind, subject_id HAVING MAX(version) <> COUNT(*)) gaps",
    ),
    (
        "users without exactly one welcome",
        "SELECT COUNT(*) FROM users WHERE 1 <> (SELECT COUNT(*) FROM notifications WHERE user_id = users.id AND kind = 'welcome')",
    ),
];

pub async fn violations(
    pool: &Pool,
    clients: &[Client<'_>],
    moves: [i64; 2],
) -> Result<Vec<String>> {
    let mut violations = crate::sql_writers::violations(pool, moves).await?;
    violations.extend(forbidden(pool, &FORBIDDEN).await?);

    let rows: Vec<(i64, String, i64, bool)> = sqlx::query_as(
        "SELECT id, body, post_id, deleted_at IS NOT NULL FROM comments WHERE id > 0",
    )
    .fetch_all(pool)
    .await?;
    let stored = rows
        .into_iter()
        .map(|(id, body, post_id, deleted)| (id, Comment { body, post_id, deleted }));
    violations.extend(compare(
        "comment",
        clients.iter().flat_map(|client| client.comments.clone()),
        stored,
    ));

    let orders = "SELECT orders.id, COALESCE(MAX(sku), ''), total_cents FROM orders LEFT JOIN order_items ON order_id = orders.id GROUP BY orders.id";
    let rows: Vec<(i64, String, i64)> = sqlx::query_as(orders).fetch_all(pool).await?;
    let stored = rows.into_iter().map(|(id, tag, total)| (id, (tag, total)));
    violations.extend(compare(
        "order",
        clients.iter().flat_map(|client| client.orders.clone()),
        stored,
    ));

    // A refused request has no place in what is expected, so any trace of one shows.
    let entries = "SELECT request_id, COUNT(*) FROM enact_audit WHERE request_id <> 'setup' GROUP BY request_id";
    let once = clients
        .iter()
        .flat_map(|client| client.acknowledged.iter().map(|tag| (tag.clone(), 1_i64)));
    violations.extend(compare(
        "the audit entries of request",
        once,
        sqlx::query_as(entries).fetch_all(pool).await?,
    ));

    let notifications =
        "SELECT comment_id, COUNT(*) FROM notifications WHERE kind = 'comment' GROUP BY comment_id";
    let once = clients.iter().flat_map(|client| client.comments.keys().map(|id| (*id, 1_i64)));
    violations.extend(compare(
        "the notifications of comment",
        once,
        sqlx::query_as(notifications).fetch_all(pool).await?,
    ));

    let again: i64 = sqlx::query_scalar("SELECT COUNT(*) FROM enact_jobs WHERE attempts > 1")
        .fetch_one(pool)
        .await?;
    println!("{again} jobs took more than one attempt");
    Ok(violations)
}

pub async fn unfinished(pool: &Pool) -> enact::Result<i64> {
    Ok(sqlx::query_scalar(UNFINISHED).fetch_one(pool).await?)
}

/// Each statement counts rows that must not exist.
pub async fn forbidden(pool: &Pool, all: &[(&str, &'static str)]) -> Result<Vec<String>> {
    let mut violations = Vec::new();
    for (what, sql) in all {
        let count: i64 = sqlx::query_scalar(*sql).fetch_one(pool).await?;
        violations.extend((count > 0).then(|| format!("{count} {what}")));
    }
    Ok(violations)
}

pub fn compare<K: Ord + Debug, V: PartialEq + Debug>(
    what: &str,
    expected: impl Iterator<Item = (K, V)>,
    stored: impl IntoIterator<Item = (K, V)>,
) -> Vec<String> {
    let mut stored = BTreeMap::from_iter(stored);
    let mut violations = Vec::new();
    for (key, value) in expected {
        let found = stored.remove(&key);
        violations.extend(
            (found.as_ref() != Some(&value))
                .then(|| format!("{what} {key:?}: expected {value:?}, found {found:?}")),
        );
    }
    violations.extend(
        stored
            .iter()
            .map(|(key, value)| format!("{what} {key:?}: expected nothing, found {value:?}")),
    );
    violations
}
