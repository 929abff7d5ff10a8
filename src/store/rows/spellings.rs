use std::collections::{BTreeMap, BTreeSet};

use super::Lock;
use super::shape::Shape;
use crate::change::Key;
use crate::error::Result;
use crate::store::Database;

/// For keys that were written otherwise, the keys that their rows have.
#[derive(Default)]
pub(crate) struct Spellings(BTreeMap<Key, Key>);

impl Spellings {
    /// Only text can differ, so other keys cost no statement.
    pub(crate) async fn read<Db: Database>(
        conn: &mut Db::Connection,
        shape: Shape<Db>,
        keys: &[Key],
    ) -> Result<Self> {
        if !shape.has_text_key() {
            return Ok(Self::default());
        }
        let keys = Vec::from_iter(BTreeSet::from_iter(keys.iter().cloned()));
        let rows = shape.load(conn, &keys, Lock::None).await?;
        rows.into_iter()
            .map(|(given, row)| Ok((given, row.key()?)))
            .collect::<Result<_>>()
            .map(Self)
    }

    pub(crate) fn of<'k>(&'k self, key: &'k Key) -> &'k Key {
        self.0.get(key).unwrap_or(key)
    }
}
