//! What SQLite lets a table hold, whatever its types say.

use chrono::{DateTime, Utc};

use super::*;
use crate::harness::logs;

#[tokio::test]
async fn a_null_key_is_not_taken_for_zero() {
    #[derive(Clone, Insert)]
    #[insert(Item)]
    struct NewItem {
        name: &'static str,
    }
    // Only a key that is declared `INTEGER` gets a number.
    let db =
        database_with("CREATE TABLE items (id BIGINT PRIMARY KEY, name TEXT)", audit_items).await;
    let inserted = attempt(&db, async |tx| tx.insert(NewItem { name: "a" }).await).await;
    let error = inserted.unwrap_err().to_string();
    assert!(error.contains("items.id") && error.contains("unexpected null"), "{error}");
    assert_eq!(count(&db, "items").await, 0);
}

#[tokio::test]
async fn a_table_that_would_replace_a_row_behind_the_rules_fails_the_write_instead() {
    let schema = "CREATE TABLE items (id BIGINT PRIMARY KEY, name TEXT UNIQUE ON CONFLICT REPLACE);
        INSERT INTO items VALUES (1, 'a'), (2, 'b')";
    let db = database_with(schema, audit_items).await;
    let inserted = attempt(&db, async |tx| tx.insert(item(3, "a")).await).await;
    assert_eq!(codes(inserted.on_unique("name")), ["name:taken"]);
    assert_eq!(codes(rename(&db, &item(2, "b"), "a").await.on_unique("name")), ["name:taken"]);

    create(&reopen(db.url()).await, item(3, "a")).await;
    assert_eq!(column::<i64>(&db, "SELECT id FROM items ORDER BY id").await, [2, 3]);
}

#[derive(Debug, Clone, Record)]
#[record(table = "visits")]
struct Visit {
    id: uuid::Uuid,
    seen: DateTime<Utc>,
}

async fn visit(values: &str) -> Result<Visit> {
    let schema = format!(
        "CREATE TABLE visits (id CHAR(32), seen DATETIME); INSERT INTO visits VALUES ({values})"
    );
    attempt(&*database(&schema).await, async |tx| tx.find(Visit::ID, uuid::Uuid::nil()).await).await
}

#[tokio::test]
async fn values_that_another_framework_wrote_in_its_own_way_are_not_misread_in_silence() {
    logs::capture();
    assert_misuse(visit("hex(zeroblob(16)), 0").await, "visits.id holds text");
    let in_milliseconds = visit("zeroblob(16), 1709287200123").await.unwrap_err().to_string();
    assert!(in_milliseconds.contains("visits.seen") && in_milliseconds.contains("milliseconds"));
    assert_eq!(visit("zeroblob(16), 1709287200").await.unwrap().seen.timestamp(), 1_709_287_200);

    assert_eq!(logs::lines_with("visits.seen\"").len(), 0);
    visit("zeroblob(16), '2024-03-01 10:00:00'").await.unwrap();
    assert!(logs::lines_with("visits.seen\"")[0].contains("NaiveDateTime"));
}
