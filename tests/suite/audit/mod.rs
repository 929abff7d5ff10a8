mod entries;
mod options;
mod originals;
mod paging;
mod reading;
mod replay;
mod restoring;
mod revisions;
mod upkeep;

use enact::audit::{Audit, Entry, Search};
use enact::testing::TestDb;
use futures_util::TryStreamExt;

use crate::harness::people::*;
use crate::harness::*;

/// A database in which users are audited as `set` says.
async fn audited(set: impl FnOnce(Audit<User>) -> Audit<User>) -> TestDb<Db> {
    database_with(SCHEMA, |builder| {
        builder.rule(set(Audit::of(User::table()))).rule(Audit::of(Book::table()))
    })
    .await
}

async fn found(db: &Enact<Db>, search: Search) -> Vec<Entry> {
    db.audit_trail().stream(search).try_collect().await.unwrap()
}

/// Each entry as `version action changes`.
async fn brief(db: &Enact<Db>) -> Vec<String> {
    let entries = found(db, Search::all()).await;
    entries
        .iter()
        .map(|entry| {
            format!("{} {} {}", entry.version, entry.action, json!(entry.changes)).replace('"', "")
        })
        .collect()
}

async fn set_email(db: &Enact<Db>, user: &User, email: &str) -> User {
    save(db, user, |user| user.email = email.into()).await
}
