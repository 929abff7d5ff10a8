//! Tenants, in each of the three layouts.

mod column;
#[cfg(feature = "postgres")]
mod isolated;
mod jobs;
#[cfg(feature = "postgres")]
mod schemas;
mod set_up;
mod trail;

use enact::Tenant;
use enact::audit::{Audit, Entry, Search};
use enact::cache::{Cached, Source};
use enact::change::Subject;
use enact::derived::{Counter, Touch};
use enact::testing::TestDb;

use crate::harness::*;

fn tenant(id: &str) -> Tenant {
    Tenant::new(id).unwrap()
}

fn a_and_b(db: &TestDb<Db>) -> [TestDb<Db>; 2] {
    ["a", "b"].map(|id| db.for_tenant(tenant(id)))
}

async fn found(db: &Enact<Db>, search: Search) -> Vec<Entry> {
    db.audit_trail().search(&search).await.unwrap().entries
}

#[test]
fn an_id_is_short_plain_text() {
    for id in ["", "a\nb", "a\0", "\u{1f}", &"é".repeat(128)] {
        assert_eq!(codes(Tenant::new(id)), ["tenant:invalid"], "{id:?}");
        assert!(serde_json::from_value::<Tenant>(json!(id)).is_err());
    }
    assert_eq!(json!(Tenant::new(7).unwrap()), json!("7"));
    assert_ne!(tenant("acme"), tenant("Acme"));
}
