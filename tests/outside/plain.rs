//! The README's sign-up with no library between axum and sqlx, for `scripts/build-times`.

use axum::extract::State;
use axum::http::StatusCode;
use axum::{Form, Json, Router};
use sqlx::SqlitePool;

#[derive(serde::Deserialize)]
struct SignUpForm {
    email: String,
}

async fn sign_up(
    State(pool): State<SqlitePool>,
    Form(form): Form<SignUpForm>,
) -> Result<Json<i64>, StatusCode> {
    sqlx::query_scalar("INSERT INTO users (email) VALUES ($1) RETURNING id")
        .bind(form.email.trim().to_lowercase())
        .fetch_one(&pool)
        .await
        .map(Json)
        .map_err(|_| StatusCode::UNPROCESSABLE_ENTITY)
}

#[tokio::main]
async fn main() -> Result<(), Box<dyn std::error::Error>> {
    let pool = SqlitePool::connect("sqlite://app.db?mode=rwc").await?;
    let users = "CREATE TABLE IF NOT EXISTS users (id INTEGER PRIMARY KEY, email UNIQUE)";
    sqlx::query(users).execute(&pool).await?;

    let router = Router::new().route("/users", axum::routing::post(sign_up)).with_state(pool);
    let listener = tokio::net::TcpListener::bind("127.0.0.1:3000").await?;
    Ok(axum::serve(listener, router).await?)
}
