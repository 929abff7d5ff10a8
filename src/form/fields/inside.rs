//! Runs the rules of the forms inside a value that its own `Deserialize` has read.
//!
//! The derive calls `Inside(value).run_rules(…)`, and the compiler takes the first of these methods
//! that the type allows: by value, then by reference, then by mutable reference.

use serde::Serialize;
use serde_json::Value;
use validator::{Validate, ValidationErrors, ValidationErrorsKind};

use super::FormField;
use crate::form::decoder::{At, Decoder, Step};
use crate::form::rules;

/// Such a value.
pub struct Inside<'a, T>(pub &'a mut T);

impl<T: FormField> Inside<'_, T> {
    /// Runs the rules of the forms in it.
    pub fn run_rules(self, at: &At<'_>, decoder: &mut Decoder) -> bool {
        self.0.check(at, decoder)
    }
}

/// For another crate's type that is called `Patch`.
pub trait IsNoPatch<'a, T> {
    /// All of it.
    fn value(self) -> Option<&'a mut T>;
}

impl<'a, T> IsNoPatch<'a, T> for Inside<'a, T> {
    fn value(self) -> Option<&'a mut T> {
        Some(self.0)
    }
}

/// For a list or a map of another crate.
pub trait HoldsForms {
    /// Runs the rules of each.
    fn run_rules(self, at: &At<'_>, decoder: &mut Decoder) -> bool;
}

impl<'a, T> HoldsForms for Inside<'a, T>
where
    &'a mut T: IntoIterator<Item: Member>,
{
    fn run_rules(self, at: &At<'_>, decoder: &mut Decoder) -> bool {
        let members = self.0.into_iter().enumerate();
        members.fold(true, |sound, (position, member)| member.check(position, at, decoder) && sound)
    }
}

/// A row of a list, or an entry of a map.
pub trait Member {
    /// Runs its rules.
    fn check(self, position: usize, at: &At<'_>, decoder: &mut Decoder) -> bool;
}

impl<F: FormField> Member for &mut F {
    fn check(self, position: usize, at: &At<'_>, decoder: &mut Decoder) -> bool {
        decoder.in_row(at, position, |at, decoder| F::check(self, at, decoder))
    }
}

impl<K: Serialize, F: FormField> Member for (&K, &mut F) {
    fn check(self, _: usize, at: &At<'_>, decoder: &mut Decoder) -> bool {
        self.1
            .check(&at.field(&key_text(serde_json::to_value(self.0).unwrap_or_default())), decoder)
    }
}

pub(in crate::form) fn key_text(key: Value) -> String {
    match key {
        Value::String(text) => text,
        other => other.to_string(),
    }
}

/// For a type that has only validator's derive. It is in scope under `nest_all_fields`.
pub trait Validates {
    /// Runs its `validate`.
    fn run_rules(&self, at: &At<'_>, decoder: &mut Decoder) -> bool;
}

impl<T: Validate> Validates for Inside<'_, T> {
    fn run_rules(&self, at: &At<'_>, decoder: &mut Decoder) -> bool {
        if let Err(errors) = T::validate(self.0) {
            refuse_all(errors, at, decoder);
        }
        true
    }
}

fn refuse_all(errors: ValidationErrors, at: &At<'_>, decoder: &mut Decoder) {
    for (name, kind) in std::collections::BTreeMap::from_iter(errors.into_errors()) {
        // validator's names for a whole struct, and for a list by itself.
        let at = if name == "__all__" || name == "_tmp_validator" { *at } else { at.field(&name) };
        match kind {
            ValidationErrorsKind::Struct(errors) => refuse_all(*errors, &at, decoder),
            ValidationErrorsKind::List(rows) => {
                for (position, errors) in rows {
                    refuse_all(*errors, &at.step(Step::Position(position)), decoder);
                }
            }
            ValidationErrorsKind::Field(errors) => {
                for error in errors.into_iter().filter_map(|error| rules::custom(Err(error))) {
                    decoder.refuse(&at, error);
                }
            }
        }
    }
}

/// For any other type.
pub trait HoldsNoForm {
    /// Passes.
    fn run_rules(&mut self, _: &At<'_>, _: &mut Decoder) -> bool {
        true
    }
}

impl<T> HoldsNoForm for Inside<'_, T> {}
