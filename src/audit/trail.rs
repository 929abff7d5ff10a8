use std::fmt;
use std::io::Write;

use async_trait::async_trait;
use chrono::{DateTime, Utc};
use futures_util::stream::{self, BoxStream};
use futures_util::{StreamExt, TryStreamExt};

use super::export::Exporter;
use super::search::subjects_have_one_tenant;
use super::{Entry, Format, Page, Policies, Search};
use crate::change::Subject;
use crate::error::{Error, Result};
use crate::store::Database;
use crate::store::audit::Whose;
use crate::store::capture::changes::Backlog;
use crate::store::tenancy::Access;

/// Reads and tends the audit trail. Get it from [`Enact::audit_trail`](crate::Enact::audit_trail).
pub struct Trail<'a, Db: Database> {
    pub(crate) access: Access<'a, Db>,
    /// The same on the replica, if there is one.
    pub(crate) reading: Access<'a, Db>,
    pub(crate) has_all_tenants: bool,
    pub(crate) policies: &'a Policies,
    pub(crate) waiting: &'a dyn Waiting,
}

pub(crate) type Choice<'a> = dyn Fn(&Backlog) -> bool + Sync + 'a;

/// The writes from outside that may have no entry yet.
#[async_trait]
pub(crate) trait Waiting: Sync {
    /// Catches up on some, also if they have been set aside.
    async fn deal_with(&self, is_chosen: &Choice<'_>) -> Result<()>;
}

impl<'a, Db: Database> Trail<'a, Db> {
    /// The entries of every tenant and of none, to search, export or purge. It is [`Error::Misuse`] on the
    /// trail of one tenant, as is asking the result about a subject.
    pub fn of_all_tenants(self) -> Result<Self> {
        match self.access.tenant {
            Some(_) => Err(Error::misuse("the trail of one tenant cannot be widened to all")),
            None => Ok(Self { has_all_tenants: true, ..self }),
        }
    }

    fn whose(self) -> Whose<'a> {
        if self.has_all_tenants { Whose::Everyones } else { Whose::Of(self.access.tenant) }
    }

    /// One page of entries.
    pub async fn search(self, search: &Search) -> Result<Page> {
        search.page(self.reading.store, self.whose()).await
    }

    /// Every entry that `search` finds, read a page at a time.
    pub fn stream(self, search: Search) -> BoxStream<'a, Result<Entry>> {
        let pages = stream::try_unfold(Some(search.limit(500)), move |search| async move {
            let Some(search) = search else { return Ok::<_, Error>(None) };
            let Page { entries, next } = self.search(&search).await?;
            Ok(Some((stream::iter(entries).map(Ok), next.map(|cursor| search.after(cursor)))))
        });
        pages.try_flatten().boxed()
    }

    /// Writes every entry that `search` finds to `output`, in flat memory, and returns their number.
    pub async fn export(self, search: Search, format: Format, output: impl Write) -> Result<u64> {
        let (mut exporter, mut entries, mut count) =
            (Exporter::new(format, output, self.has_all_tenants), self.stream(search), 0);
        exporter.begin()?;
        while let Some(entry) = entries.try_next().await? {
            exporter.write(&entry)?;
            count += 1;
        }
        exporter.finish().map(|()| count)
    }

    /// Deletes the entries made before `time`, and returns their number. [Captured](crate::capture) writes of that
    /// age that cannot be dealt with, as when their tenant's schema is gone, go too.
    pub async fn purge_before(self, time: DateTime<Utc>) -> Result<u64> {
        let is_chosen = |backlog: &Backlog| {
            self.has_all_tenants || backlog.tenant.as_ref() == self.access.tenant
        };
        match self.waiting.deal_with(&is_chosen).await {
            Err(Error::Database(error)) if error.is_unavailable() => {
                return Err(Error::Database(error));
            }
            _ => {}
        }
        let writes = self.access.store.purge_changes(self.whose(), time).await?;
        if writes > 0 {
            tracing::warn!(
                writes,
                "writes from outside were purged before the rules had followed them; repair the derived values"
            );
        }
        self.access.store.purge_entries(self.whose(), time).await
    }

    /// Deletes all of one subject's own entries, and returns their number. Its versions start again from 1.
    pub async fn erase(self, subject: &Subject) -> Result<u64> {
        let Whose::Of(tenant) = self.whose() else { return Err(subjects_have_one_tenant()) };
        let is_chosen =
            |backlog: &Backlog| backlog.kind == subject.kind && backlog.tenant.as_ref() == tenant;
        self.waiting.deal_with(&is_chosen).await?;
        self.access.store.erase_entries(tenant, subject).await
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
