//! The ways a run can fail.

pub(crate) mod constraint;
mod database;
mod fields;
mod path;
mod result;
pub(crate) mod suspicion;
mod unreadable;

use std::any::Any;
use std::borrow::Cow;

pub use database::DatabaseError;
pub(crate) use fields::Stamp;
pub use fields::{Errors, FieldError};
pub use path::Path;
pub use result::ResultExt;
pub use unreadable::Unreadable;

pub(crate) type BoxError = Box<dyn std::error::Error + Send + Sync>;

/// A `Result` whose error is [`Error`] unless another is named.
pub type Result<T, E = Error> = std::result::Result<T, E>;

/// Why a run failed. No variant that the library builds holds a submitted value in its text.
///
/// ```
/// use enact::Error;
///
/// fn advice(error: &Error) -> &'static str {
///     match error {
///         Error::Invalid(_) => "correct the form",
///         Error::Conflict(_) => "reload and try again",
///         Error::OutcomeUnknown(_) => "repeat the request with its idempotency key",
///         _ => "ask for help",
///     }
/// }
/// assert_eq!(advice(&Error::invalid("email", "taken", "is taken")), "correct the form");
/// ```
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// The input was read, and some of its fields are wrong.
    #[error("invalid input: {0}")]
    Invalid(Errors),
    /// The input could not be read as a form at all.
    #[error(transparent)]
    Unreadable(#[from] Unreadable),
    /// The actor may not do this.
    #[error("forbidden")]
    Forbidden,
    /// A row that the run needs does not exist.
    #[error("not found")]
    NotFound,
    /// The request does not fit the present state of the data. The text is safe to show.
    #[error("conflict: {0}")]
    Conflict(Cow<'static, str>),
    /// One of the application's own errors. [`Error::app`] gets it back.
    #[error("{0}")]
    App(Box<dyn AppError>),
    /// The database failed or refused, and nothing was committed.
    #[error(transparent)]
    Database(DatabaseError),
    /// The connection was lost during `COMMIT`: all of the work is stored, or none of it.
    #[error("the commit was not confirmed, so its outcome is unknown: {0}")]
    OutcomeUnknown(DatabaseError),
    /// The interaction's timeout passed, and nothing was committed.
    #[error("timed out")]
    TimedOut,
    /// The library was called or set up in a way that cannot work. The text says what to change.
    #[error("{0}")]
    Misuse(String),
    /// Any other fault. It is for the log, not for the client.
    #[error(transparent)]
    Internal(BoxError),
    /// The request has no actor, and needs one.
    #[error("unauthenticated")]
    Unauthenticated,
    /// As [`Error::Forbidden`], with a word for what it is about. The word is safe to show.
    #[error("{0}: forbidden")]
    ForbiddenAbout(Cow<'static, str>),
    /// As [`Error::NotFound`], with a word for what it is about. The word is safe to show.
    #[error("{0}: not found")]
    NotFoundAbout(Cow<'static, str>),
}

impl Error {
    /// For work that was undone because of others, with which it was to share a commit.
    pub(crate) fn lost_share() -> Self {
        Self::Database(DatabaseError::of_a_lost_share())
    }

    /// An [`Error::Invalid`] with one field error.
    pub fn invalid(
        path: impl Into<Path>,
        code: impl Into<Cow<'static, str>>,
        message: impl Into<Cow<'static, str>>,
    ) -> Self {
        FieldError::new(path, code, message).into()
    }

    /// An [`Error::Conflict`].
    pub fn conflict(reason: impl Into<Cow<'static, str>>) -> Self {
        Self::Conflict(reason.into())
    }

    /// An [`Error::ForbiddenAbout`], as in `Error::forbidden("article")`.
    pub fn forbidden(about: impl Into<Cow<'static, str>>) -> Self {
        Self::ForbiddenAbout(about.into())
    }

    /// An [`Error::NotFoundAbout`], as in `Error::not_found("article")`.
    pub fn not_found(about: impl Into<Cow<'static, str>>) -> Self {
        Self::NotFoundAbout(about.into())
    }

    /// The HTTP status that answers it.
    pub fn status(&self) -> u16 {
        match self {
            Self::Invalid(_) => 422,
            Self::Unreadable(cause) => cause.status_and_code().0,
            Self::Unauthenticated => 401,
            Self::Forbidden | Self::ForbiddenAbout(_) => 403,
            Self::NotFound | Self::NotFoundAbout(_) => 404,
            Self::Conflict(_) => 409,
            Self::App(own) => {
                Some(own.status()).filter(|status| (100..1000).contains(status)).unwrap_or(409)
            }
            Self::OutcomeUnknown(_) | Self::TimedOut => 503,
            Self::Database(cause) if cause.is_unavailable() => 503,
            Self::Database(_) | Self::Misuse(_) | Self::Internal(_) => 500,
        }
    }

    /// An [`Error::Internal`], as in `.map_err(Error::internal)?`.
    pub fn internal(error: impl Into<BoxError>) -> Self {
        Self::Internal(error.into())
    }

    /// The application's error, if this is one of type `E`.
    pub fn app<E: AppError>(&self) -> Option<&E> {
        match self {
            Self::App(error) => (&**error as &dyn Any).downcast_ref(),
            _ => None,
        }
    }

    /// The field errors, if this is [`Error::Invalid`].
    pub fn errors(&self) -> Option<&Errors> {
        match self {
            Self::Invalid(errors) => Some(errors),
            _ => None,
        }
    }

    pub(crate) fn misuse(text: impl Into<String>) -> Self {
        Self::Misuse(text.into())
    }

    pub(crate) fn map_errors(self, change: impl FnOnce(Errors) -> Errors) -> Self {
        match self {
            Self::Invalid(errors) => Self::Invalid(change(errors)),
            other => other,
        }
    }

    /// Whether the whole transaction may succeed if it is simply run again.
    pub(crate) fn is_transient(&self) -> bool {
        matches!(self, Self::Database(error) if error.is_transient())
    }

    pub(crate) fn is_read_only(&self) -> bool {
        matches!(self, Self::Database(error) if error.is_read_only())
    }

    /// The variant's name, for logs and metrics.
    pub(crate) fn label(&self) -> &'static str {
        match self {
            Self::Invalid(_) | Self::Unreadable(_) => "invalid",
            Self::Unauthenticated => "unauthenticated",
            Self::Forbidden | Self::ForbiddenAbout(_) => "forbidden",
            Self::NotFound | Self::NotFoundAbout(_) => "not_found",
            Self::Conflict(_) => "conflict",
            Self::App(_) => "app",
            Self::Database(_) => "database",
            Self::OutcomeUnknown(_) => "outcome_unknown",
            Self::TimedOut => "timed_out",
            Self::Misuse(_) | Self::Internal(_) => "internal",
        }
    }
}

/// An expected failure of the application's own. `?` turns it into [`Error::App`], and its text
/// is shown to the client.
///
/// ```
/// #[derive(Debug, thiserror::Error)]
/// #[error("only {left} left")]
/// struct OutOfStock { left: u32 }
///
/// impl enact::AppError for OutOfStock {}
///
/// let error = enact::Error::from(OutOfStock { left: 2 });
/// assert!(matches!(error.app(), Some(OutOfStock { left: 2 })));
/// ```
pub trait AppError: std::error::Error + Any + Send + Sync {
    /// The HTTP status that answers this error.
    fn status(&self) -> u16 {
        409
    }

    /// A stable name by which a client can tell this error from others.
    fn code(&self) -> &'static str {
        "refused"
    }
}

impl<E: AppError> From<E> for Error {
    fn from(error: E) -> Self {
        Self::App(Box::new(error))
    }
}

impl From<sqlx::Error> for Error {
    fn from(error: sqlx::Error) -> Self {
        match error {
            sqlx::Error::RowNotFound => Self::NotFound,
            other => Self::Database(DatabaseError::new(other)),
        }
    }
}

impl From<Errors> for Error {
    fn from(errors: Errors) -> Self {
        Self::Invalid(errors)
    }
}

impl From<FieldError> for Error {
    fn from(error: FieldError) -> Self {
        Self::Invalid(Errors::from_iter([error]))
    }
}

/// What went wrong with a JSON value, without the value: serde's own text quotes it.
pub(crate) fn json_fault(error: &serde_json::Error) -> String {
    let text = error.to_string();
    if !error.is_data() || text.starts_with("missing field") || text.starts_with("key must be") {
        return text;
    }
    match text.rsplit_once(", expected ") {
        Some((_, expected)) => format!("expected {expected}"),
        None => "a value was refused by its type".to_owned(),
    }
}
