//! Taking locks in the order that [`locks`](super::locks) describes.

use std::collections::{BTreeMap, BTreeSet, HashMap};

use super::locks::Place;
use super::unit::Unit;
use crate::change::Key;
use crate::change::cell::Cell;
use crate::change::row::{AnyRow, Row};
use crate::error::Result;
use crate::store::rows::{Cells, Lock, Spellings};
use crate::store::{Database, Shape};

/// Rows to be locked. A table's rows all get the firmest lock that is wanted for any of them, so
/// that one statement takes them in order.
pub(crate) struct Wants<Db: Database>(BTreeMap<&'static str, Want<Db>>);

pub(crate) struct Want<Db: Database> {
    pub(crate) shape: Shape<Db>,
    pub(crate) keys: BTreeSet<Key>,
    pub(crate) lock: Lock,
}

impl<Db: Database> Default for Wants<Db> {
    fn default() -> Self {
        Self(BTreeMap::new())
    }
}

impl<Db: Database> Wants<Db> {
    pub(crate) fn add(
        &mut self,
        shape: Shape<Db>,
        keys: impl IntoIterator<Item = Key>,
        lock: Lock,
    ) {
        let mut keys = keys.into_iter().peekable();
        if keys.peek().is_some() {
            let want = self.0.entry(shape.info.name).or_insert(Want {
                shape,
                keys: BTreeSet::new(),
                lock,
            });
            want.keys.extend(keys);
            want.lock = want.lock.max(lock);
        }
    }

    pub(crate) fn covers(&self, other: &Self) -> bool {
        other.0.iter().all(|(table, other)| {
            self.0
                .get(table)
                .is_some_and(|own| own.lock >= other.lock && own.keys.is_superset(&other.keys))
        })
    }

    /// Takes out the tables that `chosen` picks.
    pub(crate) fn take(&mut self, chosen: impl Fn(Shape<Db>) -> bool) -> Self {
        Self(self.0.extract_if(.., |_, want| chosen(want.shape)).collect())
    }

    /// The tables in the order in which they are to be locked.
    pub(crate) fn in_order(&self, unit: &Unit<'_, Db>) -> Vec<&Want<Db>> {
        let mut wants = Vec::from_iter(self.0.values());
        wants.sort_by_key(|want| unit.tables.rank(want.shape));
        wants
    }
}

impl<Db: Database> Unit<'_, Db> {
    /// Locks the row that the application is about to write, and returns it as it is now.
    pub(crate) async fn hold(
        &mut self,
        shape: Shape<Db>,
        copy: &dyn AnyRow,
        lock: Lock,
    ) -> Result<Row> {
        let row = self.reload(shape, copy, lock).await?;
        self.note_held(std::slice::from_ref(&row), lock).map(|()| row)
    }

    /// Notes locks that were taken in the order that the application chose.
    pub(crate) fn note_held(&mut self, rows: &[Row], lock: Lock) -> Result<()> {
        for row in rows {
            if let Some(position) = self.tables.position(row.info().name) {
                self.ledger.locks.note(position.place(row.key()?), lock);
            }
        }
        Ok(())
    }

    /// Whether a wait to write this row would be in order.
    pub(super) fn may_wait_for(&self, shape: Shape<Db>, key: &Key) -> bool {
        self.tables.position(shape.info.name).is_none_or(|position| {
            let (_, tried) =
                self.ledger.locks.split(vec![position.place(key.clone())], Lock::Write);
            tried.is_empty()
        })
    }

    /// Locks `wants`, and returns the rows of each table under the keys as given.
    pub(crate) async fn lock_wants(
        &mut self,
        wants: &Wants<Db>,
    ) -> Result<HashMap<&'static str, BTreeMap<Key, Row>>> {
        let mut tables = HashMap::new();
        for Want { shape, keys, lock } in wants.in_order(self) {
            let keys = Vec::from_iter(keys.iter().cloned());
            tables.insert(shape.info.name, self.lock_in_order(*shape, &keys, *lock).await?);
        }
        Ok(tables)
    }

    /// Locks the rows that exist among `keys`, and returns them under the keys as given.
    pub(crate) async fn lock_in_order(
        &mut self,
        shape: Shape<Db>,
        keys: &[Key],
        lock: Lock,
    ) -> Result<BTreeMap<Key, Row>> {
        let Some(position) = self.tables.position(shape.info.name) else {
            return self.load(shape, keys, lock).await;
        };
        // A row's place goes by the key that it has, and not by how others spell that.
        let facts = self.facts(shape).await?;
        let spellings = match shape.info.key_names().iter().any(|name| facts.is_lenient(name)) {
            true => Spellings::read(self.conn(), shape, keys).await?,
            false => Spellings::default(),
        };
        let places =
            BTreeSet::from_iter(keys.iter().map(|key| position.place(spellings.of(key).clone())));
        let rows = self.lock_places(shape, Vec::from_iter(places), lock).await?;
        Ok(keys
            .iter()
            .filter_map(|key| Some((key.clone(), rows.get(spellings.of(key))?.clone())))
            .collect())
    }

    async fn lock_places(
        &mut self,
        shape: Shape<Db>,
        places: Vec<Place>,
        lock: Lock,
    ) -> Result<BTreeMap<Key, Row>> {
        let keys = |places: &[Place]| Vec::from_iter(places.iter().filter_map(Place::key).cloned());
        let (awaited, tried) = self.ledger.locks.split(places.clone(), lock);
        let rows = shape.load_unless_locked(self.conn(), &keys(&tried), lock).await?;
        let mut rows = match (rows, tried.first()) {
            (None, Some(busy)) => {
                return Err(self.ledger.locks.give_way(places, busy.clone(), lock));
            }
            (rows, _) => rows.unwrap_or_default(),
        };

        let mut missed = keys(&tried);
        missed.retain(|key| !rows.contains_key(key));
        let busy = shape.load(self.conn(), &missed, Lock::None).await?;
        let is_among = |rows: &BTreeMap<Key, Row>, place: &Place| {
            place.key().is_some_and(|key| rows.contains_key(key))
        };
        if let Some(busy) = tried.into_iter().find(|place| is_among(&busy, place)) {
            return Err(self.ledger.locks.give_way(places, busy, lock));
        }

        rows.extend(shape.load(self.conn(), &keys(&awaited), lock).await?);
        for place in places.into_iter().filter(|place| is_among(&rows, place)) {
            self.ledger.locks.note(place, lock);
        }
        Ok(rows)
    }

    /// The database locks the parent that each cell of `rows` refers to, and waits if that is being deleted.
    /// Where such a wait would be out of order, the lock is tried here first.
    pub(super) async fn try_parents(&mut self, shape: Shape<Db>, rows: &[&Cells]) -> Result<()> {
        let values =
            Vec::from_iter(rows.iter().copied().flatten().map(|(column, cell)| (*column, &**cell)));
        self.try_parents_of(shape, &values).await
    }

    /// The same for all the parents of those `rows` that this transaction has updated before.
    /// PostgreSQL checks their foreign keys again, changed or not.
    pub(super) async fn try_parents_again(&mut self, shape: Shape<Db>, rows: &[Row]) -> Result<()> {
        if Db::DIALECT.single_writer() || !self.ledger.locks.holds_any() {
            return Ok(());
        }
        let mut values = Vec::new();
        for row in rows {
            if !self.ledger.updated.insert((shape.info.name, row.key()?)) {
                values.extend((0..shape.info.columns.len()).map(|column| (column, row.at(column))));
            }
        }
        self.try_parents_of(shape, &values).await
    }

    async fn try_parents_of(
        &mut self,
        shape: Shape<Db>,
        values: &[(usize, &dyn Cell)],
    ) -> Result<()> {
        if values.is_empty() || !self.ledger.locks.holds_any() {
            return Ok(());
        }
        let (facts, mut wants) = (self.facts(shape).await?, Wants::default());
        for (column, cell) in values {
            let parent = facts.parent_of(shape.info.column(*column).name);
            if let Some(parent) =
                parent.and_then(|(table, column)| self.tables.keyed_by(table, column))
                && let Some(position) = self.tables.position(parent.info.name)
                && let Some(key) =
                    cell.key().ok().flatten().filter(|key| parent.key_cells(key).is_ok())
            {
                let (_, tried) =
                    self.ledger.locks.split(vec![position.place(key.clone())], Lock::Reference);
                if !tried.is_empty() {
                    wants.add(parent, [key], Lock::Reference);
                }
            }
        }
        Box::pin(self.lock_wants(&wants)).await.map(drop)
    }

    /// A row that is not there cannot be locked, so the table's gate stands in for it. Those who
    /// insert rows share it, and one who finds a row missing takes it with [`Lock::Write`].
    pub(crate) async fn lock_gate(&mut self, shape: Shape<Db>, lock: Lock) -> Result<()> {
        let Some(position) = self.tables.position(shape.info.name) else { return Ok(()) };
        let gate = Place::Gate(position.rank);
        if self.ledger.locks.holds(&gate, lock) {
            return Ok(());
        }
        let (_, tried) = self.ledger.locks.split(vec![gate.clone()], lock);
        if !self.transaction.lock_gate(shape.info.name, lock, tried.is_empty()).await? {
            return Err(self.ledger.locks.give_way(tried, gate, lock));
        }
        self.ledger.locks.note(gate, lock);
        Ok(())
    }

    /// Takes the locks that an earlier attempt gave way for. It waits for the first tracked
    /// statement, since the application may have to set a tenant before its tables can be read.
    pub(crate) async fn heed_lesson(&mut self) -> Result<()> {
        let Some(lesson) = self.ledger.locks.unheeded_lesson() else { return Ok(()) };
        // A lock for deleting can be waited for only while little else is held.
        let first = lesson.busy.filter(|(_, lock)| *lock == Lock::Delete);
        let claims = Vec::from_iter(lesson.claims);
        let alike = |(a, first): &(Place, Lock), (b, second): &(Place, Lock)| {
            a.key().is_some() && (a.rank(), first) == (b.rank(), second)
        };
        for run in first.as_slice().chunks(1).chain(claims.chunk_by(alike)) {
            let Some((place, lock)) = run.first() else { continue };
            let Some(shape) = self.tables.at_rank(place.rank()) else { continue };
            if place.key().is_none() {
                self.lock_gate(shape, *lock).await?;
            } else {
                let places = run.iter().map(|(place, _)| place.clone()).collect();
                Box::pin(self.lock_places(shape, places, *lock)).await?;
            }
        }
        Ok(())
    }
}
