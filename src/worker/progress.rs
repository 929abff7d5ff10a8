//! Stores what jobs report of their progress, so that they never wait for that.

use std::collections::BTreeMap;

use parking_lot::Mutex;
use tokio::sync::Notify;

use crate::error::Result;
use crate::job::Progress;
use crate::store::jobs::life::Hold;
use crate::store::{Database, Store};

/// The latest report of each job, until it is stored.
#[derive(Default)]
pub(crate) struct Unstored {
    reports: Mutex<BTreeMap<i64, (Hold, Progress)>>,
    news: Notify,
}

impl Unstored {
    pub(super) fn note(&self, hold: Hold, progress: Progress) {
        self.reports.lock().insert(hold.id, (hold, progress));
        self.news.notify_one();
    }

    pub(super) async fn changed(&self) {
        self.news.notified().await;
    }

    pub(crate) async fn store<Db: Database>(&self, store: &Store<Db>) -> Result<()> {
        let reports = Vec::from_iter(self.reports.lock().values().copied());
        if !reports.is_empty() {
            store.store_progress(&reports).await?;
        }
        let mut unstored = self.reports.lock();
        for report @ (hold, _) in &reports {
            if unstored.get(&hold.id) == Some(report) {
                unstored.remove(&hold.id);
            }
        }
        Ok(())
    }
}
