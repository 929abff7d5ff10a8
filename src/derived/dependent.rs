use std::fmt;

use super::relation::Relation;
use crate::change::cell::Cell;
use crate::change::parent::{both, condition};
use crate::change::{Column, Field, IntoColumn, Link, Record, Reference, Table};
use crate::error::Result;
use crate::record::Unit;
use crate::store::rows::links::Join;
use crate::store::{Database, Stored};

/// The rule for what becomes of a row's children when it is deleted. Their changes are tracked,
/// audited and counted like any other.
///
/// A transaction that gives a child a parent which is gone, even one deleted at the same moment,
/// fails with [`Error::Conflict`](crate::Error::Conflict). That holds with or without a foreign key in the database.
#[must_use = "pass it to `Builder::rule`"]
pub struct Dependent<Db: Database>(pub(super) Declared<Db>);

pub(super) enum Declared<Db: Database> {
    Children(Dependency<Db>),
    Links(Join<Db>),
    /// To be refused at start-up, for this reason.
    Mistaken(String),
}

pub(super) struct Dependency<Db: Database> {
    pub(super) relation: Relation<Db>,
    pub(super) fate: Fate,
}

pub(super) enum Fate {
    Restrict,
    Cascade,
    Nullify,
    /// To the parent whose column has this value.
    Reassign(usize, Box<dyn Cell>),
}

impl<Db: Database> Dependent<Db> {
    fn new<P: Stored<Db>, C: Stored<Db>, T>(
        _: Table<P>,
        foreign_key: Field<C, T>,
        fate: Fate,
    ) -> Self {
        let relation = Relation::new::<P, C>(foreign_key.index, None);
        Self(Declared::Children(Dependency { relation, fate }))
    }

    /// A parent that has children cannot be deleted, nor soft-deleted while any of them is live.
    pub fn restrict<P: Stored<Db>, C: Stored<Db>>(
        parent: Table<P>,
        foreign_key: Field<C, impl Reference<P::Key>>,
    ) -> Self {
        Self::new(parent, foreign_key, Fate::Restrict)
    }

    /// The children are deleted too. If they have a `deleted_at`, they are also soft-deleted and
    /// restored with their parent.
    pub fn cascade<P: Stored<Db>, C: Stored<Db>>(
        parent: Table<P>,
        foreign_key: Field<C, impl Reference<P::Key>>,
    ) -> Self {
        Self::new(parent, foreign_key, Fate::Cascade)
    }

    /// The children's foreign key becomes null.
    pub fn nullify<P: Stored<Db>, C: Stored<Db>>(
        parent: Table<P>,
        foreign_key: Field<C, Option<P::Key>>,
    ) -> Self {
        Self::new(parent, foreign_key, Fate::Nullify)
    }

    /// The children move to the parent whose `field` is `value`. Without that one, they block the delete.
    pub fn reassign<P: Stored<Db>, C: Stored<Db>, T: Column>(
        foreign_key: Field<C, impl Reference<P::Key>>,
        field: Field<P, T>,
        value: impl IntoColumn<T>,
    ) -> Self {
        Self::new(
            P::table(),
            foreign_key,
            Fate::Reassign(field.index, value.into_column().stored()),
        )
    }

    /// When a row on either side of `link` is deleted, so are its links.
    pub fn unlink<Owner: Stored<Db>, Target: Stored<Db>>(link: Link<Owner, Target>) -> Self {
        Self(Declared::Links(Join::of(link)))
    }

    /// Takes only the rows for which `condition` holds as children. It must depend on the child
    /// alone. One column can so refer to several tables, with a rule for each.
    ///
    /// ```
    /// # use enact::{derived::Dependent, prelude::*};
    /// # #[derive(Clone, Record)] #[record(table = "posts")] struct Post { id: i64 }
    /// # #[derive(Clone, Record)] #[record(table = "notes")] struct Note { id: i64, owner_type: String, owner_id: i64 }
    /// let rule = Dependent::cascade(Post::table(), Note::OWNER_ID).when(|note: &Note| note.owner_type == "post");
    /// # let _: Dependent<sqlx::Sqlite> = rule;
    /// ```
    pub fn when<C: Record>(self, condition: impl Fn(&C) -> bool + Send + Sync + 'static) -> Self {
        Self(match self.0 {
            Declared::Children(mut dependency) if dependency.relation.child.info.is(C::INFO) => {
                let own = &mut dependency.relation.pointer.condition;
                *own = Some(both(own.take(), self::condition(condition)));
                Declared::Children(dependency)
            }
            Declared::Children(Dependency { relation, .. }) => Declared::Mistaken(format!(
                "the condition of the `Dependent` rule for {} must take a `{}`, and not a `{}`",
                relation.name(),
                relation.child.info.record,
                C::INFO.record,
            )),
            Declared::Links(join) => Declared::Mistaken(format!(
                "`Dependent::unlink` cannot have a condition; take it off the rule for `{}`",
                join.info.name,
            )),
            mistaken => mistaken,
        })
    }
}

impl<Db: Database> fmt::Debug for Dependent<Db> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Dependent").finish_non_exhaustive()
    }
}

/// Rows that keep another from being deleted.
#[derive(Debug, Clone, PartialEq, Eq, serde::Serialize)]
#[non_exhaustive]
pub struct Blocker {
    /// Their table.
    pub table: &'static str,
    /// Their foreign key.
    pub column: &'static str,
    /// How many there are.
    pub count: u64,
}

impl fmt::Display for Blocker {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{} ({})", self.table, self.count)
    }
}

impl<Db: Database> Dependency<Db> {
    /// Whether a transaction with a snapshot could miss a new child. The database's own check of a
    /// foreign key sees past the snapshot, but a soft delete is not checked.
    pub(super) async fn needs_traces(&self, unit: &mut Unit<'_, Db>) -> Result<bool> {
        let (conn, catalog) = (unit.transaction.conn(), unit.catalog);
        Ok(self.follows_soft_delete() || !self.relation.key().is_enforced(conn, catalog).await?)
    }

    /// Whether a live child needs a live parent.
    pub(super) fn follows_soft_delete(&self) -> bool {
        let (parent, child) = (self.relation.parent.info, self.relation.child.info);
        parent.deleted_at.is_some()
            && match self.fate {
                Fate::Restrict => true,
                Fate::Cascade => child.deleted_at.is_some(),
                Fate::Nullify | Fate::Reassign(..) => false,
            }
    }
}
