//! The pools that the library opens for applications.

use std::any::Any;
use std::sync::{Arc, Weak};

use parking_lot::Mutex;
use sqlx::Pool;

use super::Database;
use super::backoff::retry_transient;
use crate::error::{Error, Result};

/// The connect options of each such pool. Their address is all that tells one pool from another.
static OPENED: Mutex<Vec<Weak<dyn Any + Send + Sync>>> = Mutex::new(Vec::new());

/// Opens a pool with safe settings.
///
/// On SQLite it creates the file, and turns on WAL, foreign keys, a busy timeout of five seconds
/// and `synchronous = FULL`, so that a commit survives a power cut.
///
/// ```
/// # async fn open() -> enact::Result<()> {
/// let pool: sqlx::SqlitePool = enact::connect("sqlite://app.db").await?;
/// # Ok(()) }
/// ```
pub async fn connect<Db: Database>(url: &str) -> Result<Pool<Db>> {
    let scheme = url.split_once(':').map_or("", |(scheme, _)| scheme);
    if !Db::URL_SCHEMES.contains(&scheme) {
        let given = match scheme {
            "sqlite" => "is for SQLite",
            "postgres" | "postgresql" => "is for PostgreSQL",
            _ => "is not for it",
        };
        return Err(Error::misuse(format!(
            "this program was built for {}, but the database URL {given}: it must start with `{}:`",
            Db::NAME,
            Db::URL_SCHEMES.first().unwrap_or(&""),
        )));
    }
    let (pool, options) = Db::options(url)?;
    // Two processes that turn a new file to WAL at once get "busy" without the timeout applying.
    let connect = || async { Ok(pool.clone().connect_with(options.clone()).await?) };
    let pool = retry_transient(20, connect).await?;

    let options: Arc<dyn Any + Send + Sync> = pool.connect_options();
    let mut opened = OPENED.lock();
    opened.retain(|options| options.strong_count() > 0);
    opened.push(Arc::downgrade(&options));
    Ok(pool)
}

/// sqlx does not say whether a pool has hooks, but one from [`connect`] has none.
pub(super) fn has_no_hooks<Db: Database>(pool: &Pool<Db>) -> bool {
    let own = pool.connect_options();
    OPENED.lock().iter().any(|options| std::ptr::addr_eq(options.as_ptr(), Arc::as_ptr(&own)))
}
