use axum::Json;
use axum::http::StatusCode;
use axum::routing::get;
use board::{Db, EditTopic, Reply, StartTopic, Topic};
use enact::axum::{Api, Params};
use enact::prelude::*;
use utoipa::openapi::{Info, OpenApi, Paths};

async fn show_topic(ctx: Context<Db>, Params(id): Params<i64>) -> Result<Json<Topic>> {
    ctx.enact().find(Topic::ID, id).await.map(Json)
}

#[tokio::main]
async fn main() -> Result<(), Box<dyn std::error::Error>> {
    tracing_subscriber::fmt().with_writer(std::io::stderr).init();
    let enact = board::connect().await?;

    let mut api = Api::documented(&enact);
    api.post::<StartTopic>("/topics").status(StatusCode::CREATED).wrapped("id");
    api.patch::<EditTopic>("/topics/{id}");
    api.post::<Reply>("/topics/{topic_id}/messages").status(StatusCode::CREATED);

    let document = api.describe(OpenApi::new(Info::new("Board", "1"), Paths::new()))?;
    let routes = api
        .router()?
        .route("/topics/{id}", get(show_topic))
        .route("/openapi.json", get(async move || Json(document)))
        .with_state(enact);

    let address = std::env::var("ADDRESS").unwrap_or("127.0.0.1:3000".into());
    let listener = tokio::net::TcpListener::bind(address).await?;
    println!("listening on {}", listener.local_addr()?);
    Ok(axum::serve(listener, routes).await?)
}
