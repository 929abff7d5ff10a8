//! Writes a state from the trail back into its row.

use super::fields::identity;
use super::revision::Revision;
use super::state::State;
use crate::change::row::{Row, TableInfo};
use crate::change::{Action, Key, Record, Subject};
use crate::derived::Registry;
use crate::derived::deletion::{self, Marking};
use crate::error::{Error, Result, ResultExt};
use crate::record::Unit;
use crate::store::audit::{Entry, FieldChange, Notes, births_and_deaths};
use crate::store::rows::facts::Facts;
use crate::store::rows::{Cells, Lock};
use crate::store::{Database, Shape};
use crate::tenant::Tenant;

/// Where the trail does not say how far a deleted row's `lock_version` had come, it goes on from
/// here, which no copy from before is likely to have.
const UNKNOWN_LOCK_VERSION: i64 = 1 << 30;

/// What a row is to be.
pub(crate) struct Goal {
    pub(crate) tenant: Option<Tenant>,
    subject: Subject,
    /// The version of the entry that it is taken from.
    version: i64,
    /// `None` for a row that is gone.
    state: Option<State>,
    /// The action of the one entry that is reversed. `None` for everything since a revision.
    undoing: Option<Action>,
}

impl Goal {
    pub(crate) fn before(info: &TableInfo, entry: &Entry) -> Result<Self> {
        if let Action::Other(_) = entry.action {
            return Err(Error::conflict(
                "an entry with an action of the application's own cannot be undone",
            ));
        }
        let is_a_create = entry.action == Action::Create;
        if !is_a_create
            && entry.changes.values().any(|change| matches!(change, FieldChange::Links { .. }))
        {
            return Err(Error::conflict(
                "an entry that changed links cannot be undone; replace the links instead",
            ));
        }
        let mut state = State::default();
        state.fill_from_before(info, entry);
        Ok(Self {
            tenant: entry.tenant.clone(),
            subject: entry.subject.clone(),
            version: entry.version,
            state: (!is_a_create).then_some(state),
            undoing: Some(entry.action.clone()),
        })
    }

    pub(crate) fn at<R: Record>(revision: &Revision<R>) -> Self {
        Self {
            tenant: revision.entry.tenant.clone(),
            subject: revision.entry.subject.clone(),
            version: revision.entry.version,
            state: (!revision.is_deleted()).then(|| revision.state.clone()),
            undoing: None,
        }
    }

    /// Returns the row, unless it is now gone.
    pub(crate) async fn reach<Db: Database>(
        self,
        rules: &Registry<Db>,
        unit: &mut Unit<'_, Db>,
        shape: Shape<Db>,
    ) -> Result<Option<Row>> {
        if self.subject.kind != shape.info.name {
            return Err(Error::conflict("the entry is about another table"));
        }
        let key = shape.key_of_id(&self.subject.id)?;
        let Some(state) = &self.state else {
            return deletion::delete(rules, unit, shape, &key, None).await.optional().map(|_| None);
        };
        let facts = unit.fresh_facts(shape).await?;
        let cells = writable_cells(shape, &facts, state)?;
        let present = unit.load(shape, std::slice::from_ref(&key), Lock::Write).await?.remove(&key);
        unit.note_held(present.as_slice(), Lock::Write)?;
        match (present, &self.undoing) {
            (Some(_), Some(Action::Destroy)) => {
                Err(Error::conflict("a row has the key of the deleted one"))
            }
            (Some(row), _) => self.update(rules, unit, shape, row, cells).await.map(Some),
            (None, None | Some(Action::Destroy)) => {
                self.insert(unit, shape, &facts, &key, cells).await.map(Some)
            }
            (None, _) => Err(Error::NotFound),
        }
    }

    /// A soft delete or a restore goes the usual way, which takes the dependents along.
    async fn update<Db: Database>(
        &self,
        rules: &Registry<Db>,
        unit: &mut Unit<'_, Db>,
        shape: Shape<Db>,
        row: Row,
        mut cells: Cells,
    ) -> Result<Row> {
        let mark = cells.iter().position(|(column, _)| Some(*column) == shape.info.deleted_at);
        let marking = match (mark.map(|place| cells.remove(place).1.time()), &self.undoing) {
            (Some(Some(time)), _) => Some(Marking::DeletedAt(time)),
            (Some(None), _) | (None, Some(Action::SoftDelete)) => Some(Marking::Live),
            (None, Some(Action::Restore)) => Some(Marking::Deleted),
            (None, _) => None,
        };
        let row = unit.update(shape, row, cells).await?;
        let Some(marking) = marking else { return Ok(row) };
        deletion::mark(rules, unit, shape, &row.key()?, marking).await
    }

    async fn insert<Db: Database>(
        &self,
        unit: &mut Unit<'_, Db>,
        shape: Shape<Db>,
        facts: &Facts,
        key: &Key,
        mut cells: Cells,
    ) -> Result<Row> {
        let (info, identity) = (shape.info, self.identity(unit, shape.info, key).await?);
        cells.extend(shape.key_cells(key)?);
        if let Some((column, time)) = info.created_at.zip(identity.created_at)
            && cells.iter().all(|(given, _)| *given != column)
        {
            cells.push((column, shape.stamp(column, time)?));
        }
        if let Some(column) = info.lock_version {
            let next =
                identity.lock_version.map_or(UNKNOWN_LOCK_VERSION, |last| last.wrapping_add(1));
            cells.push((column, shape.parse(column, next.into())?));
        }
        refuse_missing_values(info, facts, &cells)?;
        warn_of_unknown_columns(info, facts);
        let row = unit.insert(shape, cells).await?;
        if row.key()? != *key {
            return Err(Error::conflict(format!(
                "the row cannot come back: {} gave it another key",
                info.name
            )));
        }
        Ok(row)
    }

    /// When the row was created, and the highest `lock_version` that a copy of it can have.
    async fn identity<Db: Database>(
        &self,
        unit: &mut Unit<'_, Db>,
        info: &TableInfo,
        key: &Key,
    ) -> Result<Notes> {
        if info.created_at.or(info.lock_version).is_none() {
            return Ok(Notes::default());
        }
        let entries =
            births_and_deaths::<Db>(unit.conn(), self.tenant.as_ref(), &self.subject).await?;
        let mut deaths = Vec::from_iter(
            (entries
                .iter()
                .filter(|entry| entry.action == Action::Destroy && entry.version >= self.version))
            .map(|entry| entry.notes[0].clone()),
        );
        // This transaction's own deletes have no entries yet.
        let own = unit
            .ledger
            .writes
            .iter()
            .filter(|write| write.new.is_none() && write.key == *key && write.table.is(info));
        deaths.extend(own.filter_map(|write| write.old.as_deref()).map(identity));

        let birth = entries
            .iter()
            .rfind(|entry| entry.action == Action::Create && entry.version <= self.version);
        Ok(Notes {
            created_at: deaths
                .first()
                .and_then(|death| death.created_at)
                .or(birth.map(|entry| entry.created_at)),
            lock_version: deaths.iter().map(|death| death.lock_version).max().flatten(),
            ..Notes::default()
        })
    }
}

fn writable_cells<Db: Database>(shape: Shape<Db>, facts: &Facts, state: &State) -> Result<Cells> {
    let (info, mut cells) = (shape.info, Cells::new());
    for (index, column) in info.columns.iter().enumerate() {
        let is_kept_elsewhere = info.key.contains(&index) || Some(index) == info.lock_version;
        if !(is_kept_elsewhere
            || column.secret
            || column.derived
            || facts.is_generated(column.name))
            && let Some((json, fidelity)) = state.get(column.name)
        {
            cells.push((index, shape.parse_as(index, json, fidelity)?));
        }
    }
    Ok(cells)
}

fn warn_of_unknown_columns(info: &TableInfo, facts: &Facts) {
    let known = Vec::from_iter(info.columns.iter().filter_map(|column| facts.column(column.name)));
    let others =
        facts.columns.iter().filter(|column| !column.is_generated && !known.contains(column));
    let columns = Vec::from_iter(others.map(|column| &column.name));
    if !columns.is_empty() {
        tracing::warn!(
            table = info.name,
            ?columns,
            "a row comes back with defaults in the columns that its record lacks"
        );
    }
}

fn refuse_missing_values(info: &TableInfo, facts: &Facts, cells: &Cells) -> Result<()> {
    let stamps = [info.created_at, info.updated_at].into_iter().flatten();
    let given = cells.iter().map(|(column, _)| *column).chain(stamps);
    let given = Vec::from_iter(given.filter_map(|column| facts.column(info.column(column).name)));
    match facts.columns.iter().find(|column| column.needs_value && !given.contains(column)) {
        Some(column) => Err(Error::conflict(format!(
            "the row cannot come back: the trail has no value for {}.{}; give that column a default",
            info.name, column.name,
        ))),
        None => Ok(()),
    }
}
