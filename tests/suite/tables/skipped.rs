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
