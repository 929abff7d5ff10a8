//! `insert_all`, `find_or_insert_all`, `upsert` and `upsert_all`.

use chrono::{DateTime, Utc};
use enact::audit::Audit;
use enact::derived::Counter;
use enact::testing::TestDb;

use crate::harness::logs::{retries, statements};
use crate::harness::*;

#[derive(Debug, Clone, PartialEq, Record)]
#[record(table = "shops", insert)]
struct Shop {
    id: i64,
    name: String,
    #[record(derived)]
    stock: i64,
}

#[derive(Debug, Clone, PartialEq, Record)]
#[record(table = "goods", insert)]
struct Good {
    id: i64,
    shop_id: i64,
    sku: String,
    stock: i64,
    #[record(default)]
    label: String,
    #[record(created_at)]
    created_at: DateTime<Utc>,
    #[record(updated_at)]
    updated_at: DateTime<Utc>,
}

async fn open() -> TestDb<Db> {
    let schema = format!(
        "{CASELESS_SETUP}
         CREATE TABLE shops (id ID, name TEXT NOT NULL, stock BIGINT NOT NULL DEFAULT 0);
         CREATE TABLE goods (
             id ID, shop_id BIGINT NOT NULL REFERENCES shops (id), sku {CASELESS} NOT NULL UNIQUE,
             stock BIGINT NOT NULL, label TEXT NOT NULL DEFAULT 'it''s new',
             created_at TIMESTAMPTZ NOT NULL, updated_at TIMESTAMPTZ NOT NULL
         )"
    );
    let stock = Counter::sum(Shop::STOCK, Good::SHOP_ID, Good::STOCK);
    let db = database_with(&schema, |rules| rules.rule(Audit::of(Good::table())).rule(stock)).await;
    db.insert(NewShop { name: "Main" }).await;
    db
}

fn good(sku: &str, stock: i64) -> NewGood<'_> {
    NewGood { shop_id: 1, sku, stock }
}

fn shown(goods: &[Good]) -> Vec<String> {
    goods.iter().map(|good| format!("{}={}", good.sku, good.stock)).collect()
}

async fn stock(db: &Enact<Db>) -> i64 {
    db.find(Shop::ID, 1).await.unwrap().stock
}

#[tokio::test]
async fn inserted_rows_come_back_in_order_and_are_audited_and_counted() {
    let db = open().await;
    let rows =
        commit(&db, async |tx| tx.insert_all([good("c", 1), good("a", 2), good("b", 4)]).await)
            .await;
    assert_eq!(shown(&rows), ["c=1", "a=2", "b=4"]);
    assert_eq!((stock(&db).await, count(&db, "enact_audit").await), (7, 3));
    let repeated = attempt(&db, async |tx| tx.insert_all([good("d", 1), good("A", 1)]).await).await;
    assert_eq!(codes(repeated.on_unique("sku")), ["sku:taken"]);
    assert!(commit(&db, async |tx| tx.insert_all(Vec::<NewGood>::new()).await).await.is_empty());
    assert_eq!(count(&db, "goods").await, 3);
}

#[derive(Form)]
#[form(record = Good)]
struct GoodForm {
    sku: String,
    stock: i64,
    label: Option<String>,
}

#[derive(Form)]
struct Delivery {
    goods: Vec<GoodForm>,
}

#[interaction]
async fn deliver(form: &Valid<Delivery>, tx: &mut Tx<Db>) -> Result<Vec<Good>> {
    let rows = form.goods.iter().map(|good| good.to_insert().with(Good::SHOP_ID, 1));
    tx.insert_all(rows).await.errors_under(Delivery::GOODS)
}

#[tokio::test]
async fn a_row_that_leaves_a_column_out_gets_its_default_beside_one_that_does_not() {
    let db = open().await;
    let sent =
        "goods[0][sku]=a&goods[0][stock]=1&goods[1][sku]=b&goods[1][stock]=1&goods[1][label]=own";
    let rows = Deliver.run(&db.context(), Input::urlencoded(sent)).await.unwrap();
    assert_eq!(Vec::from_iter(rows.iter().map(|row| &row.label)), ["it's new", "own"]);
}

#[tokio::test]
async fn a_unique_violation_in_a_batch_of_forms_lands_on_the_row_that_repeats() {
    let db = open().await;
    db.insert(good("old", 1)).await;
    let deliver = async |skus: &[&str]| {
        let goods = Vec::from_iter(skus.iter().map(|sku| json!({ "sku": sku, "stock": 1 })));
        Deliver.run(&db.context(), Input::json(json!({ "goods": goods }).to_string())).await
    };
    assert_eq!(codes(deliver(&["z", "OLD", "a"]).await), ["goods[1].sku:taken"]);
    assert_eq!(codes(deliver(&["b", "a", "b"]).await), ["goods[2].sku:taken"]);
    assert_eq!(count(&db, "goods").await, 1);
}

#[tokio::test]
async fn finding_or_inserting_gives_a_row_for_each_as_the_column_compares() {
    let db = open().await;
    let old = db.insert(good("old", 1)).await;
    let given =
        [good("new", 2), good("OLD", 50), good("new", 60), good("other", 4), good("OTHER", 70)];
    let rows = commit(&db, async move |tx| tx.find_or_insert_all(Good::SKU, given).await).await;
    assert_eq!((&rows[1], &rows[2], &rows[4]), (&old, &rows[0], &rows[3]));
    assert_eq!((rows[0].stock, stock(&db).await, count(&db, "enact_audit").await), (2, 7, 3));
}

#[tokio::test]
async fn an_upsert_keeps_the_key_and_the_creation_and_audits_the_true_old_value() {
    let db = open().await;
    let upsert = async |sku, stock| {
        commit(&db, async |tx| tx.upsert(Good::SKU, good(sku, stock)).await).await
    };
    let (first, second) = (upsert("a", 1).await, upsert("A", 5).await);
    assert_eq!((second.id, second.created_at, &*second.sku), (first.id, first.created_at, "a"));
    assert!(second.updated_at > first.updated_at);
    assert_eq!(upsert("a", 5).await, second);
    let changes =
        history(&db, &first).await.into_iter().map(|entry| json!(entry.changes)["stock"].clone());
    assert_eq!(Vec::from_iter(changes), [json!([null, 1]), json!([1, 5])]);

    let given = [good("b", 2), good("a", 7), good("b", 3)];
    let rows = commit(&db, async move |tx| tx.upsert_all(Good::SKU, given).await).await;
    assert_eq!(shown(&rows), ["b=3", "a=7", "b=3"]);
    assert_eq!((stock(&db).await, history(&db, &rows[0]).await.len()), (10, 1));
}

#[tokio::test]
async fn fields_without_a_unique_index_are_refused() {
    let db = open().await;
    db.insert(good("would match", 1)).await;
    let by_stock = attempt(&db, async |tx| tx.upsert(Good::STOCK, good("a", 1)).await).await;
    assert_misuse(by_stock, "needs a unique index on goods (stock)");
    let found =
        attempt(&db, async |tx| tx.find_or_insert_all(Good::STOCK, [good("a", 1)]).await).await;
    assert_misuse(found, "needs a unique index on goods (stock)");
}

#[derive(Debug, Clone, Record)]
#[record(table = "people", insert)]
struct Person {
    id: i64,
    name: String,
    email: Option<String>,
}

/// The names that an upsert and then a search give, beside a row without an address.
async fn with_nulls(unique: &str) -> Vec<String> {
    let db =
        database(&format!("CREATE TABLE people (id ID, name TEXT, email TEXT {unique})")).await;
    let person = |name, email| NewPerson { name, email };
    db.insert(person("ana", None)).await;
    let rows = commit(&db, async |tx| {
        let given = [person("bo", None), person("cy", Some("c")), person("di", None)];
        let mut rows = tx.upsert_all(Person::EMAIL, given).await?;
        rows.extend(
            tx.find_or_insert_all(Person::EMAIL, [person("ed", Some("c")), person("fay", None)])
                .await?,
        );
        rows.push(tx.find(Person::ID, 1).await?);
        Ok(rows)
    });
    rows.await.into_iter().map(|row| row.name).collect()
}

#[tokio::test]
async fn a_null_repeats_another_only_if_the_index_says_so() {
    assert_eq!(with_nulls("UNIQUE").await, ["bo", "cy", "di", "cy", "fay", "ana"]);
    if POSTGRES {
        assert_eq!(
            with_nulls("UNIQUE NULLS NOT DISTINCT").await,
            ["di", "cy", "di", "cy", "di", "di"]
        );
    }
}

fn skus(prefix: &str, rows: usize) -> Vec<String> {
    (0..rows).map(|number| format!("{prefix}{number}")).collect()
}

#[tokio::test]
async fn batches_take_a_few_statements_and_not_one_for_each_row() {
    let db = open().await;
    let cost = async |prefix, rows| {
        let skus = skus(prefix, rows);
        let first = |rows, stock| skus[..rows].iter().map(move |sku| good(sku, stock));
        statements(attempt(&db, async |tx| {
            tx.insert_all(first(rows / 4, 1)).await?;
            tx.find_or_insert_all(Good::SKU, first(rows / 2, 1)).await?;
            tx.upsert_all(Good::SKU, first(rows, 2)).await
        }))
        .await
    };
    cost("warm", 4).await;
    let statements = cost("many", 48).await;
    assert!(statements < if POSTGRES { 28 } else { 16 }, "{statements}");
}

#[tokio::test]
async fn a_batch_may_have_more_values_than_a_statement_can() {
    let (db, skus) = (open().await, skus("", 14_000));
    let rows = |stock| skus.iter().map(move |sku| good(sku, stock));
    commit(&db, async |tx| tx.insert_all(rows(1)).await).await;
    let stored = commit(&db, async |tx| tx.upsert_all(Good::SKU, rows(2)).await).await;
    assert!(stored.iter().map(|row| &row.sku).eq(&skus));
    assert_eq!(stock(&db).await, 28_000);
}

#[tokio::test]
async fn rivals_that_list_the_same_rows_in_opposite_orders_do_not_deadlock() {
    let db = open().await;
    let race = async |round: usize, rival: usize| {
        let mut skus = skus(&format!("{round}-"), 60);
        if rival % 2 == 1 {
            skus = skus.iter().rev().map(|sku| sku.to_uppercase()).collect();
        }
        let rows = || skus.iter().map(|sku| good(sku, rival as i64));
        commit(&db, async |tx| match rival {
            0 | 1 => tx.find_or_insert_all(Good::SKU, rows()).await,
            _ => tx.upsert_all(Good::SKU, rows()).await,
        })
        .await
    };
    let rounds = async {
        for round in 0..8 {
            futures_util::future::join_all((0..6).map(|rival| race(round, rival))).await;
        }
    };
    assert_eq!(retries(rounds).await.1.get("deadlock"), None);
    assert_eq!(count(&db, "goods").await, 8 * 60);
    assert_eq!(
        [stock(&db).await],
        *column::<i64>(&db, "SELECT CAST(SUM(stock) AS BIGINT) FROM goods").await
    );
}

#[tokio::test]
async fn a_partial_index_serves_only_if_it_covers_every_live_row() {
    #[derive(Debug, Clone, Record)]
    #[record(table = "plans", insert)]
    struct Plan {
        id: i64,
        user_id: i64,
        name: String,
        #[record(deleted_at)]
        deleted_at: Option<DateTime<Utc>>,
    }
    let upsert_under = async |condition| {
        let db = database(&format!(
            "CREATE TABLE plans (id ID, user_id BIGINT, name TEXT, deleted_at TIMESTAMPTZ);
             CREATE UNIQUE INDEX one_each ON plans (user_id) WHERE {condition}"
        ))
        .await;
        db.insert(NewPlan { user_id: 1, name: "cancelled" }).await;
        attempt(&db, async |tx| {
            tx.upsert(Plan::USER_ID, NewPlan { user_id: 1, name: "gold" }).await
        })
        .await
    };
    assert_eq!(upsert_under("deleted_at IS NULL").await.unwrap().id, 1);
    assert_misuse(upsert_under("name <> 'cancelled'").await, "covers every live row");
}

#[tokio::test]
async fn a_form_is_told_if_it_leaves_out_the_field_that_a_row_is_sought_by() {
    #[derive(Form)]
    #[form(record = Good)]
    struct Restock {
        sku: Option<String>,
    }
    let (db, row) = (open().await, || Restock { sku: None }.to_insert());
    assert_eq!(
        codes(attempt(&db, async |tx| tx.upsert(Good::SKU, row()).await).await),
        ["sku:required"]
    );
    let batch = attempt(&db, async |tx| tx.upsert_all(Good::SKU, [row()]).await).await;
    assert_eq!(codes(batch), ["[0].sku:required"]);
}

#[cfg(feature = "postgres")]
#[tokio::test]
async fn an_upsert_keeps_what_a_trigger_made_of_a_new_row() {
    let db = open().await;
    let trigger = "CREATE FUNCTION cap() RETURNS trigger LANGUAGE plpgsql AS 'BEGIN NEW.stock = 1; RETURN NEW; END';
                   CREATE TRIGGER cap BEFORE INSERT ON goods FOR EACH ROW EXECUTE FUNCTION cap()";
    execute(&db, trigger).await;
    let upsert = || commit(&db, async |tx| tx.upsert(Good::SKU, good("a", 9)).await);
    assert_eq!([upsert().await.stock, upsert().await.stock], [1, 9]);
}

#[tokio::test]
async fn a_long_batch_may_list_parents_before_their_children() {
    #[derive(Debug, Clone, Record, Insert)]
    #[record(table = "folders")]
    #[insert(Folder)]
    struct Folder {
        id: i64,
        parent_id: Option<i64>,
    }
    let db = database(
        "CREATE TABLE folders (id BIGINT PRIMARY KEY, parent_id BIGINT REFERENCES folders (id))",
    )
    .await;
    let chain = || (1..=600).rev().map(|id| Folder { id, parent_id: (id < 600).then_some(id + 1) });
    assert_eq!(commit(&db, async |tx| tx.insert_all(chain()).await).await.len(), 600);
}
