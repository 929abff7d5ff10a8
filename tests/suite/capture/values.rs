//! A captured value is the one that a tracked write would have recorded.

use chrono::{DateTime, NaiveDate, Utc};
use serde_json::Value;
use uuid::Uuid;

use super::*;

#[derive(Debug, Clone, PartialEq, Record, Insert)]
#[record(table = "odd things")]
#[insert(Thing)]
struct Thing {
    #[record(key)]
    shelf: Uuid,
    #[record(key, column = "it's a \"name\", $1")]
    name: String,
    ratio: f64,
    bytes: Vec<u8>,
    is_set: bool,
    at: DateTime<Utc>,
    day: Option<NaiveDate>,
    document: Option<Value>,
    code: String,
}

#[tokio::test]
async fn every_type_reads_back_exactly_whatever_the_writer_s_settings() {
    let (bytes, code) = if POSTGRES { ("BYTEA", "CHAR(5)") } else { ("BLOB", "TEXT") };
    let schema = format!(
        r#"CREATE TABLE "odd things" (shelf UUID, "it's a ""name"", $1" TEXT, ratio DOUBLE PRECISION, bytes {bytes},
               is_set BOOLEAN, at TIMESTAMPTZ, day DATE, document JSONB, code {code},
               PRIMARY KEY (shelf, "it's a ""name"", $1"))"#
    );
    let db = database_with(&schema, |rules| {
        rules.rule(Audit::of(Thing::table())).rule(Capture::of(Thing::table()))
    })
    .await;
    let documents = [None, Some(Value::Null), Some(json!({ "a": ["é\n", 1.5] }))];
    for (ratio, document) in [0.1 + 0.2, 1e-300, -2.0].into_iter().zip(documents) {
        let thing = Thing {
            shelf: Uuid::new_v4(),
            name: "[\"a\", 'b'] \\ \u{1f600}".into(),
            ratio,
            bytes: vec![0, 255, 39],
            is_set: true,
            at: DateTime::from_timestamp_micros(1_700_000_000_123_456).unwrap(),
            day: NaiveDate::from_ymd_opt(2026, 2, 3),
            document,
            code: "{}".into(),
        };
        let thing = db.insert(thing).await;
        let settings = "SET LOCAL datestyle = 'SQL, DMY'; SET LOCAL timezone = 'Asia/Kolkata'; SET LOCAL extra_float_digits = -5;";
        execute(
            &db,
            &format!(r#"{} DELETE FROM "odd things""#, if POSTGRES { settings } else { "" }),
        )
        .await;
        db.catch_up().await.unwrap();
        let [created, deleted] = &history(&db, &thing).await[..] else {
            panic!("{:?}", trail(&db).await)
        };
        for (name, change) in &created.changes {
            assert_eq!(json!(change)[1], json!(deleted.changes[name])[0], "{name}");
        }
        assert_eq!(undo_last(&db, &thing).await.unwrap().as_ref(), Some(&thing));
        destroy(&db, &thing).await.unwrap();
        assert_eq!(history(&db, &thing).await.len(), 4);
    }
}

#[tokio::test]
async fn a_counter_that_depends_on_a_secret_is_right_without_its_value() {
    #[derive(Debug, Clone, Record)]
    #[record(table = "comments")]
    struct Sealed {
        id: i64,
        post_id: i64,
        #[record(secret)]
        body: Option<String>,
    }
    let sealed = Counter::count(Post::VOTES, Sealed::POST_ID).when(|row| row.body.is_some());
    let db =
        database_with(SCHEMA, |rules| rules.rule(sealed).rule(Capture::of(Sealed::table()))).await;
    in_a_run(&db, "INSERT INTO comments (post_id, body, votes) VALUES (1, 'a', 0), (1, 'b', 0), (1, 'c', 0), (1, NULL, 0)").await;
    assert_eq!(votes(&db).await, [3, 0]);
    in_a_run(&db, "UPDATE comments SET body = NULL WHERE id = 1").await;
    in_a_run(&db, "DELETE FROM comments WHERE id = 2").await;
    assert_eq!(votes(&db).await, [1, 0]);
    execute(&db, "UPDATE comments SET post_id = 2").await;
    db.catch_up().await.unwrap();
    assert_eq!(votes(&db).await, [0, 1]);
}
