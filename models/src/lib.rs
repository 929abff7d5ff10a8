//! Rows and their SQL. This crate cannot name a job or an interaction, so saving a row only saves it.

pub mod access;
mod avatars;
pub mod forum;
pub mod shop;
mod token;
pub mod users;

pub use avatars::Avatars;
use enact::{Error, Result};
pub use token::Token;

#[cfg(feature = "postgres")]
mod database {
    pub type Db = sqlx::Postgres;
    pub static MIGRATIONS: sqlx::migrate::Migrator = sqlx::migrate!("migrations/postgres");
    pub const BEGIN_MIGRATING: &str =
        "BEGIN; SELECT pg_advisory_xact_lock(hashtext('site migrations'))";
}

#[cfg(not(feature = "postgres"))]
mod database {
    pub type Db = sqlx::Sqlite;
    pub static MIGRATIONS: sqlx::migrate::Migrator = sqlx::migrate!("migrations/sqlite");
    pub const BEGIN_MIGRATING: &str = "BEGIN IMMEDIATE";
}

pub use database::Db;
pub type Pool = sqlx::Pool<Db>;
pub type Connection = <Db as sqlx::Database>::Connection;

/// sqlx takes no lock on SQLite, so this one keeps two processes from migrating at once.
pub async fn migrate(pool: &Pool) -> Result<()> {
    let mut transaction = pool.begin_with(database::BEGIN_MIGRATING).await?;
    database::MIGRATIONS.run(&mut *transaction).await.map_err(Error::internal)?;
    Ok(transaction.commit().await?)
}
