use std::fmt;
use std::io::Write;

use chrono::{DateTime, Utc};
use futures_util::stream::{self, BoxStream};
use futures_util::{StreamExt, TryStreamExt};

use super::export::Exporter;
use super::{Entry, Format, Page, Policies, Search};
use crate::change::Subject;
use crate::error::{Error, Result};
use crate::store::{Database, Store};

/// Reads and tends the audit trail. Get it from [`Enact::audit_trail`](crate::Enact::audit_trail).
pub struct Trail<'a, Db: Database> {
    pub(crate) store: &'a Store<Db>,
    pub(crate) policies: &'a Policies,
}

impl<'a, Db: Database> Trail<'a, Db> {
    /// One page of entries.
    pub async fn search(self, search: &Search) -> Result<Page> {
        search.page(self.store).await
    }

    /// Every entry that `search` finds, read a page at a time.
    pub fn stream(self, search: Search) -> BoxStream<'a, Result<Entry>> {
        let pages = stream::try_unfold(Some(search.limit(500)), move |search| async move {
            let Some(search) = search else { return Ok::<_, Error>(None) };
            let Page { entries, next } = search.page(self.store).await?;
            Ok(Some((stream::iter(entries).map(Ok), next.map(|cursor| search.after(cursor)))))
        });
        pages.try_flatten().boxed()
    }

    /// Writes every entry that `search` finds to `output`, in flat memory, and returns their number.
    pub async fn export(self, search: Search, format: Format, output: impl Write) -> Result<u64> {
        let (mut exporter, mut entries, mut count) =
            (Exporter::new(format, output)?, self.stream(search), 0);
        while let Some(entry) = entries.try_next().await? {
            exporter.write(&entry)?;
            count += 1;
        }
        exporter.finish().map(|()| count)
    }

    /// Deletes the entries made before `time`, and returns their number.
    pub async fn purge_before(self, time: DateTime<Utc>) -> Result<u64> {
        self.store.purge_entries(time).await
    }

    /// Deletes all of one subject's own entries, and returns their number. Its versions start again from 1.
    pub async fn erase(self, subject: &Subject) -> Result<u64> {
        self.store.erase_entries(subject).await
    }
}

impl<Db: Database> Copy for Trail<'_, Db> {}

impl<Db: Database> Clone for Trail<'_, Db> {
    fn clone(&self) -> Self {
        *self
    }
}

impl<Db: Database> fmt::Debug for Trail<'_, Db> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Trail").finish_non_exhaustive()
    }
}
