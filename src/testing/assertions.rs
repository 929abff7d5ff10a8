use futures_util::TryStreamExt;

use super::TestDb;
use crate::audit::{Entry, Search};
use crate::change::{Action, Subject};
use crate::error::Result;
use crate::form::Path;
use crate::job::{Filter, Job, State, StoredJob};
use crate::store::Database;

/// Checks that `result` has a field error with `code` at `path`.
#[track_caller]
pub fn assert_field_error<T>(result: &Result<T>, path: impl Into<Path>, code: &str) {
    let path = path.into();
    let found = match result.as_ref().map_err(|error| (error, error.errors())) {
        Err((_, Some(errors))) if errors.at(path.clone()).any(|error| error.code == code) => return,
        Err((_, Some(errors))) => listed(
            errors
                .iter()
                .map(|error| format!("`{}` at `{}`: {}", error.code, error.path, error.message)),
        ),
        Err((other, None)) => format!(" another error: {other}"),
        Ok(_) => " a success".to_owned(),
    };
    panic!("expected the error `{code}` at `{path}`, but found{found}");
}

pub(super) fn listed(lines: impl IntoIterator<Item = String>) -> String {
    let text: String = lines.into_iter().map(|line| format!("\n  {line}")).collect();
    if text.is_empty() { " nothing".to_owned() } else { format!(":{text}") }
}

pub(super) fn described(job: &StoredJob) -> String {
    let error = job.last_error.as_ref().map(|error| format!(": {error}")).unwrap_or_default();
    format!("{} {} ({}{error})", job.name, job.payload, job.state)
}

#[track_caller]
pub(super) fn sound<T>(result: Result<T>) -> T {
    result.unwrap_or_else(|error| panic!("the test's database failed: {error}"))
}

impl<Db: Database> TestDb<Db> {
    /// Checks that a waiting `J` satisfies `wanted`, and returns the oldest that does.
    pub async fn assert_enqueued<J: Job>(&self, wanted: impl Fn(&J) -> bool) -> J {
        let waiting = self.waiting().await;
        let found = waiting.iter().filter_map(typed).find(wanted);
        found.unwrap_or_else(|| {
            panic!(
                "expected a matching `{}` job, but found{}",
                J::NAME,
                listed(waiting.iter().map(described))
            )
        })
    }

    /// Checks that no waiting `J` satisfies `unwanted`.
    pub async fn assert_not_enqueued<J: Job>(&self, unwanted: impl Fn(&J) -> bool) {
        let mut found = self.waiting().await;
        found.retain(|job| typed(job).as_ref().is_some_and(&unwanted));
        assert!(
            found.is_empty(),
            "expected no such `{}` job, but found{}",
            J::NAME,
            listed(found.iter().map(described))
        );
    }

    /// Checks that `subject` has an entry for `action` in which each of `fields` changed, and
    /// returns the newest that does.
    pub async fn assert_audited(&self, subject: Subject, action: Action, fields: &[&str]) -> Entry {
        let entries: Vec<Entry> =
            sound(self.audit_trail().stream(Search::of(subject.clone())).try_collect().await);
        let found = entries.iter().rfind(|entry| {
            entry.action == action && fields.iter().all(|field| entry.changes.contains_key(*field))
        });
        found.cloned().unwrap_or_else(|| {
            let entries = entries
                .iter()
                .map(|entry| format!("{} {}", entry.action, serde_json::json!(entry.changes)));
            panic!(
                "expected {subject} to have a `{action}` entry with {fields:?}, but found{}",
                listed(entries)
            )
        })
    }

    async fn waiting(&self) -> Vec<StoredJob> {
        let filter =
            Filter::default().state(State::Ready).state(State::Scheduled).state(State::Retrying);
        sound(self.jobs().list(&filter, usize::MAX).await).into_iter().rev().collect()
    }
}

fn typed<J: Job>(job: &StoredJob) -> Option<J> {
    J::deserialize(&job.payload).ok().filter(|_| job.name == J::NAME)
}
