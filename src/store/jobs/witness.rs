//! Writing in the audit trail who has steered jobs or queues, in the transaction that does it.

use std::collections::BTreeMap;

use serde_json::Value;
use uuid::Uuid;

use super::origin::Origin;
use super::outbox::{self, Audited, Sender};
use crate::change::Subject;
use crate::error::Result;
use crate::store::Database;
use crate::store::audit::{Author, NewEntry};
use crate::tenant::Tenant;

/// The kinds of the entries' subjects.
pub(crate) const JOBS: &str = "enact_jobs";
pub(crate) const QUEUES: &str = "enact_queues";

pub(crate) struct Witness {
    pub(crate) run: Uuid,
    pub(crate) origin: Origin,
}

impl Witness {
    /// Each subject comes with its entry's metadata. The transaction must have changed a row for each,
    /// whose lock then keeps its versions apart.
    pub(super) async fn record<Db: Database>(
        &self,
        conn: &mut Db::Connection,
        action: &str,
        tenant: Option<&Tenant>,
        subjects: Vec<(Subject, Option<Value>)>,
    ) -> Result<()> {
        let entries = Vec::from_iter(subjects.into_iter().map(|(subject, metadata)| NewEntry {
            subject,
            action: action.into(),
            changes: BTreeMap::new(),
            notes: Default::default(),
            comment: None,
            interaction: Some("console"),
            source: None,
            metadata: metadata.map(|metadata| metadata.to_string()),
            time: None,
        }));
        let author = Author {
            transaction: self.run,
            tenant,
            actor: self.origin.actor.as_ref(),
            request_id: self.origin.request_id.as_deref(),
            remote_addr: self.origin.remote_addr.map(|address| address.to_string()),
            job: None,
            outermost: None,
        };
        let audited = Audited { entries: entries.iter().collect(), author, returning: false };
        outbox::write::<Db>(conn, &[], Sender::default(), Some(audited)).await.map(drop)
    }
}
