use chrono::{DateTime, NaiveDate, Utc};
use enact::audit::Search;
use enact::change::Link;
use enact::derived::{Computed, Counter, Dependent};

use super::*;

#[tokio::test]
async fn a_key_that_names_several_rows_is_refused_with_the_real_one() {
    let schema =
        "CREATE TABLE items (shop BIGINT DEFAULT 9, id BIGINT, name TEXT, PRIMARY KEY (shop, id));
        INSERT INTO items VALUES (1, 7, 'first'), (2, 7, 'second'), (1, 8, 'alone')";
    let (db, first) = (database_with(schema, audit_items).await, item(7, "first"));
    let cure =
        "several rows of items have the same id; mark each of shop, id with `#[record(key)]`";
    assert_misuse(rename(&db, &first, "edited").await, cure);
    assert_misuse(destroy(&db, &first).await, cure);
    assert_misuse(attempt(&db, async |tx| tx.find(Item::ID, 7).await).await, cure);
    let ignored = attempt(&db, async |tx| Ok(tx.insert(item(8, "twin")).await.is_ok()));
    assert_misuse(ignored.await, "nothing was committed");

    rename(&db, &item(8, "alone"), "edited").await.unwrap();
    assert_eq!(
        texts(&db, "SELECT name FROM items ORDER BY name").await,
        ["edited", "first", "second"]
    );
    assert_eq!(count(&db, "enact_audit").await, 1);
}

#[tokio::test]
async fn a_view_and_a_table_without_an_index_work() {
    let triggers = "
        CREATE TRIGGER i INSTEAD OF INSERT ON items BEGIN INSERT INTO stock VALUES (NEW.id, NEW.name); END;
        CREATE TRIGGER u INSTEAD OF UPDATE ON items BEGIN UPDATE stock SET name = NEW.name WHERE id = OLD.id; END;
        CREATE TRIGGER d INSTEAD OF DELETE ON items BEGIN DELETE FROM stock WHERE id = OLD.id; END";
    let view = format!(
        "CREATE TABLE stock (id BIGINT, name TEXT); CREATE VIEW items AS SELECT * FROM stock; {}",
        if POSTGRES { "" } else { triggers }
    );
    for schema in [&view, "CREATE TABLE items (id BIGINT, name TEXT)"] {
        let db = database_with(schema, audit_items).await;
        let row = rename(&db, &create(&db, item(1, "old")).await, "new").await.unwrap();
        destroy(&db, &row).await.unwrap();
        assert_eq!(undo_last(&db, &row).await.unwrap(), Some(item(1, "new")));
        assert_eq!(history(&db, &row).await.len(), 4);
    }
}

#[derive(Debug, Clone, Record)]
#[record(table = "orders")]
struct Order {
    id: i64,
    #[record(derived)]
    units: i64,
}

#[derive(Debug, Clone, PartialEq, Record)]
#[record(table = "lines")]
struct Line {
    #[record(key)]
    order_id: i64,
    units: i64,
    #[record(key)]
    sku: String,
    #[record(key)]
    day: NaiveDate,
    #[record(derived)]
    doubled: i64,
    #[record(deleted_at)]
    deleted_at: Option<DateTime<Utc>>,
}

#[derive(Clone, Insert)]
#[insert(Line)]
struct NewLine {
    order_id: i64,
    sku: String,
    day: NaiveDate,
    units: i64,
}

const DAY: NaiveDate = NaiveDate::from_ymd_opt(2030, 1, 2).unwrap();

async fn shop() -> enact::testing::TestDb<Db> {
    let schema = "CREATE TABLE orders (id ID, units BIGINT NOT NULL DEFAULT 0);
        CREATE TABLE lines (
            order_id BIGINT REFERENCES orders, sku TEXT, day DATE, units BIGINT, doubled BIGINT DEFAULT 0,
            deleted_at TIMESTAMPTZ, PRIMARY KEY (order_id, sku, day)
        );
        INSERT INTO orders (units) VALUES (0), (0)";
    database_with(schema, |rules| {
        rules
            .rule(Audit::of(Line::table()).under(Order::table(), Line::ORDER_ID))
            .rule(Counter::sum(Order::UNITS, Line::ORDER_ID, Line::UNITS))
            .rule(Computed::by_sql(Line::DOUBLED, "units * 2").watch(Line::UNITS))
            .rule(Dependent::cascade(Order::table(), Line::ORDER_ID))
    })
    .await
}

#[tokio::test]
async fn a_composite_key_serves_records_the_trail_revisions_and_counters() {
    let (db, sku) = (shop().await, r#"a,"b""#);
    let new = |order_id| NewLine { order_id, sku: sku.into(), day: DAY, units: 1 };
    let (line, _twin) = (create(&db, new(1)).await, create(&db, new(2)).await);
    save(&db, &line, |line| line.units = 5).await;
    let units = async || column::<i64>(&db, "SELECT units FROM orders ORDER BY id").await;
    assert_eq!(units().await, [5, 1]);
    assert_eq!(line.subject(), Line::table().row((1, sku.to_owned(), DAY)));
    assert_eq!(line.subject().id, r#"[1,"a,\"b\"","2030-01-02"]"#);

    let key = (Line::ORDER_ID, Line::SKU, Line::DAY);
    let found = commit(&db, async |tx| tx.lock_by(key, (1, sku, DAY)).await).await;
    assert_eq!((found.units, found.doubled), (5, 10));
    assert_misuse(
        attempt(&db, async |tx| tx.update(edited(&line, |line| line.sku.clear())).await).await,
        "a key cannot change",
    );
    commit(&db, async |tx| tx.soft_delete(&line).await).await;
    assert!(matches!(
        attempt(&db, async |tx| tx.find_by(key, (1, sku, DAY)).await).await,
        Err(Error::NotFound)
    ));
    let hidden = commit(&db, async |tx| tx.lock_with_deleted_by(key, (1, sku, DAY)).await).await;
    destroy(&db, &hidden).await.unwrap();

    let first =
        db.audit_trail().revision(Line::table(), (1, sku.to_owned(), DAY), 1).await.unwrap();
    assert_eq!((first.get(Line::SKU).as_deref(), first.get(Line::UNITS)), (Some(sku), Some(1)));
    let back = commit(&db, async |tx| tx.revert(&first).await).await;
    assert_eq!((back, units().await), (Some(Line { doubled: 2, ..line }), vec![1, 1]));
    let filed = db.audit_trail().search(&Search::under(Order::table().row(1))).await.unwrap();
    assert_eq!(filed.entries.len(), 5);
}

#[tokio::test]
async fn many_rows_with_a_composite_key_are_repaired_and_cascaded() {
    let db = shop().await;
    let many = "WITH RECURSIVE n (i) AS (SELECT 0 UNION ALL SELECT i + 1 FROM n WHERE i < 899)
        INSERT INTO lines (order_id, sku, day, units) SELECT 1 + i % 2, CAST(i / 2 AS TEXT), '2030-01-02', 1 FROM n";
    execute(
        &db,
        &many.replace("'2030-01-02'", if POSTGRES { "DATE '2030-01-02'" } else { "'2030-01-02'" }),
    )
    .await;
    assert_eq!(db.repair_derived(|_| {}).await.unwrap().drifted, 902);
    assert_eq!(count(&db, "lines WHERE doubled = 2").await, 900);
    destroy(&db, &Order { id: 1, units: 450 }).await.unwrap();
    assert_eq!(
        (count(&db, "lines").await, count(&db, "lines WHERE order_id = 2").await),
        (450, 450)
    );
}

#[tokio::test]
async fn a_link_to_a_composite_key_is_refused_with_the_cure() {
    let db = shop().await;
    let rule = Dependent::unlink(Link::<Order, Line>::new("lines", "lines", "order_id", "sku"));
    assert_misuse(
        Enact::builder(db.pool().clone()).rule(rule).open().await,
        "make lines a record instead",
    );
}

#[tokio::test]
async fn a_lookup_compares_as_the_column_does() {
    let schema = format!(
        "{CASELESS_SETUP} CREATE TABLE items (id BIGINT PRIMARY KEY, name {CASELESS} UNIQUE)"
    );
    let db = database(&schema).await;
    let row = create(&db, item(1, "Ines@example.com")).await;
    commit(&db, async |tx| {
        assert_eq!(tx.find(Item::NAME, "ines@EXAMPLE.com").await?, row);
        assert_eq!(tx.lock_all(Item::NAME, "ines@example.com").await?, std::slice::from_ref(&row));
        assert_eq!(tx.find_or_insert(Item::NAME, item(2, "INES@example.com")).await?, row);
        Ok(())
    })
    .await;
}

#[tokio::test]
async fn a_text_with_a_nul_is_not_found_and_spoils_nothing() {
    let db = database("CREATE TABLE items (id BIGINT PRIMARY KEY, name TEXT)").await;
    create(&db, item(1, "a")).await;
    commit(&db, async |tx| {
        assert_eq!(tx.lock(Item::NAME, "a\0b").await.optional()?, None);
        assert_eq!(tx.lock_all(Item::NAME, "a\0").await?, []);
        match tx.insert(item(2, "a\0b")).await {
            Err(Error::Conflict(reason)) if POSTGRES => assert!(reason.contains("items.name")),
            stored => assert_eq!(stored?.name, "a\0b"),
        }
        Ok(())
    })
    .await;
}

#[tokio::test]
async fn find_or_insert_without_a_unique_index_says_so() {
    let db = database("CREATE TABLE items (id BIGINT PRIMARY KEY, name TEXT)").await;
    let add =
        async || attempt(&db, async |tx| tx.find_or_insert(Item::NAME, item(1, "a")).await).await;
    assert_misuse(add().await, "needs a unique index on items (name)");
    execute(&db, "CREATE UNIQUE INDEX names ON items (name)").await;
    assert_eq!(add().await.unwrap(), item(1, "a"));
}
