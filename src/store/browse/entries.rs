//! Searches of the audit trail, by any of an entry's columns and across tenants.

use super::Browser;
use super::bookmark::{Bookmark, unusable};
use super::pages::{Listed, MOST_LANES};
use super::search::{EntrySearch, entries};
use super::shapes::BY_TIME;
use super::walk::{BY_ID, Rank, Walk};
use crate::change::Subject;
use crate::error::Result;
use crate::store::audit::{COLUMNS, Entry, read_entry};
use crate::store::lanes::{Key, Lane};
use crate::store::{Database, Query};
use crate::tenant::Tenant;

impl<Db: Database> Browser<'_, Db> {
    /// Newest first, except that those of a run or of a request come in the order in which they were written.
    pub(crate) async fn entries(
        &self,
        search: &EntrySearch,
        from: Bookmark,
        size: usize,
    ) -> Result<Listed<Entry>> {
        let ids = match self.walk_by_a_name(search).await? {
            Some(walk) if from.walk != BY_TIME => {
                self.page(&[self.tested(walk, search)], from, size).await?
            }
            _ if !search.has_a_name() => self.page_by_shape(search, from, size).await?,
            // The name has spread over too many tenants since the last page, which had another order.
            _ if from.walk != BY_TIME && from.after.is_some() => return Err(unusable()),
            _ => self.page_by_shape(search, Bookmark { walk: BY_TIME, ..from }, size).await?,
        };
        self.load(ids).await
    }

    /// The entries of one subject, newest first. Here no tenant means the subject that has none.
    pub(crate) async fn history(
        &self,
        subject: &Subject,
        from: Bookmark,
        size: usize,
    ) -> Result<Listed<Entry>> {
        let walk = Walk::down([self.lane_of(subject)], Rank::Unique("version"));
        self.load(self.page(&[walk], from, size).await?).await
    }

    /// The same, oldest first.
    pub(crate) async fn history_after(
        &self,
        subject: &Subject,
        version: i64,
        size: usize,
    ) -> Result<Listed<Entry>> {
        let walk = Walk::up([self.lane_of(subject)], Rank::Unique("version"));
        self.load(self.page(&[walk], Bookmark::at_version(version), size).await?).await
    }

    pub(crate) async fn entry(&self, id: i64) -> Result<Option<Entry>> {
        let entry = self.load(Listed::of(vec![id], None)).await?.rows.pop();
        Ok(entry.filter(|entry| self.tenant.is_none() || entry.tenant.as_ref() == self.tenant))
    }

    fn lane_of(&self, subject: &Subject) -> Lane {
        let of_the_kind = entries("TRUE").at("subject_kind", &*subject.kind);
        of_the_kind.at("subject_id", &*subject.id).at("tenant", Tenant::stored(self.tenant))
    }

    async fn load(&self, ids: Listed<i64>) -> Result<Listed<Entry>> {
        if ids.rows.is_empty() {
            return Ok(ids.with_rows(Vec::new(), |entry| entry.id));
        }
        let mut query = Query::<Db>::new();
        let wanted = Db::DIALECT.in_unseen_ids(&query.bind(&*ids.rows));
        let query = query.sql(format!("SELECT {COLUMNS} FROM enact_audit WHERE id {wanted}"));
        Ok(ids.with_rows(self.store.read(query, read_entry).await?, |entry| entry.id))
    }

    /// By the run, the request, the record or the actor, whose indexes have the fewest entries that do
    /// not match. `None` also if that is spread over too many tenants.
    async fn walk_by_a_name(&self, search: &EntrySearch) -> Result<Option<Walk>> {
        if let Some(run) = search.run {
            let lane = entries("TRUE").at("transaction_id", Key::Uuid(run));
            return Ok(Some(Walk::up([lane], BY_ID)));
        }
        let walk = if let Some(id) = search.request_id.as_deref() {
            Walk::up([entries("request_id IS NOT NULL").at("request_id", id)], BY_ID)
        } else if let Some(id) = search.id.as_deref() {
            let kinds =
                self.split(&[entries("TRUE")], "subject_kind", search.kind.as_deref()).await?;
            let Some(kinds) = kinds else { return Ok(None) };
            Walk::down(kinds.iter().map(|kind| kind.at("subject_id", id)), Rank::Unique("version"))
        } else if let Some(id) = &search.actor_id {
            Walk::down(self.lanes_of_an_actor(search.actor_kind.as_deref(), id).await?, BY_ID)
        } else {
            return Ok(None);
        };
        let lanes = self.split(&walk.lanes, "tenant", self.tenant.map(Tenant::as_str)).await?;
        Ok(lanes.map(|lanes| Walk { lanes, ..walk }))
    }

    async fn lanes_of_an_actor(&self, kind: Option<&str>, id: &str) -> Result<Vec<Lane>> {
        let of_the_id = entries("actor_id IS NOT NULL").at("actor_id", id);
        if let Some(kind) = kind {
            return Ok(vec![of_the_id.at("actor_kind", kind)]);
        }
        let kinds = self.store.texts_in(&of_the_id, "actor_kind", MOST_LANES).await?;
        let kinds = kinds.into_iter().map(Key::Text).chain([Key::Null]);
        Ok(kinds.map(|kind| of_the_id.at("actor_kind", kind)).collect())
    }
}
