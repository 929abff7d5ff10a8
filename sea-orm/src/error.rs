//! SeaORM's errors as enact's.

use std::sync::Arc;

use enact::Error;
use sea_orm::{ConnAcquireErr, DbErr, RuntimeErr, TransactionError};

/// Marks a refusal of this crate's on its way through SeaORM.
const OURS: &str = "enact: ";

const WITHHELD: &str = "its message is withheld, as it may quote a value";

pub(crate) fn misuse(why: &str) -> DbErr {
    DbErr::Exec(RuntimeErr::Internal(format!("{OURS}{why}")))
}

pub(crate) fn failure(error: sqlx::Error) -> DbErr {
    DbErr::Query(RuntimeErr::SqlxError(Arc::new(error)))
}

/// Turns the error of a SeaORM call into enact's.
pub trait SeaResult<T>: sealed::Sealed {
    /// An error of the database becomes what it would have been through sqlx. So [`on_unique`](enact::ResultExt::on_unique)
    /// and its kin know it, a deadlock is retried, and its text shows no value.
    fn enact(self) -> enact::Result<T>;
}

impl<T, E: sealed::FromSea> SeaResult<T> for Result<T, E> {
    fn enact(self) -> enact::Result<T> {
        self.map_err(E::converted)
    }
}

mod sealed {
    pub trait Sealed {}
    impl<T, E> Sealed for Result<T, E> {}

    #[diagnostic::on_unimplemented(message = "`{Self}` is no error of SeaORM's")]
    pub trait FromSea {
        fn converted(self) -> enact::Error;
    }
}

impl sealed::FromSea for DbErr {
    fn converted(self) -> Error {
        let withheld = |what: &str| Error::internal(format!("SeaORM {what}: {WITHHELD}"));
        match self {
            Self::Conn(cause) | Self::Exec(cause) | Self::Query(cause) => match cause {
                RuntimeErr::SqlxError(shared) => match Arc::try_unwrap(shared) {
                    Ok(error) => error.into(),
                    Err(_) => withheld(
                        "met an error of the database, which is unknown while a clone of it is kept",
                    ),
                },
                RuntimeErr::Internal(text) => match text.strip_prefix(OURS) {
                    Some(why) => Error::Misuse(why.to_owned()),
                    None => withheld("could not run a statement"),
                },
            },
            Self::ConnectionAcquire(ConnAcquireErr::Timeout) => sqlx::Error::PoolTimedOut.into(),
            Self::ConnectionAcquire(ConnAcquireErr::ConnectionClosed) => {
                sqlx::Error::PoolClosed.into()
            }
            // An insert that returns its row says this where another says `RecordNotInserted`.
            Self::RecordNotFound(text) if text.contains("inserted item") => {
                Self::RecordNotInserted.converted()
            }
            Self::RecordNotFound(_) | Self::RecordNotUpdated => Error::NotFound,
            Self::RecordNotInserted => Error::conflict("no row was inserted"),
            Self::AccessDenied { .. } => Error::Forbidden,
            Self::Type(text)
                if text.starts_with("A null value") || text.starts_with("Missing value") =>
            {
                Error::internal(Self::Type(text))
            }
            Self::Type(_) => withheld("found a value that does not fit its field"),
            Self::Json(_) => withheld("could not convert JSON"),
            Self::TryIntoErr { from, into, .. } => {
                withheld(&format!("could not convert `{from}` into `{into}`"))
            }
            // These hold names, or the application's own text.
            other => Error::internal(other),
        }
    }
}

impl sealed::FromSea for TransactionError<DbErr> {
    fn converted(self) -> Error {
        let (Self::Connection(error) | Self::Transaction(error)) = self;
        error.converted()
    }
}

impl sealed::FromSea for TransactionError<Error> {
    fn converted(self) -> Error {
        match self {
            Self::Connection(error) => error.converted(),
            Self::Transaction(error) => error,
        }
    }
}
