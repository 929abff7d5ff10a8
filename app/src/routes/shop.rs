use axum::Json;
use axum::http::StatusCode;
use enact::prelude::*;
use interactions::orders::{PlaceOrder, Receipt};
use models::Db;

pub(super) async fn place_order(
    ctx: Context<Db>,
    input: Input,
) -> Result<(StatusCode, Json<Receipt>)> {
    Ok((StatusCode::CREATED, Json(PlaceOrder.run_once(&ctx, input).await?)))
}
