//! Deleting rows.

use std::panic::Location;

use super::Tx;
use crate::error::Result;
use crate::store::rows::Lock;
use crate::store::{Database, Stored};

impl<Db: Database> Tx<Db> {
    /// Deletes a row for good.
    #[track_caller]
    pub fn delete<R: Stored<Db>>(&mut self, row: &R) -> impl Future<Output = Result<()>> + Send {
        let source = Location::caller();
        async move {
            let (shape, writing, mut unit) = self.begin_write::<R>(source)?;
            let deleted = async {
                let row = unit.lock_unchanged(shape, row, Lock::Delete).await?;
                unit.delete_all(shape, vec![row]).await
            };
            let deleted = deleted.await;
            self.end_write(writing, deleted)
        }
    }
}
