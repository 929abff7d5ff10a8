//! Writes a state from the trail back into its row.

use serde_json::{Map, Value};

use super::{Entry, FieldChange};
use crate::change::row::Row;
use crate::change::{Action, Subject};
use crate::derived::{Registry, deletion};
use crate::error::{Error, Result, ResultExt};
use crate::record::Unit;
use crate::store::rows::{Cells, Lock};
use crate::store::{Database, Shape};

/// What a row is to be. `None` is a row that is gone.
pub(crate) type State = Option<(Map<String, Value>, Reversing)>;

pub(crate) enum Reversing {
    /// One entry, with this action.
    Entry(Action),
    /// Everything since a revision, whose fields are enough to insert the row again.
    History,
}

pub(crate) fn before(entry: &Entry) -> Result<State> {
    if let Action::Other(_) = entry.action {
        return Err(Error::conflict(
            "an entry with an action of the application's own cannot be undone",
        ));
    }
    if entry.action == Action::Create {
        return Ok(None);
    }
    let mut fields = Map::new();
    for (name, change) in &entry.changes {
        match change {
            FieldChange::Values(old, _) => drop(fields.insert(name.clone(), old.clone())),
            FieldChange::Secret => {}
            FieldChange::Links { .. } => {
                return Err(Error::conflict(
                    "an entry that changed links cannot be undone; replace the links instead",
                ));
            }
        }
    }
    Ok(Some((fields, Reversing::Entry(entry.action.clone()))))
}

pub(crate) async fn to<Db: Database>(
    rules: &Registry<Db>,
    unit: &mut Unit<'_, Db>,
    shape: Shape<Db>,
    subject: &Subject,
    state: State,
) -> Result<Option<Row>> {
    let info = shape.info;
    if subject.kind != info.name {
        return Err(Error::conflict("the entry is about another table"));
    }
    let key = shape.key_of_id(&subject.id)?;
    let Some((fields, reversing)) = state else {
        return deletion::delete(rules, unit, shape, &key, None).await.optional().map(|_| None);
    };
    let present = unit.load(shape, std::slice::from_ref(&key), Lock::Write).await?.remove(&key);
    unit.note_held(present.as_slice(), Lock::Write)?;

    let writable = |&index: &usize| {
        !info.key.contains(&index)
            && Some(index) != info.lock_version
            && !info.column(index).secret
            && !info.column(index).derived
    };
    let known = fields
        .into_iter()
        .filter_map(|(name, value)| Some((info.index(&name).filter(writable)?, value)));
    let mut cells = known
        .map(|(index, value)| Ok((index, shape.parse(index, value)?)))
        .collect::<Result<Cells>>()?;
    match (present, reversing) {
        (Some(_), Reversing::Entry(Action::Destroy)) => {
            Err(Error::conflict("a row has the key of the deleted one"))
        }
        (Some(row), reversing) => {
            // A soft delete or a restore goes the usual way, which takes the dependents along.
            let mark = cells.iter().position(|(column, _)| Some(*column) == info.deleted_at);
            let mark = mark.map(|place| cells.remove(place).1.json()).transpose()?;
            let deleted = match reversing {
                Reversing::Entry(Action::SoftDelete) => Some(false),
                Reversing::Entry(Action::Restore) => Some(true),
                _ => mark.map(|time| !time.is_null()),
            };
            let row = unit.update(shape, row, cells).await?;
            match deleted {
                Some(deleted) => deletion::mark(
                    rules,
                    unit,
                    shape,
                    &key,
                    if deleted { deletion::Marking::Deleted } else { deletion::Marking::Live },
                )
                .await
                .map(Some),
                None => Ok(Some(row)),
            }
        }
        (None, Reversing::History | Reversing::Entry(Action::Destroy)) => {
            cells.extend(shape.key_cells(&key)?);
            unit.insert(shape, cells).await.map(Some)
        }
        (None, _) => Err(Error::NotFound),
    }
}
