//! A transaction that several writers have worked in, and what each of them is told of its end.

use std::time::{Duration, Instant};

use sqlx::{AssertSqlSafe, SqlSafeStr};
use sqlx_core::transaction::TransactionManager;
use tokio::sync::oneshot;

use crate::error::{DatabaseError, Error, Result};
use crate::store::driver::open::Open;
use crate::store::driver::{Database, Query};

/// Nobody joins once the first member has waited this long.
const LONGEST_GATHERING: Duration = Duration::from_millis(20);

const CREATE_MARK: &str =
    "CREATE TEMP TABLE IF NOT EXISTS enact_shared (id PRIMARY KEY, mark) WITHOUT ROWID";

/// The members that have finished.
pub(super) struct Company {
    /// Is written in the transaction, so that it is still there only if that was committed.
    mark: i64,
    since: Instant,
    answers: Vec<oneshot::Sender<Result<()>>>,
}

pub(super) struct Group<Db: Database> {
    pub(super) open: Open<Db>,
    pub(super) company: Company,
}

/// What becomes of a member's work, if the transaction commits.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(in crate::store::driver) enum Work {
    Kept,
    Undone,
}

/// What decides whether constraints are checked at once.
pub(super) struct Settings {
    pub(super) defers_foreign_keys: bool,
    pub(super) schema_version: i64,
}

impl Company {
    pub(super) fn new() -> Self {
        Self { mark: crate::store::random(), since: Instant::now(), answers: Vec::new() }
    }

    pub(super) fn add(&mut self) -> oneshot::Receiver<Result<()>> {
        let (answer, answered) = oneshot::channel();
        self.answers.push(answer);
        answered
    }

    /// Whether it has only its first member.
    pub(super) fn is_new(&self) -> bool {
        self.answers.len() == 1
    }

    pub(super) fn has_room(&self) -> bool {
        self.since.elapsed() < LONGEST_GATHERING
    }

    fn tell(self, answer: impl Fn() -> Result<()>) {
        self.answers.into_iter().for_each(|member| drop(member.send(answer())));
    }
}

impl<Db: Database> Group<Db> {
    /// The savepoints of the latest member, and of the next.
    fn savepoints(&self) -> [String; 2] {
        let members = self.company.answers.len();
        [members, members + 1].map(|member| format!("enact_member_{member}"))
    }

    /// Ends the part of a later member that only the library has worked for, and begins the next one's. It does
    /// not wait: if a savepoint is not made, nobody can be undone to it, and the transaction is given up.
    pub(super) fn end_plain_part(&mut self) {
        let [latest, next] = self.savepoints();
        for sql in
            [format!("RELEASE {latest}"), format!("SAVEPOINT {next}"), "SAVEPOINT enact".to_owned()]
        {
            Db::send(self.open.conn(), AssertSqlSafe(sql).into_sql_str());
        }
    }

    /// Ends any member's part, and begins the next one's. `has_lent` says whether the application has had the connection.
    pub(super) async fn end_part(&mut self, work: Work, has_lent: bool) -> Result<Settings> {
        let (mut query, [latest, next]) = (Query::<Db>::new(), self.savepoints());
        query.for_rows(self.company.answers.len());
        let end = match work {
            Work::Kept if self.company.is_new() => {
                // Only a verification releases this one, and SQLite would keep a copy of each page for it.
                let release = if has_lent { "" } else { "RELEASE enact;" };
                let mark = query.bind(self.company.mark);
                format!(
                    "{release} {CREATE_MARK}; REPLACE INTO temp.enact_shared VALUES (1, {mark})"
                )
            }
            Work::Kept => format!("RELEASE {latest}"),
            Work::Undone => format!("ROLLBACK TO {latest}; RELEASE {latest}"),
        };
        let sql = format!(
            "{end}; SAVEPOINT {next}; SAVEPOINT enact; PRAGMA defer_foreign_keys; PRAGMA schema_version"
        );
        let read = query.sql(sql).fetch(self.open.conn(), |row| row.int()).await?;
        match (&read[..], self.open.depth()) {
            (&[defers, schema_version], 1) => {
                Ok(Settings { defers_foreign_keys: defers != 0, schema_version })
            }
            _ => Err(Error::lost_share()),
        }
    }

    /// Whether a table has a deferred constraint, or may have one in a database that is attached.
    pub(super) async fn may_defer_constraints(&mut self) -> Result<bool> {
        let sql = "SELECT (SELECT COUNT(*) FROM sqlite_schema WHERE type = 'table' AND sql LIKE '%DEFERRABLE%INITIALLY%DEFERRED%')
                   + (SELECT COUNT(*) FROM pragma_database_list WHERE name NOT IN ('main', 'temp'))";
        Ok(Query::<Db>::new().sql(sql).count(self.open.conn()).await? > 0)
    }

    pub(super) async fn commit(mut self) {
        match Db::TransactionManager::commit(self.open.conn()).await.map_err(Error::from) {
            Ok(()) => {
                self.open.give_back();
                self.company.tell(|| Ok(()));
            }
            Err(Error::Database(error)) if !error.is_a_refusal() => {
                self.company.tell(|| Err(unknown(&error)));
                if self.open.reset().await {
                    self.open.give_back();
                }
            }
            Err(error) if !self.company.is_new() => self.give_up(error).await,
            Err(own) => {
                if self.open.reset().await {
                    self.open.give_back();
                }
                drop(self.company.answers.pop().map(|only| only.send(Err(own))));
            }
        }
    }

    /// Rolls back what is open. A member's own SQL may have committed the others' work before that.
    pub(super) async fn give_up(mut self, cause: Error) {
        tracing::debug!(%cause, members = self.company.answers.len(), "a shared transaction has ended early");
        if !self.open.reset().await {
            return self.company.tell(|| Err(unknown(&cause)));
        }
        let mut query = Query::<Db>::new();
        let mark = query.bind(self.company.mark);
        let sql =
            format!("{CREATE_MARK}; SELECT COUNT(*) FROM temp.enact_shared WHERE mark = {mark}");
        let marks = query.sql(sql).count(self.open.conn()).await;
        self.open.give_back();
        if let Some(latest) = self.company.answers.pop_if(|_| matches!(marks, Ok(1..))) {
            let text = "SQL of the application's own committed the run's transaction, which was interrupted by that";
            drop(latest.send(Err(Error::misuse(text))));
        }
        self.company.tell(|| match &marks {
            Ok(0) => Err(Error::lost_share()),
            Ok(_) => Ok(()),
            Err(error) => Err(unknown(error)),
        });
    }
}

pub(super) fn unknown(cause: &dyn std::fmt::Display) -> Error {
    let text = format!("a commit that was shared with others was not confirmed: {cause}");
    Error::OutcomeUnknown(DatabaseError::new(std::io::Error::other(text).into()))
}
