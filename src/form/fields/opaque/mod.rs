//! Fields that are decoded by their own `Deserialize`.
//!
//! That stops at its first error and does not say what it wants of a text, so it is run in passes:
//! once for each way of reading texts, and again without each row that has failed.

mod pass;
mod source;

use std::collections::HashSet;

use serde_json::Value;

pub use self::pass::Fault;
use self::pass::{Findings, Guess, Pass};
pub use self::source::Source;
use super::object::Slot;
use super::{json, scalars};
use crate::form::decoder::{At, Decoder};
use crate::form::read::Node;

/// So many rows may fail before the rest go unread.
const MOST_FAILED_ROWS: usize = 100;

/// Nor is another looked for once so many rows have been read, over all passes.
const MOST_ROWS_READ: usize = 100_000;

/// Decodes a `#[form(serde)]` or `#[serde(deserialize_with = …)]` field. `absent` is its value
/// when it is not sent, if it has one.
pub fn decode<T>(
    slot: Slot<'_>,
    absent: impl FnOnce() -> Option<T>,
    deserialize: impl Fn(Source<'_, '_>) -> Result<T, Fault>,
    at: &At<'_>,
    decoder: &mut Decoder,
) -> Option<T> {
    let only = |guess, node, decoder: &Decoder| {
        read(Pass::new(decoder, guess, &HashSet::new(), true), node, at, &deserialize).0.ok()
    };
    match slot {
        Slot::Absent if decoder.from_text => absent()
            .or_else(|| only(Guess::Empty, Node::EMPTY, decoder))
            .or_else(|| decoder.missing(at)),
        Slot::Absent => absent().or_else(|| decoder.missing(at)),
        Slot::Given(node) if decoder.is_blank(node) => only(Guess::AsSent, Node::NULL, decoder)
            .or_else(|| only(Guess::Empty, node, decoder))
            .or_else(absent)
            .or_else(|| decoder.missing(at)),
        Slot::Given(node) => match json::flaw(node, decoder.from_text) {
            Some(error) => decoder.fail(at, error),
            None => decode_given(node, &deserialize, at, decoder),
        },
        Slot::Twice => decoder.repeated(at),
    }
}

fn read<T>(
    pass: Pass<'_>,
    node: Node<'_>,
    at: &At<'_>,
    deserialize: &impl Fn(Source<'_, '_>) -> Result<T, Fault>,
) -> (Result<T, Fault>, Findings) {
    (deserialize(Source::of_field(node, at, &pass)), pass.findings.into_inner())
}

fn decode_given<T>(
    node: Node<'_>,
    deserialize: &impl Fn(Source<'_, '_>) -> Result<T, Fault>,
    at: &At<'_>,
    decoder: &mut Decoder,
) -> Option<T> {
    decoder.remember_node(at, node.single().unwrap_or(node));
    let guesses: &[_] = if decoder.from_text { Guess::FOR_TEXT } else { &[Guess::AsSent] };
    let (mut failed, mut drops_blank_entries) = (HashSet::new(), false);
    let mut rows_read = 0;
    loop {
        let mut passes = guesses.iter().map(|&guess| {
            read(Pass::new(decoder, guess, &failed, drops_blank_entries), node, at, deserialize)
        });
        let mut best = passes.next()?;
        while best.0.is_err()
            && let Some(next) = passes.next()
        {
            if next.0.is_ok() || next.1.progress > best.1.progress {
                best = next;
            }
        }
        let (outcome, findings) = best;
        let rows = findings.rows;
        rows_read += findings.progress;
        findings.tell(decoder);
        let fault = match outcome {
            Ok(value) if failed.is_empty() => return Some(value),
            Ok(_) => return decoder.fail_list(at, rows?),
            Err(fault) => fault,
        };
        match fault.row {
            Some(row) if row.is_a_blank_entry && !drops_blank_entries => drops_blank_entries = true,
            Some(row) => {
                decoder.report_at(row.path, *fault.error);
                failed.insert(row.id);
                if failed.len() > MOST_FAILED_ROWS
                    || rows_read > MOST_ROWS_READ
                    || decoder.is_full()
                {
                    return None;
                }
            }
            // What is left without the failed rows was never sent, so its fault is not told.
            None if !failed.is_empty() => return None,
            None => return decoder.fail(at, *fault.error),
        }
    }
}

/// A type's own `Deserialize`.
pub fn owned<T: serde::de::DeserializeOwned>(source: Source<'_, '_>) -> Result<T, Fault> {
    T::deserialize(source)
}

/// Checks such a field in a form that was built in code.
pub fn check(json: serde_json::Result<Value>, at: &At<'_>, decoder: &mut Decoder) -> bool {
    !json.is_ok_and(|json| json::has_nul(&json))
        || decoder.fail(at, scalars::nul()).unwrap_or(false)
}
