use enact::Record;

#[derive(Debug, Clone, Record, serde::Serialize, utoipa::ToSchema)]
#[serde(rename_all = "camelCase")]
#[record(table = "orders", insert)]
pub struct Order {
    pub id: i64,
    pub user_id: i64,
    #[record(derived)]
    pub total_cents: i64,
    #[record(default)]
    pub status: String,
    /// The payment provider's id, once it is paid.
    #[record(default)]
    pub charge: Option<String>,
}

#[derive(Debug, Clone, Record)]
#[record(table = "order_items")]
pub struct Item {
    pub id: i64,
    pub order_id: i64,
    pub sku: String,
    pub quantity: i64,
    pub unit_price_cents: i64,
}
