use std::collections::BTreeMap;
use std::net::IpAddr;

use chrono::{DateTime, Utc};
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize, Serializer};
use serde_json::{Map, Value, json};
use uuid::Uuid;

use crate::actor::Actor;
use crate::change::cell::Fidelity;
use crate::change::{Action, Subject};
use crate::error::{Error, Result, json_fault};
use crate::tenant::Tenant;

/// One change to one thing. It displays as a sentence.
#[derive(Debug, Clone, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Entry {
    /// Its place in the whole trail.
    pub id: i64,
    /// Whose data it is about.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub tenant: Option<Tenant>,
    /// What changed.
    pub subject: Subject,
    /// Its place among the subject's entries, from 1 and without gaps.
    pub version: i64,
    /// What kind of change it was.
    pub action: Action,
    /// What became of each field, by column name.
    pub changes: BTreeMap<String, FieldChange>,
    /// Who did it, or caused the job that did.
    pub actor: Option<Actor>,
    /// Why.
    pub comment: Option<String>,
    /// The request in which it began.
    pub request_id: Option<String>,
    /// Where that request came from.
    pub remote_addr: Option<IpAddr>,
    /// The innermost interaction that was running.
    pub interaction: Option<String>,
    /// The job that was running.
    pub job: Option<String>,
    /// The file and line of the last call that wrote it, or `external`.
    pub source: Option<String>,
    /// Whatever else the application added.
    pub metadata: Map<String, Value>,
    /// The same for all entries of a transaction, and the `run_id` of its span.
    pub transaction_id: Uuid,
    /// When it was written, by the database's clock.
    pub created_at: DateTime<Utc>,
    /// The interaction that its run began with, unless that is its own.
    #[serde(skip)]
    pub(crate) outermost: Option<String>,
    /// For the old and for the new values.
    #[serde(skip)]
    pub(crate) notes: [Notes; 2],
}

/// The source of an entry that came from outside.
pub(crate) const EXTERNAL: &str = "external";

impl Entry {
    /// Whether the change was made outside any run, and [captured](crate::capture). On PostgreSQL its actor
    /// is then of the kind `role`, with the name of the database role.
    pub fn is_external(&self) -> bool {
        self.source.as_deref() == Some(EXTERNAL)
    }

    /// Reads its JSON form into a type of the application's own.
    pub fn decode<T: DeserializeOwned>(&self) -> Result<T> {
        decode(serde_json::to_value(self).map_err(Error::internal)?)
    }
}

pub(crate) fn decode<T: DeserializeOwned>(json: Value) -> Result<T> {
    serde_json::from_value(json).map_err(|error| {
        Error::internal(format!("the audited data does not fit the type: {}", json_fault(&error)))
    })
}

/// What became of one field.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub enum FieldChange {
    /// Its old and new value, with null where there was no row. It serializes as `[old, new]`.
    Values(Value, Value),
    /// A secret changed. It serializes as `["[redacted]", "[redacted]"]`.
    Secret,
    /// A many-to-many relation changed. It serializes as `{"added": […], "removed": […]}`.
    Links {
        /// The keys that it gained.
        added: Vec<Value>,
        /// The keys that it lost.
        removed: Vec<Value>,
    },
}

impl Serialize for FieldChange {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        match self {
            Self::Values(old, new) => (old, new).serialize(serializer),
            Self::Secret => ["[redacted]"; 2].serialize(serializer),
            Self::Links { added, removed } => {
                json!({ "added": added, "removed": removed }).serialize(serializer)
            }
        }
    }
}

/// What it takes to bring back a row as it was before or after an entry, beyond the values shown.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct Notes {
    /// The fields whose JSON is not the whole truth.
    #[serde(default, skip_serializing_if = "BTreeMap::is_empty")]
    pub(crate) inexact: BTreeMap<String, Fidelity>,
    /// A deleted row's `created_at`.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub(crate) created_at: Option<DateTime<Utc>>,
    /// Its last `lock_version`.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub(crate) lock_version: Option<i64>,
}

impl Notes {
    pub(crate) fn fidelity(&self, field: &str) -> Fidelity {
        self.inexact.get(field).cloned().unwrap_or_default()
    }

    pub(crate) fn set_fidelity(&mut self, field: &str, fidelity: Fidelity) {
        match fidelity {
            Fidelity::Exact => self.inexact.remove(field),
            _ => self.inexact.insert(field.to_owned(), fidelity),
        };
    }
}
