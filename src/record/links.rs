//! Tracked writes to join tables. If rules name one as a record too, its rows are tracked as well.

use std::collections::{BTreeMap, BTreeSet};

use super::insert::with_first_stamps;
use super::unit::Unit;
use crate::change::Key;
use crate::change::log::{Home, Links, Write};
use crate::change::row::Row;
use crate::error::Result;
use crate::store::Database;
use crate::store::rows::links::Join;
use crate::store::rows::{Lock, skipped};

/// What an owner is to be linked to.
pub(crate) struct WantedLinks {
    pub(crate) targets: BTreeSet<Key>,
    /// The one target that this is about, if it leaves the others as they are.
    pub(crate) only: Option<Key>,
}

impl<Db: Database> Unit<'_, Db> {
    pub(crate) async fn pairs(
        &mut self,
        join: &Join<Db>,
        owners: &[Key],
    ) -> Result<BTreeSet<(Key, Key)>> {
        join.pairs(self.transaction.conn(), self.catalog, owners, None).await
    }

    /// Those targets of `owner` that `wanted` is about.
    pub(crate) async fn targets(
        &mut self,
        join: &Join<Db>,
        owner: &Key,
        wanted: &WantedLinks,
    ) -> Result<BTreeSet<Key>> {
        let (owner, only) = (std::slice::from_ref(owner), wanted.only.as_ref());
        let pairs = join.pairs(self.transaction.conn(), self.catalog, owner, only).await?;
        Ok(pairs.into_iter().map(|(_, target)| target).collect())
    }

    /// Changes the links of the locked row `owner` from `present` to `wanted`.
    pub(crate) async fn replace_links(
        &mut self,
        join: &Join<Db>,
        owner: Row,
        present: &BTreeSet<Key>,
        wanted: &WantedLinks,
    ) -> Result<Links> {
        let links = Links {
            link: join.info,
            added: wanted.targets.difference(present).cloned().collect(),
            removed: present.difference(&wanted.targets).cloned().collect(),
        };
        let (key, record) = (owner.key()?, self.tables.ruled(join.info.table));
        let stamps = record.map(|shape| with_first_stamps(shape, Vec::new())).transpose()?;

        self.ledger.has_stray_write = true;
        let removed = join
            .remove(self.transaction.conn(), self.catalog, record, &key, &links.removed)
            .await?;
        let added = join.add(self.conn(), record.zip(stamps.as_ref()), &key, &links.added).await?;
        // A link that was there twice, or a view, gives another count for the same result.
        let is_as_counted =
            (removed.count, added.count) == (links.removed.len(), links.added.len());
        if !is_as_counted && self.targets(join, &key, wanted).await? != wanted.targets {
            return Err(skipped("change", join.info.table));
        }
        self.note_links(key, owner, links.clone());
        self.note_join_rows(removed.rows, added.rows).map(|()| links)
    }

    /// Removes the links of `owners` and of `targets`, which are about to be deleted.
    pub(crate) async fn unlink(
        &mut self,
        join: &Join<Db>,
        owners: &[Key],
        targets: &[Key],
    ) -> Result<()> {
        let pairs = self.links_of_either(join, owners, targets).await?;
        if pairs.is_empty() {
            return Ok(());
        }
        let (count, mut lost) = (pairs.len(), BTreeMap::<Key, Vec<Key>>::new());
        for (owner, target) in pairs {
            lost.entry(owner).or_default().push(target);
        }
        let losers = Vec::from_iter(lost.keys().cloned());
        let losers = self.lock_in_order(join.owner, &losers, Lock::Write).await?;

        self.ledger.has_stray_write = true;
        let record = self.tables.ruled(join.info.table);
        let of_owners = join.clear(self.transaction.conn(), self.catalog, record, owners).await?;
        let of_targets =
            join.reversed().clear(self.transaction.conn(), self.catalog, record, targets).await?;
        if of_owners.count + of_targets.count != count
            && !self.links_of_either(join, owners, targets).await?.is_empty()
        {
            return Err(skipped("delete", join.info.table));
        }
        for (key, owner) in losers {
            let removed = lost.remove(&key).unwrap_or_default();
            self.note_links(
                owner.key()?,
                owner,
                Links { link: join.info, added: Vec::new(), removed },
            );
        }
        self.note_join_rows([of_owners.rows, of_targets.rows].concat(), Vec::new())
    }

    /// The links of `owners` and of `targets`, as pairs of owner and target.
    pub(crate) async fn links_of_either(
        &mut self,
        join: &Join<Db>,
        owners: &[Key],
        targets: &[Key],
    ) -> Result<BTreeSet<(Key, Key)>> {
        let mut pairs = self.pairs(join, owners).await?;
        let of_targets = self.pairs(&join.reversed(), targets).await?;
        pairs.extend(of_targets.into_iter().map(|(target, owner)| (owner, target)));
        Ok(pairs)
    }

    fn note_links(&mut self, key: Key, owner: Row, links: Links) {
        let (table, old, new, site) = (owner.info(), Some(owner.clone()), Some(owner), self.site);
        self.ledger.writes.push(Write {
            table,
            key,
            old,
            new,
            overwritten: None,
            links: Some(links),
            is_link: false,
            home: Home::Own,
            site,
        });
    }

    fn note_join_rows(&mut self, removed: Vec<Row>, added: Vec<Row>) -> Result<()> {
        let start = self.ledger.writes.len();
        let removed = removed.into_iter().map(|row| (Some(row), None));
        self.note_all(removed.chain(added.into_iter().map(|row| (None, Some(row)))))?;
        self.ledger.writes.iter_mut().skip(start).for_each(|write| write.is_link = true);
        Ok(())
    }
}
