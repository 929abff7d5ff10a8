use enact::Result;

use crate::Connection;

pub struct NewItem<'a> {
    pub order_id: i64,
    pub sku: &'a str,
    pub quantity: i64,
    pub unit_price_cents: i64,
}

pub async fn insert_order(conn: &mut Connection, user_id: i64, total_cents: i64) -> Result<i64> {
    let insert = sqlx::query_scalar(
        "INSERT INTO orders (user_id, total_cents) VALUES ($1, $2) RETURNING id",
    );
    Ok(insert.bind(user_id).bind(total_cents).fetch_one(conn).await?)
}

pub async fn insert_item(conn: &mut Connection, item: NewItem<'_>) -> Result<()> {
    let insert = sqlx::query(
        "INSERT INTO order_items (order_id, sku, quantity, unit_price_cents) VALUES ($1, $2, $3, $4)",
    );
    insert
        .bind(item.order_id)
        .bind(item.sku)
        .bind(item.quantity)
        .bind(item.unit_price_cents)
        .execute(conn)
        .await?;
    Ok(())
}
