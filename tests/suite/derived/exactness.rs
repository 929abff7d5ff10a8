//! Values are those of a recount, as the column stores them.

use enact::audit::Search;

use super::*;

#[derive(Debug, Clone, Record)]
#[record(table = "shelves")]
struct Shelf {
    #[record(key)]
    code: String,
    #[record(derived)]
    books: i64,
    #[record(derived)]
    pages: i64,
}

#[derive(Clone, Insert)]
#[insert(Shelf)]
struct NewShelf {
    code: &'static str,
}

#[derive(Debug, Clone, Record, Insert)]
#[record(table = "books")]
#[insert(Book)]
struct Book {
    id: i64,
    shelf: String,
    pages: i64,
}

fn book(id: i64, shelf: &str, pages: i64) -> Book {
    Book { id, shelf: shelf.into(), pages }
}

const SUM: &str = "SELECT SUM(pages) FROM books WHERE shelves.code = shelf";

async fn library(
    key: &str,
    reference: &str,
    pages: &'static str,
    more: impl FnOnce(Builder<Db>) -> Builder<Db>,
) -> TestDb<Db> {
    let schema = format!(
        "{CASELESS_SETUP} CREATE TABLE shelves (code {key} PRIMARY KEY, books BIGINT DEFAULT 0, pages BIGINT DEFAULT 0);
         CREATE TABLE books (id BIGINT PRIMARY KEY, shelf {reference}, pages BIGINT);
         INSERT INTO shelves VALUES ('art', 0, 0)"
    );
    database_with(&schema, |rules| {
        more(rules)
            .rule(Counter::count(Shelf::BOOKS, Book::SHELF))
            .rule(Computed::by_sql(Shelf::PAGES, pages).watch_children(Book::SHELF, Book::PAGES))
    })
    .await
}

async fn shelves(db: &Enact<Db>) -> Vec<String> {
    assert_eq!(db.check_derived(|_| {}).await.unwrap().examples, []);
    texts(db, "SELECT code || ' ' || books || ' ' || pages FROM shelves ORDER BY code").await
}

#[tokio::test]
async fn a_child_that_spells_its_parent_otherwise_is_counted_filed_touched_and_cascaded() {
    let pages = "SELECT SUM(pages) FROM books WHERE lower(shelves.code) = lower(shelf)";
    for reference in [&format!("{CASELESS} REFERENCES shelves"), "TEXT"] {
        let db = library(CASELESS, reference, pages, |rules| {
            rules
                .rule(Audit::of(Book::table()).under(Shelf::table(), Book::SHELF))
                .rule(Touch::of(Book::table()).parent(Shelf::table(), Book::SHELF))
                .rule(Dependent::cascade(Shelf::table(), Book::SHELF))
        })
        .await;
        let first = commit(&db, async |tx| {
            tx.insert(book(2, "ART", 20)).await.and(tx.insert(book(1, "Art", 1)).await)
        })
        .await;
        save(&db, &first, |book| book.shelf = "art".into()).await;
        assert_eq!(shelves(&db).await, ["art 2 21"]);
        let filed =
            db.audit_trail().search(&Search::under(Shelf::table().row("art"))).await.unwrap();
        assert_eq!(filed.entries.len(), 3);
        assert_eq!(
            texts(&db, "SELECT subject_id FROM enact_versions WHERE subject_kind = 'shelves'")
                .await,
            ["art"]
        );

        destroy(&db, &Shelf { code: "aRt".into(), books: 2, pages: 21 }).await.unwrap();
        assert_eq!(count(&db, "books").await, 0);
    }
}

#[tokio::test]
async fn a_parent_counts_the_children_that_came_before_it_once() {
    let db = library("TEXT", "TEXT", SUM, |rules| rules).await;
    create(&db, book(1, "maps", 1)).await;
    commit(&db, async |tx| {
        tx.insert(book(2, "maps", 2)).await?;
        tx.insert(NewShelf { code: "maps" })
            .await
            .map(drop)
            .and(tx.insert(book(3, "maps", 4)).await)
    })
    .await;
    assert_eq!(shelves(&db).await, ["art 0 0", "maps 3 7"]);
}

#[tokio::test(flavor = "multi_thread")]
async fn a_parent_and_its_child_that_are_inserted_at_once_find_each_other() {
    let db = library("TEXT", "TEXT", SUM, |rules| rules).await;
    for round in 0..30 {
        tokio::join!(create(&db, book(round, "maps", 1)), create(&db, NewShelf { code: "maps" }));
        assert_eq!(shelves(&db).await[1], "maps 1 1");
        execute(&db, "DELETE FROM books; DELETE FROM shelves WHERE code = 'maps'").await;
    }
}

#[tokio::test]
async fn sql_of_another_type_or_with_no_value_is_stored_as_the_column_takes_it() {
    let average = "SELECT AVG(pages) FROM books WHERE shelves.code = shelf";
    for (sql, expected) in [(SUM, "art 2 5"), (average, "art 2 3")] {
        let db = library("TEXT", "TEXT", sql, |rules| rules).await;
        let books = [create(&db, book(1, "art", 2)).await, create(&db, book(2, "art", 3)).await];
        assert_eq!(shelves(&db).await, [expected]);
        for book in &books {
            destroy(&db, book).await.unwrap();
        }
        assert_eq!(shelves(&db).await, ["art 0 0"]);
    }
}

#[cfg(feature = "postgres")]
#[tokio::test]
async fn a_column_that_rounds_holds_the_exact_sum_rounded_once() {
    use rust_decimal::Decimal;

    #[derive(Clone, Record)]
    #[record(table = "orders")]
    struct Order {
        id: i64,
        #[record(derived)]
        total: Decimal,
    }

    #[derive(Clone, Record, Insert)]
    #[record(table = "lines")]
    #[insert(Line)]
    struct Line {
        id: i64,
        order_id: i64,
        amount: Decimal,
    }
    let schema = "CREATE TABLE orders (id ID, total NUMERIC(12, 2) DEFAULT 0); INSERT INTO orders DEFAULT VALUES;
        CREATE TABLE lines (id ID, order_id BIGINT REFERENCES orders, amount NUMERIC)";
    let db = database_with(schema, |rules| {
        rules.rule(Counter::sum(Order::TOTAL, Line::ORDER_ID, Line::AMOUNT))
    })
    .await;
    let total = async || texts(&db, "SELECT total::text FROM orders").await.concat();
    let steps = [
        ("2.985", "2.99"),
        ("-3.00", "-0.02"),
        ("0.02", "0.01"),
        ("2.985", "2.99"),
        ("0.004", "2.99"),
        ("0.001", "3.00"),
    ];
    let mut lines = Vec::new();
    for (id, (amount, expected)) in (1..).zip(steps) {
        lines.push(create(&db, Line { id, order_id: 1, amount: amount.parse().unwrap() }).await);
        assert_eq!(
            (total().await, db.check_derived(|_| {}).await.unwrap().drifted),
            (expected.into(), 0)
        );
    }
    for line in &lines {
        destroy(&db, line).await.unwrap();
    }
    assert_eq!(total().await, "0.00");
}
