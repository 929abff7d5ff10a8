//! Batches that overlap do not deadlock, whatever indexes the table has.

use enact::testing::TestDb;

use crate::harness::logs::{retries, statements};
use crate::harness::*;

#[derive(Debug, Clone, Record)]
#[record(table = "tags", insert)]
struct Tag {
    id: i64,
    name: String,
    code: Option<String>,
    #[record(default)]
    parent_id: Option<i64>,
}

/// Each row takes a while, so that rivals are in the middle of their batches at once.
async fn open(indexes: &str) -> TestDb<Db> {
    database(&format!(
        "CREATE FUNCTION slowly(value TEXT) RETURNS TEXT IMMUTABLE LANGUAGE plpgsql
             AS 'BEGIN PERFORM pg_sleep(0.1); RETURN value; END';
         CREATE TABLE tags (id ID, name TEXT CHECK (slowly(name) <> ''), code TEXT, parent_id BIGINT);
         {indexes}"
    ))
    .await
}

type Pair = [NewTag<'static>; 2];

fn named(name: &str) -> NewTag<'_> {
    NewTag { name, code: None }
}

/// Inserts both batches at once, of which only one can be stored.
async fn assert_one_is_refused(indexes: &str, first: Pair, second: Pair) {
    let db = open(indexes).await;
    let insert = |rows: Pair| attempt(&db, async move |tx| tx.insert_all(rows).await);
    let both = async { tokio::join!(insert(first), insert(second)) };
    let ((first, second), retried) = retries(both).await;
    assert_eq!(retried.get("deadlock"), None, "{indexes}");
    let refused = if first.is_ok() { second } else { first };
    assert_eq!(codes(refused.on_unique("name")), ["name:taken"], "{indexes}");
    assert_eq!(count(&db, "tags").await, 2);
}

#[tokio::test]
async fn rivals_in_one_plain_index_need_only_be_sorted() {
    let index = "CREATE UNIQUE INDEX ON tags (name)";
    assert_one_is_refused(index, ["a", "b"].map(named), ["b", "a"].map(named)).await;

    let cost = async |indexes| {
        let db = open(indexes).await;
        db.insert(named("so that the table is known")).await;
        statements(attempt(&db, async |tx| tx.insert_all(["a", "b"].map(named)).await)).await
    };
    let two_indexes = "ALTER TABLE tags ADD UNIQUE (name), ADD UNIQUE (code)";
    assert_eq!(cost(index).await + 3, cost(two_indexes).await);
}

#[tokio::test]
async fn rivals_may_meet_in_a_second_index() {
    let tag = |name, code| NewTag { name, code: Some(code) };
    let indexes = "CREATE UNIQUE INDEX ON tags (code); CREATE UNIQUE INDEX ON tags (name)";
    let (first, second) = ([tag("a", "1"), tag("b", "2")], [tag("b", "3"), tag("a", "4")]);
    assert_one_is_refused(indexes, first, second).await;
}

#[tokio::test]
async fn rivals_may_spell_one_value_in_ways_that_sort_differently() {
    let collation = "
        CREATE COLLATION bare (provider = icu, locale = 'und-u-ks-level1', deterministic = false);
        CREATE UNIQUE INDEX ON tags (name COLLATE bare)";
    let expression = "CREATE UNIQUE INDEX ON tags (translate(name, 'á', 'a'))";
    let trigger = "
        CREATE UNIQUE INDEX ON tags (name);
        CREATE FUNCTION bare() RETURNS trigger LANGUAGE plpgsql
            AS $$ BEGIN NEW.name = translate(NEW.name, 'á', 'a'); RETURN NEW; END $$;
        CREATE TRIGGER bare BEFORE INSERT ON tags FOR EACH ROW EXECUTE FUNCTION bare()";
    for indexes in [collation, expression, trigger] {
        assert_one_is_refused(indexes, ["a", "b"].map(named), ["b", "á"].map(named)).await;
    }
}

#[tokio::test]
async fn rivals_may_meet_in_an_index_that_only_a_partition_has() {
    let partitioned = "
        ALTER TABLE tags RENAME TO plain;
        CREATE TABLE tags (LIKE plain INCLUDING ALL) PARTITION BY RANGE (id);
        CREATE TABLE first PARTITION OF tags DEFAULT;
        CREATE UNIQUE INDEX ON first (name)";
    assert_one_is_refused(partitioned, ["a", "b"].map(named), ["b", "a"].map(named)).await;
}

#[tokio::test]
async fn rivals_may_meet_only_at_the_commit() {
    let db = open("ALTER TABLE tags ADD UNIQUE (name) DEFERRABLE INITIALLY DEFERRED").await;
    let insert = || attempt(&db, async |tx| tx.insert_all(["a", "b"].map(named)).await);
    let (outcomes, retried) =
        retries(futures_util::future::join_all([(); 4].map(|()| insert()))).await;
    assert_eq!((outcomes.iter().flatten().count(), retried.get("deadlock")), (1, None));
}

async fn assert_no_deadlock(first: impl Future, second: impl Future) {
    assert_eq!(retries(async { tokio::join!(first, second) }).await.1.get("deadlock"), None);
}

#[tokio::test]
async fn rivals_may_write_one_table_in_several_batches() {
    type Batches = &'static [&'static [&'static str]];
    let rivals: [[Batches; 2]; 3] = [
        [&[&["a", "b"], &["c", "d"]], &[&["c", "d"], &["a", "b"]]],
        [&[&["d"], &["a", "b", "c"]], &[&["a", "b", "c", "d"]]],
        [&[&["a", "b"], &["d"]], &[&["c", "d"], &["a"]]],
    ];
    let db = open("ALTER TABLE tags ADD UNIQUE (name)").await;
    for [first, second] in rivals {
        execute(&db, "DELETE FROM tags").await;
        let write = |batches: Batches| {
            commit(&db, async move |tx| {
                for names in batches {
                    tx.upsert_all(Tag::NAME, names.iter().copied().map(named)).await?;
                }
                Ok(())
            })
        };
        assert_no_deadlock(write(first), write(second)).await;
        assert_eq!(count(&db, "tags").await, 4);
    }
}

#[tokio::test]
async fn rivals_may_write_two_tables_in_opposite_orders() {
    #[derive(Debug, Clone, Record)]
    #[record(table = "labels", insert)]
    struct Label {
        id: i64,
        name: String,
    }
    let db =
        open("ALTER TABLE tags ADD UNIQUE (name); CREATE TABLE labels (LIKE tags INCLUDING ALL)")
            .await;
    let write = |tags_first: bool| {
        commit(&db, async move |tx| {
            for is_for_tags in [tags_first, !tags_first] {
                if is_for_tags {
                    tx.find_or_insert_all(Tag::NAME, ["a", "b"].map(named)).await?;
                } else {
                    tx.upsert_all(Label::NAME, ["a", "b"].map(|name| NewLabel { name })).await?;
                }
            }
            Ok(())
        })
    };
    let all = futures_util::future::join_all([true, false, true, false].map(write));
    let retried = retries(all).await.1;
    assert_eq!(Vec::from_iter(retried.keys()), ["lock_order"]);
    assert_eq!((count(&db, "tags").await, count(&db, "labels").await), (2, 2));
}

#[tokio::test]
async fn a_run_that_holds_a_row_does_not_wait_for_a_turn() {
    let db = open(
        "ALTER TABLE tags ADD UNIQUE (name) DEFERRABLE INITIALLY DEFERRED;
         CREATE TABLE totals AS SELECT 0 AS n",
    )
    .await;
    let add = || sqlx::query("UPDATE totals SET n = n + 1");
    let waiting = "pg_locks JOIN pg_database ON oid = database
        WHERE datname = current_database() AND locktype = 'advisory'";
    let has_the_turn = commit(&db, async |tx| {
        tx.insert_all([named("a")]).await?;
        wait_for_count(&db, waiting, 2).await;
        Ok(add().execute(tx.conn()).await?)
    });
    let has_the_row = async {
        wait_for_count(&db, waiting, 1).await;
        commit(&db, async |tx| {
            add().execute(tx.conn()).await?;
            tx.insert_all([named("b")]).await
        })
        .await
    };
    assert_no_deadlock(has_the_turn, has_the_row).await;
    assert_eq!(count(&db, "tags, totals WHERE n = 2").await, 2);
}

#[tokio::test]
async fn rivals_may_meet_in_what_a_trigger_writes() {
    let db = open(
        "CREATE TABLE totals (code TEXT, n BIGINT); INSERT INTO totals VALUES ('1', 0), ('2', 0);
         CREATE FUNCTION add() RETURNS trigger LANGUAGE plpgsql AS $$ BEGIN
             UPDATE totals SET n = n + 1 WHERE code = NEW.code; PERFORM pg_sleep(0.1); RETURN NULL;
         END $$;
         CREATE TRIGGER add AFTER INSERT ON tags FOR EACH ROW EXECUTE FUNCTION add()",
    )
    .await;
    let insert = |codes: [&'static str; 2]| {
        let rows = codes.map(|code| NewTag { name: "a", code: Some(code) });
        commit(&db, async move |tx| tx.insert_all(rows).await)
    };
    assert_no_deadlock(insert(["1", "2"]), insert(["2", "1"])).await;
    assert_eq!(count(&db, "totals WHERE n = 2").await, 2);
}

#[tokio::test]
async fn a_sorted_batch_may_meet_one_that_renames_rows_by_their_keys() {
    #[derive(Clone, Insert)]
    #[insert(Tag)]
    struct Keyed {
        id: i64,
        name: &'static str,
    }
    let db = open("ALTER TABLE tags ADD UNIQUE (name); INSERT INTO tags VALUES (100, 'old')").await;
    let names = ["a", "b", "c", "d", "e", "f", "g", "h"].map(named);
    let sorted = commit(&db, async move |tx| tx.find_or_insert_all(Tag::NAME, names).await);
    let renamed = [Keyed { id: 100, name: "a" }, Keyed { id: 101, name: "h" }];
    let renaming = attempt(&db, async move |tx| tx.upsert_all(Tag::ID, renamed).await);
    assert_no_deadlock(sorted, renaming).await;
    assert_eq!(count(&db, "tags WHERE length(name) = 1").await, 8);
}

#[tokio::test]
async fn a_long_batch_keeps_parents_first_under_a_key_of_several_columns() {
    let db = database(
        "CREATE TABLE tags (id ID, name TEXT, code TEXT, parent_id BIGINT DEFAULT 1,
             UNIQUE (parent_id, name), FOREIGN KEY (parent_id, code) REFERENCES tags (parent_id, name))",
    )
    .await;
    let names = Vec::from_iter((1000..1600).rev().map(|number| number.to_string()));
    let rows = || names.iter().map(|name| NewTag { name, code: Some("1599") });
    assert_eq!(commit(&db, async |tx| tx.insert_all(rows()).await).await.len(), 600);
}

#[tokio::test]
async fn rivals_in_a_tree_keep_their_order_and_all_get_the_same_rows() {
    let db =
        open("ALTER TABLE tags ADD UNIQUE (name), ADD FOREIGN KEY (parent_id) REFERENCES tags")
            .await;
    let ids = async |names: [&str; 3]| {
        let rows = commit(&db, async |tx| tx.upsert_all(Tag::NAME, names.map(named)).await).await;
        assert!(rows.iter().map(|row| &row.name).eq(names));
        rows.iter().map(|row| row.id).sum::<i64>()
    };
    let orders = [["a", "b", "c"], ["c", "b", "a"], ["b", "c", "a"], ["c", "a", "b"]];
    let (sums, retried) = retries(futures_util::future::join_all(orders.map(ids))).await;
    assert_eq!(retried.get("deadlock"), None);
    assert_eq!(sums, [sums[0]; 4]);
}

#[tokio::test]
async fn the_first_of_two_spellings_is_the_one_that_is_stored() {
    let db = open(
        "CREATE COLLATION bare (provider = icu, locale = 'und-u-ks-level1', deterministic = false);
         ALTER TABLE tags ALTER name TYPE TEXT COLLATE bare, ADD UNIQUE (name)",
    )
    .await;
    let given = ["é", "e"].map(named);
    let rows = commit(&db, async move |tx| tx.find_or_insert_all(Tag::NAME, given).await).await;
    assert_eq!([&rows[0].name, &rows[1].name], ["é", "é"]);
}

#[tokio::test]
async fn a_batch_holds_up_none_that_it_does_not_meet_and_leaves_the_lock_timeout_as_it_was() {
    let db = open("ALTER TABLE tags ADD UNIQUE (name), ADD UNIQUE (code)").await;
    let timeout: String = commit(&db, async |tx| {
        sqlx::query("SET LOCAL lock_timeout = '7s'").execute(tx.conn()).await?;
        tx.insert_all(["a", "b"].map(named)).await?;
        let enact = tx.ctx().enact().clone();
        let rival = tokio::spawn(async move {
            commit(&enact, async |tx| tx.insert_all(["c", "d"].map(named)).await).await
        });
        tokio::time::timeout(DEADLINE, rival).await.expect("it has no reason to wait").unwrap();
        Ok(sqlx::query_scalar("SHOW lock_timeout").fetch_one(tx.conn()).await?)
    })
    .await;
    assert_eq!(timeout, "7s");
}

#[tokio::test]
async fn rivals_that_seek_one_row_get_it_though_they_meet_in_another_index_first() {
    let db = open("CREATE UNIQUE INDEX ON tags (slowly(code)); CREATE UNIQUE INDEX ON tags (name)")
        .await;
    let tag = |name| NewTag { name, code: Some("1") };
    let found = commit(&db, async |tx| tx.find_or_insert(Tag::NAME, tag("a")).await);
    let upserted = commit(&db, async |tx| tx.upsert(Tag::NAME, tag("a")).await);
    let (found, upserted) = tokio::join!(found, upserted);
    assert_eq!(found.id, upserted.id);

    let another = attempt(&db, async |tx| tx.find_or_insert(Tag::NAME, tag("b")).await).await;
    assert_eq!(codes(another.on_unique("code")), ["code:taken"]);
}
