//! Migrations that are applied while the application runs.

use enact::derived::Counter;

use super::*;

/// Gives `items` new columns, as another process would.
async fn rebuild(db: &enact::testing::TestDb<Db>, columns: &str) {
    let steps = format!(
        "ALTER TABLE items RENAME TO old; CREATE TABLE items ({columns});
         INSERT INTO items (id, name) SELECT id, name FROM old; DROP TABLE old"
    );
    execute(&reopen(db.url()).await, &steps).await;
}

#[tokio::test]
async fn every_connection_follows_a_column_that_comes_to_ignore_case() {
    let schema = format!("{CASELESS_SETUP} CREATE TABLE items (id BIGINT PRIMARY KEY, name TEXT)");
    let db = database_with(&schema, audit_items).await;
    create(&db, item(1, "Ines")).await;
    let find = async |_| {
        attempt(&db, async |tx| tx.find(Item::NAME, "ines").await.optional()).await.unwrap()
    };
    let before = futures_util::future::join_all((0..32).map(find)).await;
    assert!(before.iter().all(Option::is_none));

    rebuild(&db, &format!("id BIGINT PRIMARY KEY, name {CASELESS}")).await;
    for run in 0..20 {
        assert_eq!(find(run).await, Some(item(1, "Ines")));
    }
}

#[tokio::test]
async fn a_key_that_stops_being_unique_and_a_column_that_stops_fitting_are_noticed_at_once() {
    let db =
        database_with("CREATE TABLE items (id BIGINT PRIMARY KEY, name TEXT)", audit_items).await;
    let row = rename(&db, &create(&db, item(1, "a")).await, "b").await.unwrap();
    rebuild(&db, "id BIGINT, name TEXT").await;
    execute(&db, "INSERT INTO items VALUES (1, 'twin')").await;
    assert_misuse(rename(&db, &row, "c").await, "is not unique");

    execute(&db, "DELETE FROM items WHERE name = 'twin'; ALTER TABLE items DROP COLUMN name").await;
    assert_misuse(rename(&db, &row, "c").await, "does not fit the table items");
    execute(
        &db,
        "ALTER TABLE items ADD COLUMN name TEXT GENERATED ALWAYS AS ('made') STORED"
            .replace(" STORED", if POSTGRES { " STORED" } else { "" })
            .as_str(),
    )
    .await;
    assert_misuse(rename(&db, &row, "c").await, "items.name is generated");
    assert_eq!(undo_last(&db, &row).await.unwrap(), Some(item(1, "made")));
}

#[tokio::test]
async fn a_parent_that_comes_after_its_child_is_counted_once_their_foreign_key_is_dropped() {
    #[derive(Clone, Record)]
    #[record(table = "shelves")]
    struct Shelf {
        id: i64,
        #[record(derived)]
        items: i64,
    }

    #[derive(Clone, Insert)]
    #[insert(Shelf)]
    struct NewShelf {
        id: i64,
    }

    let schema = "CREATE TABLE shelves (id BIGINT PRIMARY KEY, items BIGINT DEFAULT 0);
        CREATE TABLE items (id BIGINT REFERENCES shelves, name TEXT)";
    let db =
        database_with(schema, |rules| rules.rule(Counter::count(Shelf::ITEMS, Item::ID))).await;
    create(&db, NewShelf { id: 1 }).await;
    rebuild(&db, "id BIGINT, name TEXT").await;
    create(&db, item(2, "early")).await;
    create(&db, NewShelf { id: 2 }).await;
    assert_eq!(column::<i64>(&db, "SELECT items FROM shelves ORDER BY id").await, [0, 1]);
}
