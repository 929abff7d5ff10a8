//! Knows which databases the current task has a transaction open on.

use std::sync::Arc;

use crate::error::{Error, Result};
use crate::store::{Database, Store};

tokio::task_local! {
    static OPEN: Arc<[Arc<str>]>;
}

/// Marks a task as being inside a transaction on one database, besides those that it is in already.
pub(super) struct Inside(Arc<[Arc<str>]>);

impl Inside {
    pub(super) fn of<Db: Database>(store: &Store<Db>) -> Self {
        let outer = OPEN.try_with(Arc::clone).unwrap_or_default();
        Self(outer.iter().chain([&store.identity]).cloned().collect())
    }

    pub(super) fn scope<F: Future>(&self, work: F) -> impl Future<Output = F::Output> + use<F> {
        OPEN.scope(self.0.clone(), work)
    }

    pub(super) fn call<T>(&self, work: impl FnOnce() -> T) -> T {
        OPEN.sync_scope(self.0.clone(), work)
    }
}

/// A second transaction would wait for the first one's locks or connection, and the first for it.
pub(crate) fn refuse_inside<Db: Database>(store: &Store<Db>) -> Result<()> {
    if OPEN.try_with(|open| open.contains(&store.identity)).unwrap_or(false) {
        return Err(Error::misuse(
            "a transaction was started inside another on the same database; \
             call `run_in(tx, form)` to join the open one, or enqueue a job to run after it",
        ));
    }
    Ok(())
}

/// Fails if the current task is inside a run's or a job's transaction.
///
/// Call it at the top of a mailer or an HTTP client. An effect made inside a transaction cannot be
/// rolled back, is repeated by a retry, and holds locks while it waits. `effect` names it in the error.
///
/// ```
/// async fn send_mail() -> enact::Result<()> {
///     enact::ensure_no_transaction("sending mail")?;
///     Ok(())
/// }
/// ```
pub fn ensure_no_transaction(effect: &str) -> Result<()> {
    match OPEN.try_with(|_| ()) {
        Ok(()) => Err(Error::misuse(format!(
            "{effect} happened inside a transaction; do it in `prepare`, or in a job that takes no `Tx`"
        ))),
        Err(_) => Ok(()),
    }
}
