//! The OpenAPI document of mounted routes.

mod agreement;
mod documents;

use enact::axum::Api;
use enact::openapi::Docs;
use serde_json::Value;
use utoipa::openapi::{Info, OpenApi, Paths};

use crate::harness::*;

fn empty() -> OpenApi {
    OpenApi::new(Info::new("Test", "1"), Paths::new())
}

/// The document of the routes that `mount` adds.
async fn described(mount: impl FnOnce(&mut Api<Db, Docs>)) -> Value {
    let db = database("").await;
    let mut api = Api::documented(&db);
    mount(&mut api);
    json!(api.describe(empty()).unwrap())
}
