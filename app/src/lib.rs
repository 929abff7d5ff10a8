//! A small course site with a forum and a shop: what its two binaries share.

mod auth;
mod routes;
mod secret_key;

use std::io::IsTerminal;
use std::sync::Arc;

use enact::{Builder, Enact, Result};
use models::{Avatars, Db, Pool};
use tracing_subscriber::EnvFilter;

pub use routes::router;

/// Opens `DATABASE_URL`, or a SQLite file in the working directory.
pub async fn connect() -> Result<Enact<Db>> {
    let url = std::env::var("DATABASE_URL").unwrap_or_else(|_| "sqlite://app.db".into());
    open(enact::connect(&url).await?, &secret_key::load()?).await
}

pub async fn open(pool: Pool, secret_key: &str) -> Result<Enact<Db>> {
    models::migrate(&pool).await?;
    settings(pool, secret_key).open().await
}

pub fn settings(pool: Pool, secret_key: &str) -> Builder<Db> {
    interactions::rules(Enact::builder(pool))
        .service(Arc::new(Avatars::from_env()))
        .service(Arc::new(jobs::Payments::from_env()))
        .secret_key(secret_key)
        .share_commits()
}

/// Logs to standard error, as `RUST_LOG` says.
pub fn log() {
    let filter = EnvFilter::try_from_default_env().unwrap_or_else(|_| "info,sqlx=warn".into());
    let colour = std::io::stderr().is_terminal();
    tracing_subscriber::fmt()
        .with_env_filter(filter)
        .with_ansi(colour)
        .with_writer(std::io::stderr)
        .init();
}
