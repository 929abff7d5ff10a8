//! Statements that a trigger keeps from doing what they say.

use enact::change::Link;

use super::*;

const SCHEMA: &str = "CREATE TABLE items (id BIGINT PRIMARY KEY, name TEXT);
    CREATE TABLE parts (whole BIGINT, part BIGINT);
    INSERT INTO items VALUES (1, 'a'), (2, 'b'), (3, 'c'); INSERT INTO parts VALUES (1, 2);";

const PARTS: Link<Item, Item> = Link::new("parts", "parts", "whole", "part");

fn skipping(event: &str) -> String {
    let trigger = match POSTGRES {
        true => format!(
            "CREATE FUNCTION skip() RETURNS trigger LANGUAGE plpgsql AS 'BEGIN RETURN NULL; END';
             CREATE TRIGGER skip BEFORE {event} FOR EACH ROW EXECUTE FUNCTION skip()"
        ),
        false => format!("CREATE TRIGGER skip BEFORE {event} BEGIN SELECT RAISE(IGNORE); END"),
    };
    format!("{SCHEMA} {trigger}")
}

#[tokio::test]
async fn a_write_that_did_not_happen_is_an_error_and_has_no_entry() {
    let first = item(1, "a");
    for event in [
        "INSERT ON items",
        "UPDATE ON items",
        "DELETE ON items",
        "INSERT ON parts",
        "DELETE ON parts",
    ] {
        let db = database_with(&skipping(event), audit_items).await;
        let outcome = attempt(&db, async |tx| match event {
            "INSERT ON items" => tx.insert(item(4, "d")).await.map(drop),
            "UPDATE ON items" => {
                tx.update(edited(&first, |item| item.name.clear())).await.map(drop)
            }
            "DELETE ON items" => tx.delete(&first).await,
            _ => tx.replace_links(PARTS, &first, [3]).await.map(drop),
        });
        let error = outcome.await.unwrap_err().to_string();
        assert!(
            error.starts_with("conflict: the database did not") && error.contains(&event[10..]),
            "{error}"
        );
        assert_eq!(
            (count(&db, "enact_audit").await, count(&db, "parts WHERE part = 2").await),
            (0, 1)
        );
    }
}

#[tokio::test]
async fn half_of_a_change_of_links_cannot_be_committed_by_ignoring_the_error() {
    let db = database_with(&skipping("INSERT ON parts"), audit_items).await;
    let ignored =
        attempt(&db, async |tx| Ok(tx.replace_links(PARTS, &item(1, "a"), [3]).await.is_ok()));
    assert_misuse(ignored.await, "nothing was committed");
    assert_eq!(count(&db, "parts").await, 1);
}

#[tokio::test]
async fn a_view_whose_triggers_only_claim_to_write_gives_errors_and_no_entries() {
    let triggers = match POSTGRES {
        true => "CREATE FUNCTION pretend() RETURNS trigger LANGUAGE plpgsql AS 'BEGIN RETURN COALESCE(NEW, OLD); END';
                 CREATE TRIGGER pretend INSTEAD OF INSERT OR DELETE ON items FOR EACH ROW EXECUTE FUNCTION pretend()",
        false => "CREATE TRIGGER i INSTEAD OF INSERT ON items BEGIN SELECT 1; END;
                  CREATE TRIGGER d INSTEAD OF DELETE ON items BEGIN SELECT 1; END",
    };
    let schema = format!(
        "CREATE TABLE stock (id BIGINT PRIMARY KEY, name TEXT); INSERT INTO stock VALUES (1, 'a');
         CREATE VIEW items AS SELECT * FROM stock; {triggers}"
    );
    let db = database_with(&schema, audit_items).await;
    for id in [1, 2] {
        let inserted = attempt(&db, async |tx| tx.insert(item(id, "new")).await).await;
        assert!(matches!(inserted, Err(Error::Conflict(_))), "{inserted:?}");
    }
    assert!(matches!(destroy(&db, &item(1, "a")).await, Err(Error::Conflict(_))));
    assert_eq!(count(&db, "enact_audit").await, 0);
}

#[tokio::test]
async fn an_index_that_find_or_insert_cannot_go_by_is_named() {
    let deferrable = "ALTER TABLE items ADD UNIQUE (name) DEFERRABLE";
    let partial = "CREATE UNIQUE INDEX named ON items (name) WHERE name <> ''";
    for index in [partial].into_iter().chain(POSTGRES.then_some(deferrable)) {
        let db = database(&format!("{SCHEMA} {index}")).await;
        let found = attempt(&db, async |tx| tx.find_or_insert(Item::NAME, item(4, "d")).await);
        assert_misuse(found.await, "needs a unique index on items (name)");
    }
}

#[cfg(feature = "postgres")]
#[tokio::test]
async fn a_row_that_a_trigger_gives_another_key_does_not_count_as_restored() {
    let db = database_with(SCHEMA, audit_items).await;
    destroy(&db, &item(1, "a")).await.unwrap();
    let renumber = "CREATE FUNCTION renumber() RETURNS trigger LANGUAGE plpgsql AS 'BEGIN NEW.id = 100; RETURN NEW; END';
        CREATE TRIGGER renumber BEFORE INSERT ON items FOR EACH ROW EXECUTE FUNCTION renumber()";
    execute(&db, renumber).await;
    let undone = undo_last(&db, &item(1, "a")).await;
    assert!(matches!(undone, Err(Error::Conflict(why)) if why.contains("another key")));
    assert_eq!(count(&db, "items").await, 2);
}
