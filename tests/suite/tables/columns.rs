use enact::derived::Computed;

use super::*;

#[tokio::test]
async fn a_field_that_cannot_read_its_column_is_refused_by_name_before_any_write() {
    let db = database("CREATE TABLE items (id TEXT PRIMARY KEY, name TEXT)").await;
    let cause = "items.id has the type TEXT, but its field in `suite::tables::Item` is a `i64`";
    assert_misuse(audit_items(Enact::builder(db.pool().clone())).open().await, cause);
    assert_misuse(attempt(&db, async |tx| tx.insert(item(1, "a")).await).await, cause);

    execute(&db, "DROP TABLE items; CREATE TABLE items (id BIGINT PRIMARY KEY, title TEXT)").await;
    assert_misuse(
        attempt(&db, async |tx| tx.find(Item::ID, 1).await).await,
        "does not fit the table items",
    );
    // SQLite's `ALTER` goes by the schema that its connection last read.
    execute(&db, "SELECT 1 FROM items; ALTER TABLE items RENAME COLUMN title TO name").await;
    assert_eq!(create(&db, item(1, "a")).await, item(1, "a"));
}

#[derive(Debug, Clone, PartialEq, Record, Insert)]
#[record(table = "lines")]
#[insert(Line)]
struct Line {
    id: i64,
    units: i64,
    total: i64,
}

#[derive(Clone, Insert)]
#[insert(Line)]
struct NewLine {
    units: i64,
}

const LINES: &str = "CREATE TABLE lines (id ID, units BIGINT NOT NULL, total BIGINT GENERATED ALWAYS AS (units * 5) STORED)";

#[tokio::test]
async fn a_generated_column_is_read_and_audited_and_never_written() {
    let db = database_with(LINES, |rules| rules.rule(Audit::of(Line::table()))).await;
    let first = create(&db, NewLine { units: 1 }).await;
    assert_eq!(save(&db, &first, |line| line.units = 2).await.total, 10);
    assert_eq!(undo_last(&db, &first).await.unwrap(), Some(first.clone()));
    destroy(&db, &first).await.unwrap();
    assert_eq!(undo_last(&db, &first).await.unwrap(), Some(first.clone()));

    commit(&db, async |tx| {
        assert_misuse(
            tx.update(edited(&first, |line| line.total = 1)).await,
            "lines.total is generated",
        );
        assert_misuse(tx.insert(Line { id: 2, ..first.clone() }).await, "lines.total is generated");
        Ok(())
    })
    .await;
}

#[tokio::test]
async fn a_rule_for_a_generated_column_is_refused() {
    #[derive(Clone, Record)]
    #[record(table = "lines")]
    struct Derived {
        id: i64,
        #[record(derived)]
        total: i64,
    }
    let (db, rule) =
        (database(LINES).await, Computed::from_row(Derived::TOTAL, |_| 1).watch(Derived::ID));
    assert_misuse(
        Enact::builder(db.pool().clone()).rule(rule).open().await,
        "lines.total is generated",
    );
}

#[cfg(not(feature = "postgres"))]
#[tokio::test]
async fn sqlite_s_whole_floats_row_ids_and_names_in_any_case_work_and_a_stray_value_is_named() {
    #[derive(Debug, Clone, Record)]
    #[record(table = "Prices")]
    struct Price {
        #[record(key)]
        rowid: i64,
        amount: f64,
    }
    let schema =
        "CREATE TABLE prices (AMOUNT DECIMAL(9, 2)); INSERT INTO prices VALUES (2.5), ('none')";
    let db = database_with(schema, |rules| rules.rule(Audit::of(Price::table()))).await;
    assert_eq!(
        save(&db, &Price { rowid: 1, amount: 2.5 }, |price| price.amount = 3.0).await.amount,
        3.0
    );
    let stray = attempt(&db, async |tx| tx.find(Price::ROWID, 2).await).await.unwrap_err();
    assert!(stray.to_string().contains("Prices.amount"), "{stray}");
}
