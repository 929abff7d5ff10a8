//! Whatever is done, replaying the trail gives the table.

use std::collections::BTreeMap;

use enact::audit::FieldChange;
use enact::change::Action;
use futures_util::future::BoxFuture;
use proptest::prelude::*;

use super::{audited, found};
use crate::harness::people::*;
use crate::harness::{Db, Error, Record, Result, ResultExt, Tx, edited, for_all, json};

#[derive(Debug, Clone)]
enum Step {
    Insert(u8),
    SetRegion(u8, Option<u8>),
    Rename(u8, u8),
    Delete(u8),
    Savepoint(Vec<Step>, bool),
}

fn steps() -> impl Strategy<Value = Vec<Step>> {
    let name = || 0..4_u8;
    let write = prop_oneof![
        name().prop_map(Step::Insert),
        (name(), prop::option::of(0..2_u8))
            .prop_map(|(name, region)| Step::SetRegion(name, region)),
        (name(), name()).prop_map(|(from, to)| Step::Rename(from, to)),
        name().prop_map(Step::Delete),
    ];
    let nested = |step| {
        (prop::collection::vec(step, 0..4), any::<bool>())
            .prop_map(|(steps, keep)| Step::Savepoint(steps, keep))
    };
    prop::collection::vec(write.prop_recursive(2, 8, 3, nested), 1..6)
}

fn apply<'a>(tx: &'a mut Tx<Db>, steps: &'a [Step], keep: bool) -> BoxFuture<'a, Result<()>> {
    Box::pin(async move {
        for step in steps {
            let user = match step {
                Step::SetRegion(name, _) | Step::Rename(name, _) | Step::Delete(name) => {
                    tx.find(User::EMAIL, name.to_string()).await.optional()?
                }
                _ => None,
            };
            match (step, user) {
                (Step::Insert(name), _) => drop(
                    tx.find_or_insert(User::EMAIL, NewUser { email: &name.to_string() }).await?,
                ),
                (Step::SetRegion(_, region), Some(user)) => drop(
                    tx.update(edited(&user, |user| {
                        user.region = region.map(|region| region.to_string())
                    }))
                    .await?,
                ),
                // This can break uniqueness, which fails the enclosing savepoint or transaction.
                (Step::Rename(_, to), Some(user)) => {
                    drop(tx.update(edited(&user, |user| user.email = to.to_string())).await?)
                }
                (Step::Delete(_), Some(user)) => tx.delete(&user).await?,
                (Step::Savepoint(steps, keep), _) => {
                    drop(tx.savepoint(async |tx| apply(tx, steps, *keep).await).await)
                }
                _ => {}
            }
        }
        if keep { Ok(()) } else { Err(Error::Forbidden) }
    })
}

#[test]
fn replaying_the_trail_gives_the_table_after_random_writes_savepoints_and_rollbacks() {
    let runtime = tokio::runtime::Runtime::new().unwrap();
    for cap in [u32::MAX, 2] {
        let db =
            runtime.block_on(audited(|audit| audit.only((User::EMAIL, User::REGION)).keep(cap)));
        for_all(120, (steps(), prop::bool::weighted(0.8)), |(steps, keep)| {
            runtime.block_on(async {
                drop(
                    db.context()
                        .transaction("random", async |tx| apply(tx, &steps, keep).await)
                        .await,
                );
                let mut replayed = BTreeMap::<String, serde_json::Value>::new();
                for entry in found(&db, enact::audit::Search::all()).await {
                    let row = replayed.entry(entry.subject.id.clone()).or_default();
                    for (name, change) in entry.changes {
                        let FieldChange::Values(old, new) = change else { panic!() };
                        assert_eq!(std::mem::replace(&mut row[name], new), old);
                    }
                    replayed
                        .retain(|id, _| entry.action != Action::Destroy || *id != entry.subject.id);
                }
                let table: Vec<User> =
                    sqlx::query_as("SELECT * FROM users").fetch_all(db.pool()).await.unwrap();
                let table = table.iter().map(|user| {
                    (user.subject().id, json!({ "email": user.email, "region": user.region }))
                });
                assert_eq!(replayed, table.collect());
            });
        });
        assert!(runtime.block_on(found(&db, enact::audit::Search::all())).len() > 20);
    }
}
