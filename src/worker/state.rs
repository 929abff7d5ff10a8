//! What the tasks of a running worker share.

use std::collections::BTreeMap;
use std::sync::Arc;

use tokio_util::sync::CancellationToken;

use super::Settings;
use super::lease::Leases;
use super::registry::Registry;
use crate::store::jobs::wake::Wakes;
use crate::store::{Database, Store};

pub(super) struct Running<Db: Database> {
    /// Unlike a name, this cannot be mistaken for an earlier process's.
    pub(super) id: String,
    pub(super) store: Store<Db>,
    pub(super) wakes: Arc<Wakes>,
    pub(super) leases: Arc<Leases>,
    pub(super) registry: Registry,
    pub(super) names: Vec<&'static str>,
    pub(super) queues: BTreeMap<String, usize>,
    pub(super) settings: Settings,
    pub(super) stop: CancellationToken,
}

impl<Db: Database> Running<Db> {
    pub(super) fn queue_names(&self) -> Vec<&str> {
        self.queues.keys().map(String::as_str).collect()
    }
}
