//! Changing a row's many-to-many relations.

use std::collections::BTreeSet;
use std::panic::Location;

use super::Tx;
use crate::change::cell::Cell;
use crate::change::log::Links;
use crate::change::{Column, IntoColumn, Key, Link, LinkChange};
use crate::derived::links;
use crate::error::Result;
use crate::record::WantedLinks;
use crate::store::rows::links::Join;
use crate::store::{Database, Stored};

impl<Db: Database> Tx<Db> {
    /// Links `owner` to the row whose key is `target`. It returns false if they were linked already.
    #[track_caller]
    pub fn add_link<Owner: Stored<Db>, Target: Stored<Db>>(
        &mut self,
        link: Link<Owner, Target>,
        owner: &Owner,
        target: impl IntoColumn<Target::Key>,
    ) -> impl Future<Output = Result<bool>> + Send {
        let wanted =
            key(target).map(|key| WantedLinks { targets: [key.clone()].into(), only: Some(key) });
        let change = self.change_links(Location::caller(), link, owner, wanted);
        async move { Ok(!change.await?.added.is_empty()) }
    }

    /// Removes the link from `owner` to the row whose key is `target`. It returns false if there was none.
    #[track_caller]
    pub fn remove_link<Owner: Stored<Db>, Target: Stored<Db>>(
        &mut self,
        link: Link<Owner, Target>,
        owner: &Owner,
        target: impl IntoColumn<Target::Key>,
    ) -> impl Future<Output = Result<bool>> + Send {
        let wanted =
            key(target).map(|key| WantedLinks { targets: BTreeSet::new(), only: Some(key) });
        let change = self.change_links(Location::caller(), link, owner, wanted);
        async move { Ok(!change.await?.removed.is_empty()) }
    }

    /// Makes `targets` the rows that `owner` is linked to, and returns the difference.
    #[track_caller]
    pub fn replace_links<Owner: Stored<Db>, Target: Stored<Db>>(
        &mut self,
        link: Link<Owner, Target>,
        owner: &Owner,
        targets: impl IntoIterator<Item = impl IntoColumn<Target::Key>>,
    ) -> impl Future<Output = Result<LinkChange<Target::Key>>> + Send {
        let targets: Result<_> = targets.into_iter().map(key).collect();
        let wanted = targets.map(|targets| WantedLinks { targets, only: None });
        let change = self.change_links(Location::caller(), link, owner, wanted);
        async move { change.await.map(|links| LinkChange::new(&links.added, &links.removed)) }
    }

    async fn change_links<Owner: Stored<Db>, Target: Stored<Db>>(
        &mut self,
        source: &'static Location<'static>,
        link: Link<Owner, Target>,
        owner: &Owner,
        wanted: Result<WantedLinks>,
    ) -> Result<Links> {
        let (wanted, enact) = (wanted?, self.ctx.enact.clone());
        let (_, writing, mut unit) = self.begin_write::<Owner>(source).await?;
        let links =
            links::replace(&enact.rules().derived, &mut unit, &Join::of(link), owner, wanted).await;
        self.end_write(writing, links)
    }
}

fn key<K: Column>(target: impl IntoColumn<K>) -> Result<Key> {
    target.into_column().stored().required_key()
}
