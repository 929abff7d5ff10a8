use std::collections::BTreeSet;

use super::Unit;
use crate::change::cell::Key;
use crate::change::log::{Links, Write};
use crate::change::row::Row;
use crate::error::Result;
use crate::store::Database;
use crate::store::links::Join;

impl<Db: Database> Unit<'_, Db> {
    /// Makes `wanted` the links of the locked row `owner`.
    pub(crate) async fn replace_links(
        &mut self,
        join: &Join<Db>,
        owner: Row,
        wanted: BTreeSet<Key>,
    ) -> Result<Links> {
        let key = owner.key()?;
        let pairs = join.pairs(self.conn, std::slice::from_ref(&key)).await?;
        let present: BTreeSet<Key> = pairs.into_iter().map(|(_, target)| target).collect();
        let (added, removed) = (
            wanted.difference(&present).cloned().collect(),
            present.difference(&wanted).cloned().collect(),
        );
        let links = Links { link: join.info, added, removed };
        self.change_links(join, owner, links.clone()).await.map(|()| links)
    }

    pub(crate) async fn change_links(
        &mut self,
        join: &Join<Db>,
        owner: Row,
        links: Links,
    ) -> Result<()> {
        let key = owner.key()?;
        join.remove(self.conn, &key, &links.removed).await?;
        join.add(self.conn, &key, &links.added).await?;
        let (old, new) = (Some(owner.clone()), Some(owner));
        self.log.push(Write {
            table: join.owner.info,
            key,
            old,
            new,
            links: Some(links),
            site: self.site,
        });
        Ok(())
    }
}
