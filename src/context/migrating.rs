//! Whether opening changes the database.

/// What opening does about the library's tables and the triggers of captured ones.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Migrating {
    Apply,
    Check,
    /// It checks the tables, and leaves the triggers alone.
    #[cfg_attr(not(feature = "cli"), expect(dead_code))]
    Look,
}

impl Migrating {
    pub(super) fn unless_overruled(self) -> Self {
        MIGRATING.try_with(|imposed| *imposed).unwrap_or(self)
    }
}

tokio::task_local! {
    static MIGRATING: Migrating;
}

/// Lets the `migrate` command use an application's set-up, whatever that says about migrating.
#[cfg(feature = "cli")]
pub(crate) async fn migrating_as<T>(migrating: Migrating, setup: impl Future<Output = T>) -> T {
    MIGRATING.scope(migrating, setup).await
}
