//! An entity is a record by one more derive.

use enact::audit::Audit;
use enact::capture::Capture;
use enact::derived::Counter;
use enact::testing::TestDb;
use sea_orm::prelude::{DateTimeWithTimeZone, Uuid};
use serde_json::json;

use super::harness::*;
use crate::shop::{Address, Cents, Speed, Status, Wrap, line, order};

async fn shop() -> TestDb<Db> {
    let (types, columns) = match POSTGRES {
        true => (
            "CREATE TYPE speed AS ENUM ('slow', 'fast'); CREATE TYPE wrap AS ENUM ('paper');",
            "token UUID, speed speed, wrap wrap, address JSONB, placed_at TIMESTAMPTZ",
        ),
        false => ("", "token uuid_text, speed enum_text, wrap enum_text, address json_text, placed_at timestamp_with_timezone_text"),
    };
    let schema = format!(
        r#"{types} CREATE TABLE orders (no ID, {columns}, status TEXT, postage BIGINT, type TEXT, card TEXT, note TEXT,
               pieces INTEGER NOT NULL DEFAULT 0);
           CREATE TABLE lines ("orderNo" INTEGER REFERENCES orders, "lineNo" INTEGER, "pieceCount" INTEGER,
               PRIMARY KEY ("orderNo", "lineNo"))"#
    );
    let (orders, lines) = (order::Model::table(), line::Model::table());
    open_with(&schema, |builder| {
        let pieces = Counter::sum(order::Model::PIECES, line::Model::ORDER_NO, line::Model::PIECE_COUNT);
        builder.rule(Capture::of(orders)).rule(Capture::of(lines)).rule(Audit::of(orders)).rule(Audit::of(lines)).rule(pieces)
    })
    .await
}

async fn place(tx: &mut Tx<Db>) -> Result<()> {
    let line = |number, count| line::ActiveModel::builder().set_line_no(number).set_piece_count(count);
    let order = order::ActiveModel::builder()
        .set_token(Uuid::from_u128(7))
        .set_status(Status::Open)
        .set_speed(Speed::Slow)
        .set_postage(Cents(250))
        .set_address(Address { city: "Porto".into() })
        .set_placed_at("2026-01-02T03:04:05Z".parse::<DateTimeWithTimeZone>().unwrap())
        .set_type("gift")
        .set_card("4242")
        .set_note("by the door");
    order.add_line(line(1, 2)).add_line(line(2, 3)).insert(&tx.sea()).await.enact().map(drop)
}

#[tokio::test]
async fn a_nested_save_is_audited_under_the_entity_s_names_and_counted() {
    let db = shop().await;
    run(&db, place).await.unwrap();
    let entries = entries(&db).await;
    let subjects = Vec::from_iter(entries.iter().map(|entry| format!("{} {}", entry.subject.kind, entry.subject.id)));
    assert_eq!(subjects, ["orders 1", "lines [1,1]", "lines [1,2]"]);
    let (order, line) = (json!(entries[0].changes), json!(entries[2].changes));
    let values = ["status", "speed", "postage", "address", "type"].map(|name| order[name][1].clone());
    assert_eq!(json!(values), json!(["Open", "Slow", 250, {"city": "Porto"}, "gift"]));
    assert!(order.get("card").is_some() && order.get("note").is_none() && !order.to_string().contains("4242"));
    assert_eq!(line["pieceCount"][1], 3);
    assert_eq!(db.find(order::Model::NUMBER, 1).await.unwrap().pieces, 5);
}

#[tokio::test]
async fn each_library_reads_what_the_other_wrote_and_a_skipped_column_is_left_alone() {
    let db = shop().await;
    run(&db, place).await.unwrap();
    let edit = async |tx: &mut Tx<Db>| {
        tx.insert(line::NewModel { order_no: 1, line_no: 3, piece_count: 0 }).await?;
        let mut order = tx.lock(order::Model::TOKEN, Uuid::from_u128(7)).await?.edit();
        (order.status, order.speed, order.wrap) = (Status::Paid, Speed::Fast, Some(Wrap::Paper));
        (order.postage, order.address.city) = (Cents(300), "Braga".into());
        tx.update(order).await
    };
    let edited = run(&db, edit).await.unwrap();
    assert_eq!((&edited.speed, &*edited.note), (&Speed::Fast, ""));
    let read = order::Entity::find().one(&plain(&db)).await.unwrap().unwrap();
    assert_eq!(read, order::Model { note: "by the door".into(), ..edited });
}
