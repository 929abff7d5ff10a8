use std::borrow::Cow;

use super::constraint::{Kind, Violation};
use super::suspicion::{folded, last_name};
use super::{Error, Errors, Path, Result};

mod sealed {
    pub trait Sealed {}
    impl<T, E> Sealed for Result<T, E> {}
}

/// Turns the errors of queries and of child interactions into the caller's own.
///
/// Each method changes only the error that it names, so calls can be chained.
///
/// ```no_run
/// use enact::prelude::*;
///
/// async fn add(tx: &mut Tx<sqlx::Sqlite>, email: &str) -> Result<()> {
///     let insert = sqlx::query("INSERT INTO users (email) VALUES ($1)").bind(email);
///     insert.execute(tx.conn()).await.on_unique("email")?;
///     Ok(())
/// }
/// ```
pub trait ResultExt<T>: sealed::Sealed + Sized {
    #[doc(hidden)]
    fn into_enact(self) -> Result<T>;

    /// A unique violation becomes the field error `taken` at `path`.
    ///
    /// If `path` names a column with a unique index of its own, and another index was violated, the
    /// error goes to that one's field instead: to a later call that names it, or else, as the error
    /// leaves the run, to its column's name.
    fn on_unique(self, path: impl Into<Path>) -> Result<T> {
        let path = path.into();
        let result =
            claim(self.into_enact(), &path, |name| folded(name) == folded(last_name(&path)));
        result.map_err(|error| {
            match Violation::of(&error).filter(|violation| violation.kind == Kind::Unique) {
                Some(violation) => {
                    let suspicion = violation.suspicion(&path);
                    Errors::from_iter([violation.at(path)]).suspected(suspicion).into()
                }
                None => error,
            }
        })
    }

    /// A foreign-key violation becomes the field error `reference` at `path`.
    fn on_foreign_key(self, path: impl Into<Path>) -> Result<T> {
        map(self.into_enact(), path, |violation| violation.kind == Kind::ForeignKey)
    }

    /// A check violation becomes the field error `invalid` at `path`.
    fn on_check(self, path: impl Into<Path>) -> Result<T> {
        map(self.into_enact(), path, |violation| violation.kind == Kind::Check)
    }

    /// A not-null violation becomes the field error `required` at `path`.
    fn on_not_null(self, path: impl Into<Path>) -> Result<T> {
        map(self.into_enact(), path, |violation| violation.kind == Kind::NotNull)
    }

    /// A violation of one particular constraint becomes a field error at `path`.
    ///
    /// On both databases `name` can be a unique or not-null column, the name of an index on an
    /// expression, or the name of a check. SQLite does not say which foreign key failed.
    fn on_constraint(self, name: &str, path: impl Into<Path>) -> Result<T> {
        let path = path.into();
        map(claim(self.into_enact(), &path, |named| named == name), path, |violation| {
            violation.names(name)
        })
    }

    /// [`Error::NotFound`] becomes the field error `not_found` at `path`.
    fn on_not_found(self, path: impl Into<Path>) -> Result<T> {
        self.optional()?.ok_or_else(|| Error::invalid(path, "not_found", "does not exist"))
    }

    /// [`Error::NotFound`] becomes `None`, whether or not it says what it is about.
    fn optional(self) -> Result<Option<T>> {
        match self.into_enact() {
            Err(Error::NotFound | Error::NotFoundAbout(_)) => Ok(None),
            other => other.map(Some),
        }
    }

    /// [`Error::NotFound`] and [`Error::Forbidden`] say that they are about `what`, unless they have a word already.
    fn about(self, what: impl Into<Cow<'static, str>>) -> Result<T> {
        self.into_enact().map_err(|error| match error {
            Error::NotFound => Error::not_found(what),
            Error::Forbidden => Error::forbidden(what),
            other => other,
        })
    }

    /// Puts field errors below `path`: a child's `city` becomes `address.city`.
    /// [`Path::ROOT`] keeps their paths, for a child that shares its parent's fields.
    fn errors_under(self, path: impl Into<Path>) -> Result<T> {
        let parent = path.into();
        self.map_error_paths(|path| parent.join(path))
    }

    /// Gives each field error the path that `place` returns for it.
    fn map_error_paths(self, place: impl FnMut(Path) -> Path) -> Result<T> {
        self.into_enact().map_err(|error| error.map_errors(|errors| errors.placed(place)))
    }
}

impl<T, E: Into<Error>> ResultExt<T> for Result<T, E> {
    fn into_enact(self) -> Result<T> {
        self.map_err(Into::into)
    }
}

/// Takes over a unique violation that an earlier call could not be sure of, if the database named this field.
fn claim<T>(result: Result<T>, path: &Path, is_it: impl Fn(&str) -> bool) -> Result<T> {
    let claim = |errors: Errors| match errors.suspicion() {
        Some(suspicion) if suspicion.names.iter().any(|name| is_it(name)) => {
            errors.cleared(Some(path.clone()))
        }
        _ => errors,
    };
    result.map_err(|error| error.map_errors(claim))
}

fn map<T>(
    result: Result<T>,
    path: impl Into<Path>,
    wanted: impl FnOnce(&Violation<'_>) -> bool,
) -> Result<T> {
    result.map_err(|error| match Violation::of(&error).filter(wanted) {
        Some(violation) => violation.at(path.into()).into(),
        None => error,
    })
}
