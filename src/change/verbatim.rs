//! A field's value beside what its column held.

use std::any::Any;

use serde_json::Value;

use super::cell::{Cell, Fidelity};
use super::original::Original;
use crate::error::Result;

/// Whether writing the value would store the original again.
pub(crate) type Implies = fn(&dyn Cell, &Original) -> bool;

/// It is its value to all but the trail and the database, which get the original if that says more.
pub(crate) struct Verbatim {
    pub(crate) value: Box<dyn Cell>,
    pub(crate) original: Original,
    /// Most rows are read and never audited, so this is asked only when it matters.
    pub(crate) implies: Implies,
}

impl Cell for Verbatim {
    fn value(&self) -> &dyn Any {
        self.value.value()
    }

    fn sent(&self) -> Option<&Original> {
        Some(&self.original)
    }

    fn original(&self) -> Option<&Original> {
        self.sent().filter(|original| !(self.implies)(&*self.value, original))
    }

    fn json(&self) -> Result<Value> {
        self.value.json()
    }

    fn plain_json(&self) -> Option<Value> {
        self.value.plain_json()
    }

    /// A type that hides something from serde hides its original too.
    fn fidelity(&self, json: &Value) -> Fidelity {
        match self.value.fidelity(json) {
            Fidelity::Lossy => Fidelity::Lossy,
            fidelity => self.original().cloned().map_or(fidelity, Fidelity::Was),
        }
    }

    fn same(&self, other: &dyn Cell) -> bool {
        let was_sent_alike = other.sent().is_none_or(|sent| *sent == self.original);
        self.value.same(other) && (was_sent_alike || self.original() == other.original())
    }

    fn assign(&mut self, other: &dyn Cell) {
        self.value.assign(other);
    }

    fn copied(&self) -> Box<dyn Cell> {
        Box::new(Self { value: self.value.copied(), original: self.original.clone(), ..*self })
    }

    fn stored(&self) -> Box<dyn Cell> {
        self.copied()
    }
}
