//! What an entry says of its fields, and the JSON that it is stored as.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};
use serde_json::Value;
use serde_json::value::RawValue;

use super::entry::{FieldChange, Notes};
use crate::error::{Error, Result};

/// The notes stand among the fields under this name, as an old and a new value. A release that does
/// not know them takes them for a dropped column.
pub(crate) const NOTES: &str = "$enact";

/// The columns `changes` and `fields`. A secret is `null`, which no real value can be mistaken for.
pub(super) fn stored(
    changes: &BTreeMap<String, FieldChange>,
    notes: &[Notes; 2],
) -> Result<[String; 2]> {
    #[derive(Serialize)]
    struct Stored<'a> {
        #[serde(flatten)]
        fields: BTreeMap<&'a String, Option<&'a FieldChange>>,
        #[serde(rename = "$enact", skip_serializing_if = "Option::is_none")]
        notes: Option<&'a [Notes; 2]>,
    }
    let shown = |change| Some(change).filter(|change| *change != &FieldChange::Secret);
    let stored = Stored {
        fields: changes.iter().map(|(name, change)| (name, shown(change))).collect(),
        notes: Some(notes).filter(|notes| **notes != <[Notes; 2]>::default()),
    };
    let names: Vec<_> = changes.keys().collect();
    Ok([
        serde_json::to_string(&stored).map_err(Error::internal)?,
        serde_json::to_string(&names).map_err(Error::internal)?,
    ])
}

pub(super) fn parse(
    stored: &str,
) -> serde_json::Result<(BTreeMap<String, FieldChange>, [Notes; 2])> {
    let mut fields: BTreeMap<String, &RawValue> = serde_json::from_str(stored)?;
    let notes = fields.get(NOTES).and_then(|notes| serde_json::from_str(notes.get()).ok());
    if notes.is_some() {
        fields.remove(NOTES);
    }
    let changes = fields.into_iter().map(|(name, stored)| Ok((name, change(stored.get())?)));
    Ok((changes.collect::<serde_json::Result<_>>()?, notes.unwrap_or_default()))
}

fn change(stored: &str) -> serde_json::Result<FieldChange> {
    #[derive(Deserialize)]
    struct Links {
        added: Vec<Value>,
        removed: Vec<Value>,
    }
    if stored.starts_with('[') {
        // Each by itself, since a value may be as deep as serde_json reads at all.
        let [old, new]: [&RawValue; 2] = serde_json::from_str(stored)?;
        return Ok(FieldChange::Values(
            serde_json::from_str(old.get())?,
            serde_json::from_str(new.get())?,
        ));
    }
    Ok(match serde_json::from_str(stored)? {
        Some(Links { added, removed }) => FieldChange::Links { added, removed },
        None => FieldChange::Secret,
    })
}
