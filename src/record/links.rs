use std::collections::{BTreeMap, BTreeSet};

use super::Unit;
use crate::change::Key;
use crate::change::log::{Links, Write};
use crate::change::row::Row;
use crate::error::Result;
use crate::store::Database;
use crate::store::rows::Lock;
use crate::store::rows::links::Join;

impl<Db: Database> Unit<'_, Db> {
    /// Makes `wanted` the links of the locked row `owner`.
    pub(crate) async fn replace_links(
        &mut self,
        join: &Join<Db>,
        owner: Row,
        wanted: BTreeSet<Key>,
    ) -> Result<Links> {
        let key = owner.key()?;
        let pairs = join.pairs(self.conn(), std::slice::from_ref(&key)).await?;
        let present: BTreeSet<Key> = pairs.into_iter().map(|(_, target)| target).collect();
        let (added, removed) = (
            wanted.difference(&present).cloned().collect(),
            present.difference(&wanted).cloned().collect(),
        );
        let links = Links { link: join.info, added, removed };
        join.remove(self.conn(), &key, &links.removed).await?;
        join.add(self.conn(), &key, &links.added).await?;
        self.note_links(key, owner, links.clone());
        Ok(links)
    }

    /// Removes the links of `owners` and of `targets`, which are about to be deleted.
    pub(crate) async fn unlink(
        &mut self,
        join: &Join<Db>,
        owners: &[Key],
        targets: &[Key],
    ) -> Result<()> {
        let mut lost = BTreeMap::<Key, BTreeSet<Key>>::new();
        let of_targets = join
            .reversed()
            .pairs(self.conn(), targets)
            .await?
            .into_iter()
            .map(|(target, owner)| (owner, target));
        for (owner, target) in of_targets.chain(join.pairs(self.conn(), owners).await?) {
            lost.entry(owner).or_default().insert(target);
        }
        let rows =
            self.load(join.owner, &Vec::from_iter(lost.keys().cloned()), Lock::Write).await?;
        join.clear(self.conn(), owners).await?;
        join.reversed().clear(self.conn(), targets).await?;
        for (key, owner) in rows {
            let removed = lost.remove(&key).into_iter().flatten().collect();
            self.note_links(key, owner, Links { link: join.info, added: Vec::new(), removed });
        }
        Ok(())
    }

    fn note_links(&mut self, key: Key, owner: Row, links: Links) {
        let (table, old, new) = (owner.info(), Some(owner.clone()), Some(owner));
        self.ledger.writes.push(Write {
            table,
            key,
            old,
            new,
            links: Some(links),
            site: self.site,
        });
    }
}
