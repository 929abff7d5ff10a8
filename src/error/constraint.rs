//! Reads which constraint a database error is about.

use sqlx::error::{DatabaseError, ErrorKind};

use super::suspicion::{Suspicion, folded, last_name};
use super::{Error, FieldError, Path};

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Kind {
    Unique,
    ForeignKey,
    Check,
    NotNull,
}

pub(super) struct Violation<'a> {
    pub(super) kind: Kind,
    error: &'a dyn DatabaseError,
}

impl<'a> Violation<'a> {
    pub(super) fn of(error: &'a Error) -> Option<Self> {
        let Error::Database(error) = error else { return None };
        let error = error.sqlx().as_database_error()?;
        let kind = match error.kind() {
            ErrorKind::UniqueViolation => Kind::Unique,
            ErrorKind::ForeignKeyViolation => Kind::ForeignKey,
            ErrorKind::CheckViolation => Kind::Check,
            ErrorKind::NotNullViolation => Kind::NotNull,
            // `ON DELETE RESTRICT` has codes of its own, in SQLite and from PostgreSQL 18.
            _ if error.message() == "FOREIGN KEY constraint failed" => Kind::ForeignKey,
            _ if error.code().as_deref() == Some("23001") => Kind::ForeignKey,
            _ => return None,
        };
        Some(Self { kind, error })
    }

    /// Whether the database named `name` as the constraint, the index or one of the columns.
    pub(super) fn names(&self, name: &str) -> bool {
        self.error.constraint() == Some(name)
            || self.sqlite_names().any(|reported| reported == name)
            || self.postgres_columns().contains(&name)
    }

    /// What to check later, if a unique violation is put on a field that the database did not name.
    pub(super) fn suspicion(&self, path: &Path) -> Option<Suspicion> {
        let names = self.all_names();
        if self.kind != Kind::Unique
            || names.iter().any(|name| folded(name) == folded(last_name(path)))
        {
            return None;
        }
        Some(Suspicion { table: self.table()?, names, path: path.clone() })
    }

    fn all_names(&self) -> Vec<String> {
        let names = self.error.constraint().into_iter().chain(self.sqlite_names());
        names.chain(self.postgres_columns()).map(str::to_owned).collect()
    }

    fn table(&self) -> Option<String> {
        #[cfg(feature = "postgres")]
        if let Some(error) = self.error.try_downcast_ref::<sqlx::postgres::PgDatabaseError>() {
            return Some(format!("{}.{}", error.schema()?, error.table()?));
        }
        let (_, list) = self.error.message().split_once("constraint failed: ")?;
        let index = list.strip_prefix("index '").map(|index| index.trim_end_matches('\''));
        index.or(list.split('.').next()).map(str::to_owned)
    }

    /// SQLite ends its message with `table.a, table.b`, `index 'name'` or a check's name.
    fn sqlite_names(&self) -> impl Iterator<Item = &str> {
        let listed = self.error.message().split_once("constraint failed: ");
        listed.into_iter().flat_map(|(_, list)| list.split(", ")).map(|item| {
            match item.strip_prefix("index '") {
                Some(index) => index.trim_end_matches('\''),
                None => item.rsplit('.').next().unwrap_or(item),
            }
        })
    }

    /// PostgreSQL lists a key's columns in the detail, as `Key (a, b)=(…)` in any language.
    fn postgres_columns(&self) -> Vec<&str> {
        #[cfg(feature = "postgres")]
        if let Some(error) = self.error.try_downcast_ref::<sqlx::postgres::PgDatabaseError>() {
            let keyed = matches!(self.kind, Kind::Unique | Kind::ForeignKey);
            let key = error.detail().filter(|_| keyed).and_then(|detail| {
                let (before_values, _) = detail.split_once(")=(")?;
                Some(before_values.split_once('(')?.1)
            });
            let columns = key.into_iter().flat_map(|list| list.split(", "));
            return columns.map(|column| column.trim_matches('"')).chain(error.column()).collect();
        }
        Vec::new()
    }

    pub(super) fn at(&self, path: Path) -> FieldError {
        let (code, message) = match self.kind {
            Kind::Unique => ("taken", "has already been taken"),
            Kind::ForeignKey => {
                ("reference", "refers to something missing, or is still referred to")
            }
            Kind::Check => ("invalid", "is not valid"),
            Kind::NotNull => ("required", "is required"),
        };
        FieldError::new(path, code, message)
    }
}

/// What the database named, if `error` is about a repeated or a missing value: the index, the columns, or both.
pub(crate) fn refused_names(error: &Error) -> Option<Vec<String>> {
    Violation::of(error)
        .filter(|violation| matches!(violation.kind, Kind::Unique | Kind::NotNull))
        .map(|violation| violation.all_names())
}

/// The violation as an error of the field at `path`.
pub(crate) fn blamed_on(error: Error, path: Path) -> Error {
    Violation::of(&error).map(|violation| violation.at(path)).map_or(error, Into::into)
}
