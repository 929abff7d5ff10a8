use std::fmt;

/// A failure of the database or of the connection to it.
///
/// Databases quote values in their errors, so this prints only what is known to hold none, and has
/// no `source()`. [`DatabaseError::sqlx`] gives the original.
pub struct DatabaseError(Box<Failure>);

struct Failure {
    cause: sqlx::Error,
    /// Whether the statement was the library's, on a record's table.
    on_a_record: bool,
}

#[derive(Debug, thiserror::Error)]
#[error("a transaction that was shared with other writers was rolled back")]
struct LostShare;

impl DatabaseError {
    pub(crate) fn new(error: sqlx::Error) -> Self {
        Self(Box::new(Failure { cause: error, on_a_record: false }))
    }

    pub(super) fn of_a_lost_share() -> Self {
        Self::new(sqlx::Error::AnyDriverError(Box::new(LostShare)))
    }

    pub(crate) fn is_a_lost_share(&self) -> bool {
        matches!(&self.0.cause, sqlx::Error::AnyDriverError(cause) if cause.is::<LostShare>())
    }

    /// `name` gives the name of the column at a place in the statement's result.
    pub(crate) fn on_a_record(mut self, name: impl Fn(usize) -> String) -> Self {
        if let sqlx::Error::ColumnDecode { index, .. } = &mut self.0.cause
            && let Ok(place) = index.parse()
        {
            *index = name(place);
        }
        self.0.on_a_record = true;
        self
    }

    /// The place in the statement's result of a column that was null, and must not be.
    pub(crate) fn unexpected_null(&self) -> Option<usize> {
        let sqlx::Error::ColumnDecode { index, source } = &self.0.cause else { return None };
        index.parse().ok().filter(|_| source.is::<sqlx::error::UnexpectedNullError>())
    }

    /// Whether a migration has outdated a statement that the connection had prepared.
    pub(crate) fn is_an_outdated_statement(&self) -> bool {
        self.routine() == Some("RevalidateCachedQuery")
    }

    /// Whether a statement that was written for what the catalog once said did not fit the table.
    pub(crate) fn hints_at_a_migration(&self) -> bool {
        self.0.on_a_record
            && match self.code() {
                Some(Code::Postgres(code)) => code.starts_with("42") && code != NO_PRIVILEGE,
                Some(Code::Sqlite(code)) => code == SQLITE_ERROR,
                None => matches!(self.0.cause, sqlx::Error::ColumnDecode { .. }),
            }
    }

    /// The original error. Its text can hold submitted values.
    pub fn sqlx(&self) -> &sqlx::Error {
        &self.0.cause
    }

    fn code(&self) -> Option<Code> {
        let error = self.0.cause.as_database_error()?;
        let code = error.code()?;
        // A SQLSTATE has five characters; SQLite's extended result codes have at most four.
        Some(match code.parse::<u16>() {
            Ok(number) if code.len() < 5 => Code::Sqlite(number & 0xff),
            _ => Code::Postgres(code.into_owned()),
        })
    }

    pub(crate) fn is_transient(&self) -> bool {
        match self.code() {
            Some(Code::Sqlite(code)) => matches!(code, SQLITE_BUSY | SQLITE_LOCKED),
            Some(Code::Postgres(code)) => {
                // Two writers chose one audit version: one of them had an older snapshot.
                let constraint =
                    self.0.cause.as_database_error().and_then(|error| error.constraint());
                matches!(&*code, SERIALIZATION_FAILURE | DEADLOCK | STATEMENT_ELSEWHERE)
                    || constraint == Some("enact_audit_version")
            }
            None => self.is_a_lost_share(),
        }
    }

    /// Whether the database was out of reach, busy, full or read-only, so that the same work may succeed later.
    pub fn is_unavailable(&self) -> bool {
        self.is_transient()
            || self.is_a_lost_connection()
            || self.is_read_only()
            || match self.code() {
                Some(Code::Sqlite(code)) => matches!(code, SQLITE_FULL | SQLITE_IOERR),
                Some(Code::Postgres(code)) => code.starts_with("53"),
                None => matches!(self.0.cause, sqlx::Error::PoolTimedOut | sqlx::Error::PoolClosed),
            }
    }

    pub(crate) fn is_a_lost_connection(&self) -> bool {
        match self.code() {
            Some(Code::Postgres(code)) => {
                ["08", "57P", IDLE_FOR_TOO_LONG].iter().any(|class| code.starts_with(class))
            }
            Some(Code::Sqlite(_)) => false,
            None => matches!(self.0.cause, sqlx::Error::Io(_)),
        }
    }

    /// Whether the server takes no writes, as a former primary does. A new connection may lead to one that does.
    pub(crate) fn is_read_only(&self) -> bool {
        let Some(Code::Postgres(code)) = self.code() else { return false };
        // A standby refuses a serializable transaction at its beginning.
        code == READ_ONLY
            || (code == NOT_SUPPORTED && self.routine() == Some("call_enum_check_hook"))
    }

    pub(crate) fn is_deadlock(&self) -> bool {
        matches!(self.code(), Some(Code::Postgres(code)) if code == DEADLOCK)
    }

    pub(crate) fn is_a_unique_violation(&self) -> bool {
        self.0.cause.as_database_error().is_some_and(|error| error.is_unique_violation())
    }

    pub(crate) fn is_a_lock_timeout(&self) -> bool {
        matches!(self.code(), Some(Code::Postgres(code)) if code == LOCK_NOT_AVAILABLE)
    }

    pub(crate) fn is_cancelled_statement(&self) -> bool {
        matches!(self.code(), Some(Code::Postgres(code)) if code == QUERY_CANCELED)
    }

    /// Whether an `ON CONFLICT` found no index to go by.
    pub(crate) fn lacks_an_arbiter(&self) -> bool {
        let routines = ["infer_arbiter_indexes", "ExecCheckIndexConstraints"];
        let messages = ["cannot UPSERT a view", "ON CONFLICT clause does not match"];
        self.routine().is_some_and(|routine| routines.contains(&routine))
            || matches!(self.code(), Some(Code::Sqlite(SQLITE_ERROR)))
                && messages.iter().any(|message| self.0.cause.to_string().contains(message))
    }

    /// Whether a statement that locks rows was refused for that.
    pub(crate) fn may_not_lock(&self) -> bool {
        matches!(self.code(), Some(Code::Postgres(code)) if code == NO_PRIVILEGE || code == NOT_SUPPORTED)
            && !self.is_an_outdated_statement()
    }

    /// Whether a statement was refused only because the transaction had failed or ended before it.
    pub(crate) fn follows_an_interruption(&self) -> bool {
        match self.code() {
            Some(Code::Postgres(code)) => {
                matches!(&*code, IN_FAILED_TRANSACTION | NO_TRANSACTION | NO_SUCH_SAVEPOINT)
            }
            Some(Code::Sqlite(_)) => self.0.cause.to_string().contains("no such savepoint: enact"),
            None => false,
        }
    }

    /// Whether this answer to `COMMIT` proves that nothing was committed.
    pub(crate) fn is_a_refusal(&self) -> bool {
        match self.code() {
            Some(Code::Sqlite(code)) => code != SQLITE_IOERR,
            // Connection exceptions, shutdowns, and faults of the server's own system.
            Some(Code::Postgres(code)) => !["08", "53", "57P", "58", "XX", "40003"]
                .iter()
                .any(|class| code.starts_with(class)),
            None => false,
        }
    }

    /// The function of PostgreSQL that reported the error.
    fn routine(&self) -> Option<&str> {
        #[cfg(feature = "postgres")]
        if let Some(error) = self.0.cause.as_database_error() {
            return error.try_downcast_ref::<sqlx::postgres::PgDatabaseError>()?.routine();
        }
        None
    }

    /// Whether the database's message is built from names alone.
    fn message_is_safe(&self, message: &str) -> bool {
        match self.code() {
            Some(Code::Sqlite(SQLITE_ERROR)) => {
                // Not "no such column", which is what text search says of a user's `word:`.
                [
                    "no such table",
                    "no such savepoint",
                    "no such function",
                    "table ",
                    "near ",
                    "cannot ",
                    "ambiguous ",
                ]
                .iter()
                .any(|start| message.starts_with(start))
            }
            Some(Code::Sqlite(SQLITE_CONSTRAINT)) => {
                message.contains("constraint failed") || message.starts_with("enact: ")
            }
            Some(Code::Sqlite(_)) => true,
            Some(Code::Postgres(code)) => {
                let classes =
                    ["08", "0A", "23", "25", "26", "28", "3D", "40", "42", "53", "54", "55", "57"];
                // Text search and JSON paths report a user's text as a syntax error, quoting it.
                let quotes =
                    ["tsquery", "tsvector", "jsonpath"].iter().any(|kind| message.contains(kind));
                // A trigger can raise any code, with any text.
                let raised =
                    self.routine() == Some("exec_stmt_raise") && !message.starts_with("enact: ");
                !quotes && !raised && classes.iter().any(|class| code.starts_with(class))
            }
            None => false,
        }
    }
}

enum Code {
    Sqlite(u16),
    Postgres(String),
}

const SQLITE_ERROR: u16 = 1;
const SQLITE_BUSY: u16 = 5;
const SQLITE_LOCKED: u16 = 6;
const SQLITE_IOERR: u16 = 10;
const SQLITE_FULL: u16 = 13;
const SQLITE_CONSTRAINT: u16 = 19;
const IN_FAILED_TRANSACTION: &str = "25P02";
const IDLE_FOR_TOO_LONG: &str = "25P03";
const READ_ONLY: &str = "25006";
const NO_TRANSACTION: &str = "25P01";
const NO_SUCH_SAVEPOINT: &str = "3B001";
const NOT_SUPPORTED: &str = "0A000";
const NO_PRIVILEGE: &str = "42501";
const SERIALIZATION_FAILURE: &str = "40001";
const DEADLOCK: &str = "40P01";
/// With its statement cache off, as behind a pooler, sqlx loses a statement while it looks up a
/// custom type of the result. The connection then knows the type.
const STATEMENT_ELSEWHERE: &str = "26000";
const LOCK_NOT_AVAILABLE: &str = "55P03";
const QUERY_CANCELED: &str = "57014";

impl fmt::Display for DatabaseError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        const WITHHELD: &str = "its message is withheld, as it may quote a value";
        match &self.0.cause {
            sqlx::Error::Database(error) => {
                let code = error.code().unwrap_or_default();
                let message = error.message();
                match message.split_once(": ") {
                    _ if self.message_is_safe(message) => write!(f, "database error {code}: {message}"),
                    Some((kind @ "no such column", _)) => {
                        write!(f, "database error {code}: {kind}; `DatabaseError::sqlx` has its name")
                    }
                    _ => write!(f, "database error {code}: {WITHHELD}"),
                }
            }
            sqlx::Error::ColumnDecode { index, source } => {
                let cause = source.to_string();
                let about_types = ["mismatched types", "unexpected null"];
                let safe = about_types.iter().any(|start| cause.starts_with(start));
                let cause = if safe { &cause } else { WITHHELD };
                write!(f, "column {index} could not be decoded: {cause}")
            }
            sqlx::Error::Decode(_) => write!(f, "a value could not be decoded: {WITHHELD}"),
            sqlx::Error::Encode(_) => write!(f, "a value could not be encoded: {WITHHELD}"),
            sqlx::Error::PoolTimedOut => f.write_str(
                "timed out waiting for a database connection: all are in use, or the database is unreachable",
            ),
            _ if self.is_a_lost_share() => LostShare.fmt(f),
            other => other.fmt(f),
        }
    }
}

impl fmt::Debug for DatabaseError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Display::fmt(self, f)
    }
}

impl std::error::Error for DatabaseError {}
