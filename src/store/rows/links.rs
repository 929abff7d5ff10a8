//! Statements on the join tables of many-to-many relations.

use super::catalog::result_types;
use super::keys::LIST;
use super::names::{list, quoted};
use crate::change::Key;
use crate::change::{Link, LinkInfo};
use crate::error::Result;
use crate::store::{Database, Query, Shape, Stored};

/// A relation, with its types erased.
pub(crate) struct Join<Db: Database> {
    pub(crate) info: LinkInfo,
    pub(crate) owner: Shape<Db>,
    pub(crate) target: Shape<Db>,
}

impl<Db: Database> Copy for Join<Db> {}

impl<Db: Database> Clone for Join<Db> {
    fn clone(&self) -> Self {
        *self
    }
}

impl<Db: Database> Join<Db> {
    pub(crate) fn of<Owner: Stored<Db>, Target: Stored<Db>>(link: Link<Owner, Target>) -> Self {
        Self { info: link.info, owner: Shape::of::<Owner>(), target: Shape::of::<Target>() }
    }

    /// The same relation, from the target's side.
    pub(crate) fn reversed(&self) -> Self {
        let info = LinkInfo { owner: self.info.target, target: self.info.owner, ..self.info };
        Self { info, owner: self.target, target: self.owner }
    }

    fn names(&self) -> [String; 3] {
        [self.info.table, self.info.owner, self.info.target].map(quoted::<Db>)
    }

    /// The links of `owners`, as pairs of owner and target.
    pub(crate) async fn pairs(
        &self,
        conn: &mut Db::Connection,
        owners: &[Key],
    ) -> Result<Vec<(Key, Key)>> {
        let ([table, owner, target], key) = (self.names(), self.owner.info.key[0]);
        let (read_owner, read_target) =
            (self.owner.codec(key)?.read, self.target.codec(self.target.info.key[0])?.read);
        let mut pairs = Vec::new();
        for chunk in owners.chunks(LIST) {
            let mut query = Query::new();
            let owners = self.owner.bind_list(&mut query, key, &self.owner.cells(key, chunk)?);
            let query = query
                .sql(format!("SELECT {owner}, {target} FROM {table} WHERE {owner} IN ({owners})"));
            for (owner, target) in
                query.fetch(conn, |row| Ok((row.read(read_owner)?, row.read(read_target)?))).await?
            {
                pairs.push((owner.required_key()?, target.required_key()?));
            }
        }
        Ok(pairs)
    }

    pub(crate) async fn add(
        &self,
        conn: &mut Db::Connection,
        owner_key: &Key,
        targets: &[Key],
    ) -> Result<()> {
        let [table, owner, target] = self.names();
        self.for_chunks(conn, owner_key, targets, |one, many| {
            format!(
                "INSERT INTO {table} ({owner}, {target}) VALUES {}",
                list(many.split(", ").map(|each| format!("({one}, {each})")))
            )
        })
        .await
    }

    pub(crate) async fn remove(
        &self,
        conn: &mut Db::Connection,
        owner_key: &Key,
        targets: &[Key],
    ) -> Result<()> {
        let [table, owner, target] = self.names();
        self.for_chunks(conn, owner_key, targets, |one, many| {
            format!("DELETE FROM {table} WHERE {owner} = {one} AND {target} IN ({many})")
        })
        .await
    }

    /// Removes every link of `owners`.
    pub(crate) async fn clear(&self, conn: &mut Db::Connection, owners: &[Key]) -> Result<()> {
        let ([table, owner, _], key) = (self.names(), self.owner.info.key[0]);
        for chunk in owners.chunks(LIST) {
            let mut query = Query::new();
            let owners = self.owner.bind_list(&mut query, key, &self.owner.cells(key, chunk)?);
            query
                .sql(format!("DELETE FROM {table} WHERE {owner} IN ({owners})"))
                .execute(conn)
                .await?;
        }
        Ok(())
    }

    /// Runs the statement that `sql` makes from the placeholders of the owner and of the targets.
    async fn for_chunks(
        &self,
        conn: &mut Db::Connection,
        owner: &Key,
        targets: &[Key],
        sql: impl Fn(&str, &str) -> String,
    ) -> Result<()> {
        let (owner_key, target_key) = (self.owner.info.key[0], self.target.info.key[0]);
        for chunk in targets.chunks(LIST) {
            let mut query = Query::new();
            let one =
                self.owner.bind_list(&mut query, owner_key, &self.owner.cells(owner_key, [owner])?);
            let many = self.target.bind_list(
                &mut query,
                target_key,
                &self.target.cells(target_key, chunk)?,
            );
            query.sql(sql(&one, &many)).execute(conn).await?;
        }
        Ok(())
    }

    /// Fails if the table or one of its two columns is missing.
    pub(crate) async fn probe(&self, conn: &mut Db::Connection) -> Result<()> {
        let [table, owner, target] = self.names();
        result_types::<Db>(conn, &format!("SELECT {owner}, {target} FROM {table}")).await.map(drop)
    }
}
