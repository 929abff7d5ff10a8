//! What must hold after any writers. All of it is checked by plain SQL, which shares no code with the rules.

use std::collections::{BTreeMap, BTreeSet};

use enact::audit::{FieldChange, Search};
use enact::change::Subject;
use futures_util::TryStreamExt;
use serde_json::{Map, Value};
use sqlx::Connection;

use super::script::{Script, Setup};
use super::setting::{Rule, Setting};
use crate::harness::*;

pub(super) const TOP: &str =
    "SELECT MAX(votes) FROM comments WHERE posts.id = post_id AND deleted_at IS NULL";
pub(super) const AUTHOR: &str = "SELECT name FROM accounts WHERE accounts.id = posts.account_id";
pub(super) const POSTS: &str = "SELECT COUNT(*) FROM post_tags JOIN posts ON posts.id = post_id WHERE tags.id = tag_id AND deleted_at IS NULL";
pub(super) const DEPTH: &str =
    "SELECT above.depth + 1 FROM folders above WHERE above.id = folders.parent_id";

pub(super) struct Outcome {
    pub(super) script: Script,
    /// `None` if the run was cancelled.
    pub(super) result: Option<Result<()>>,
}

impl std::fmt::Debug for Outcome {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.write_str(&format!("{:?}: {:?}", self.script, self.result))
    }
}

#[derive(Debug, Default)]
pub(super) struct Totals {
    pub(super) committed: usize,
    pub(super) failed: usize,
    cancelled: usize,
    out_of_attempts: usize,
    retries: BTreeMap<String, u64>,
}

impl Totals {
    pub(super) fn add(&mut self, outcomes: &[Outcome], retries: BTreeMap<String, u64>) {
        for outcome in outcomes {
            match &outcome.result {
                Some(Ok(())) => self.committed += 1,
                Some(Err(Error::Database(error))) if error.is_unavailable() => {
                    self.out_of_attempts += 1
                }
                Some(Err(_)) => self.failed += 1,
                None => self.cancelled += 1,
            }
        }
        for (cause, count) in retries {
            *self.retries.entry(cause).or_default() += count;
        }
    }
}

/// Whether the error is an answer to the request, and not a fault.
pub(super) fn is_a_refusal(error: &Error) -> bool {
    match error {
        Error::Database(error) => (error.sqlx().as_database_error())
            .is_some_and(|error| error.is_unique_violation() || error.is_foreign_key_violation()),
        Error::Conflict(reason) => !reason.contains("did not"),
        other => matches!(other, Error::NotFound | Error::Forbidden),
    }
}

pub(super) async fn pool_is_clean(db: &Enact<Db>, place: &str) {
    let pool = db.pool();
    eventually("every connection is back", async || pool.num_idle() == pool.size() as usize).await;
    if POSTGRES {
        let busy = "pg_stat_activity WHERE datname = current_database() AND backend_type = 'client backend'
            AND xact_start IS NOT NULL AND pid <> pg_backend_pid()";
        wait_for_count(db, busy, 0).await;
    }
    let mut connections = Vec::new();
    for _ in 0..pool.num_idle() {
        connections.push(pool.acquire().await.unwrap());
    }
    for conn in &mut connections {
        assert!(!conn.is_in_transaction(), "{place}");
        conn.begin().await.expect(place).rollback().await.expect(place);
    }
}

/// `Ok` stored all of a run, `Err` nothing, and a cancelled run the one or the other.
pub(super) async fn outcomes_are_true(db: &Enact<Db>, outcomes: &[Outcome], place: &str) {
    assert_eq!(count(db, "marks WHERE NOT is_kept").await, 0, "{place}");
    let marks: Vec<i64> = column(db, "SELECT run FROM marks").await;
    let audited =
        texts(db, "SELECT DISTINCT comment FROM enact_audit WHERE comment IS NOT NULL").await;
    for Outcome { script, result } in outcomes {
        let marks = marks.iter().filter(|run| **run == script.run).count();
        let is_true = match result {
            Some(Ok(())) => marks == 2,
            None if marks == 2 => true,
            Some(Err(_)) | None => marks == 0 && !audited.contains(&script.run.to_string()),
        };
        assert!(is_true, "run {} has {marks} marks in {place}", script.run);

        let has_a_helper =
            script.steps.iter().any(|step| matches!(step.setup, Setup::AfterHelper(_)));
        let is_expected = match result {
            Some(Err(Error::Database(error))) if error.is_unavailable() => POSTGRES,
            Some(Err(error)) => is_a_refusal(error) || has_a_helper,
            _ => true,
        };
        assert!(is_expected, "run {} failed in {place}", script.run);
    }
}

pub(super) async fn values_equal_a_recount(db: &Enact<Db>, setting: &Setting, place: &str) {
    for rule in &setting.rules {
        for wrong in wrong_rows(*rule, setting) {
            assert_eq!(count(db, &wrong).await, 0, "{rule:?}: {wrong} in {place}");
        }
    }
}

/// For each table that `rule` has a say in, the rows that break it.
fn wrong_rows(rule: Rule, setting: &Setting) -> Vec<String> {
    let differs =
        |table, column, sql: &str| vec![format!("{table} WHERE {column} IS DISTINCT FROM ({sql})")];
    let orphans = |child, foreign_key, parent, condition| {
        format!(
            "{child} child WHERE {foreign_key} IS NOT NULL AND NOT EXISTS (SELECT 1 FROM {parent} parent WHERE parent.id = child.{foreign_key} {condition})"
        )
    };
    let live = "FROM comments WHERE posts.id = post_id AND deleted_at IS NULL";
    let tags = "FROM post_tags JOIN tags ON tags.id = tag_id WHERE posts.id = post_id";
    let money = if setting.rounds_money() { "NUMERIC(12, 2)" } else { "BIGINT" };
    match rule {
        Rule::Comments => differs("posts", "comments_count", &format!("SELECT COUNT(*) {live}")),
        Rule::Total => differs(
            "posts",
            "total",
            &format!("SELECT CAST(COALESCE(SUM(price), 0) AS {money}) {live}"),
        ),
        Rule::Written => differs(
            "accounts",
            "written",
            "SELECT COUNT(*) FROM comments WHERE accounts.id = account_id AND votes > 0 AND deleted_at IS NULL",
        ),
        Rule::Received => differs(
            "accounts",
            "received",
            "SELECT COALESCE(SUM(comments_count), 0) FROM posts WHERE accounts.id = account_id AND deleted_at IS NULL",
        ),
        Rule::TopBySql => differs("posts", "top", TOP),
        Rule::Lowest => {
            differs("posts", "lowest", &format!("SELECT MIN(votes) {live} AND votes % 2 = 0"))
        }
        Rule::Latest => differs(
            "posts",
            "latest",
            &format!("SELECT votes {live} ORDER BY comments.id DESC LIMIT 1"),
        ),
        Rule::AuthorName => differs("posts", "author_name", AUTHOR),
        Rule::TagsCount => differs("posts", "tags_count", &format!("SELECT COUNT(*) {tags}")),
        Rule::TagsWeight => {
            differs("posts", "tags_weight", &format!("SELECT COALESCE(SUM(weight), 0) {tags}"))
        }
        Rule::PostsCount | Rule::PostsBySql => differs("tags", "posts_count", POSTS),
        Rule::Notes => differs(
            "posts",
            "notes_count",
            "SELECT COUNT(*) FROM notes WHERE posts.id = owner_id AND owner_type = 'post'",
        ),
        Rule::Descendants => differs(
            "folders",
            "descendants",
            "SELECT COALESCE(SUM(below.descendants + 1), 0) FROM folders below WHERE folders.id = below.parent_id",
        ),
        Rule::Depth => differs("folders", "depth", &format!("SELECT COALESCE(({DEPTH}), 0)")),
        Rule::CascadeComments | Rule::RestrictComments => {
            vec![orphans("comments", "post_id", "posts", NOT_OUTLIVED)]
        }
        Rule::CascadePosts => vec![orphans("posts", "account_id", "accounts", "")],
        Rule::NullifyComments => vec![orphans("comments", "account_id", "accounts", "")],
        Rule::CascadeNotes => vec![
            orphans("notes", "owner_id", "posts", "") + " AND owner_type = 'post'",
            orphans("notes", "owner_id", "accounts", "") + " AND owner_type = 'account'",
        ],
        Rule::CascadeFolders => vec![orphans("folders", "parent_id", "folders", "")],
        Rule::Touch => Vec::new(),
    }
}

const NOT_OUTLIVED: &str = "AND (parent.deleted_at IS NULL OR child.deleted_at IS NOT NULL)";

/// Each row as JSON.
pub(super) type Tables = BTreeMap<Subject, Value>;

/// Replays the whole trail. Each entry must start from where the one before it ended.
pub(super) async fn trail_replays_to(db: &Enact<Db>, tables: Tables, place: &str) {
    let (mut rows, mut versions) =
        (BTreeMap::<Subject, Map<String, Value>>::new(), BTreeMap::new());
    let (mut links, mut entries) =
        (BTreeSet::<(String, String)>::new(), db.audit_trail().stream(Search::all()));
    while let Some(entry) = entries.try_next().await.unwrap() {
        let version = versions.entry(entry.subject.clone()).or_insert(0);
        *version += 1;
        let is_new = !rows.contains_key(&entry.subject);
        assert_eq!(
            (entry.version, entry.action == Action::Create),
            (*version, is_new),
            "{entry:?} in {place}"
        );

        let row = rows.entry(entry.subject.clone()).or_default();
        for (field, change) in &entry.changes {
            let link = |other: &Value| {
                let (own, other) =
                    (entry.subject.id.to_string(), other.to_string().replace('"', ""));
                if field == "tags" { (own, other) } else { (other, own) }
            };
            match change {
                FieldChange::Values(old, new) => {
                    let before = row.insert(field.clone(), new.clone()).unwrap_or_default();
                    assert_eq!(before, *old, "{entry:?} in {place}");
                }
                FieldChange::Links { added, removed } => {
                    for other in removed {
                        links.remove(&link(other));
                    }
                    links.extend(added.iter().map(link));
                }
                _ => panic!("nothing here is secret"),
            }
        }
        if entry.action == Action::Destroy {
            rows.remove(&entry.subject);
            // Its links go with it. The entries of its posts say so, but a post that is missing has none.
            links.retain(|(post, tag)| {
                entry.subject != Subject::new("tags", tag)
                    || rows.contains_key(&Subject::new("posts", post))
            });
        }
    }
    assert_eq!(Vec::from_iter(rows.keys()), Vec::from_iter(tables.keys()), "{place}");
    for (subject, fields) in rows {
        for (field, value) in fields {
            assert_eq!(tables[&subject][&field], value, "{field} of {subject} in {place}");
        }
    }
    let stored = texts(db, "SELECT post_id || ' ' || tag_id FROM post_tags").await;
    let replayed = links.iter().map(|(post, tag)| format!("{post} {tag}"));
    assert_eq!(BTreeSet::from_iter(replayed), BTreeSet::from_iter(stored), "{place}");
}
