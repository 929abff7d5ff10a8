//! What the code of `#[interaction]` calls.

use std::any::Any;

use futures_util::future::BoxFuture;

use crate::error::{Error, Result};
use crate::store::Database;
use crate::tx::Tx;

/// Work that an interaction has yet to do.
pub type Pending<'a, T> = BoxFuture<'a, Result<T>>;

/// The values of a function's `#[prepare(…)]` parameters, on their way to its body.
#[derive(Default)]
pub struct Prepared(Option<Box<dyn Any + Send + Sync>>);

impl Prepared {
    /// Keeps `values`.
    pub fn new(values: impl Any + Send + Sync) -> Self {
        Self(Some(Box::new(values)))
    }

    /// Gives them back.
    pub fn get<T: Any>(&self) -> Result<&T> {
        let values = self.0.as_ref().and_then(|values| values.downcast_ref());
        values.ok_or_else(|| Error::misuse("an interaction was executed without its preparation"))
    }
}

/// A parameter that is taken by value.
#[diagnostic::on_unimplemented(
    message = "a retry needs this `{Self}` again, and it is not `Clone`",
    note = "take it as `&{Self}`"
)]
pub trait Repeatable: Sized {
    /// The value for one attempt.
    fn for_one_attempt(&self) -> Self;
}

#[diagnostic::do_not_recommend]
impl<T: Clone> Repeatable for T {
    fn for_one_attempt(&self) -> Self {
        self.clone()
    }
}

/// Lets the function return an error of the application's own.
pub fn with_our_error<T>(result: Result<T, impl Into<Error>>) -> Result<T> {
    result.map_err(Into::into)
}

/// Finds the database in an application's alias for its `Tx`.
pub trait OnDatabase {
    /// That database.
    type Db;
}

impl<Db: Database> OnDatabase for Tx<Db> {
    type Db = Db;
}
