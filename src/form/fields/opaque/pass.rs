//! One run of a type's `Deserialize` over a field.

use std::cell::RefCell;
use std::collections::HashSet;
use std::fmt;

use crate::form::decoder::Decoder;
use crate::form::{FieldError, Path, rules};

/// How a browser's texts are offered to a type that does not say what it wants.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Guess {
    AsSent,
    Trimmed,
    /// As a number or a `bool`, if it looks like one.
    Typed,
    /// As a list of one.
    Listed,
    ListedAndTyped,
    /// Not at all: the field is blank, which only a list or a map can make something of.
    Empty,
}

impl Guess {
    pub(super) const FOR_TEXT: &[Self] =
        &[Self::AsSent, Self::Trimmed, Self::Typed, Self::Listed, Self::ListedAndTyped];
}

pub(super) struct Pass<'a> {
    pub(super) from_text: bool,
    pub(super) guess: Guess,
    /// The rows to leave out.
    pub(super) failed: &'a HashSet<usize>,
    pub(super) drops_blank_entries: bool,
    pub(super) wants_typed: bool,
    pub(super) findings: RefCell<Findings>,
}

impl<'a> Pass<'a> {
    pub(super) fn new(
        decoder: &Decoder,
        guess: Guess,
        failed: &'a HashSet<usize>,
        drops_blank_entries: bool,
    ) -> Self {
        let (from_text, wants_typed) = (decoder.from_text, decoder.submitted.is_some());
        Self {
            from_text,
            guess,
            failed,
            drops_blank_entries,
            wants_typed,
            findings: RefCell::default(),
        }
    }
}

/// What the decoder is to know, if this pass turns out to be the one that counts.
#[derive(Default)]
pub(super) struct Findings {
    /// How many rows it has begun to read, at any depth.
    pub(super) progress: usize,
    /// How many the field itself has, if it is a list or a map.
    pub(super) rows: Option<usize>,
    pub(super) typed: Vec<(Path, String)>,
    pub(super) labels: Vec<(Path, Vec<String>)>,
}

impl Findings {
    pub(super) fn tell(self, decoder: &mut Decoder) {
        for (list, labels) in self.labels {
            decoder.labels.insert(list, labels);
        }
        if let Some(submitted) = &mut decoder.submitted {
            submitted.0.extend(
                self.typed.into_iter().map(|(path, text)| (path.as_str().to_owned(), text)),
            );
        }
    }
}

/// Why a type's `Deserialize` failed. Its own message is dropped, since that tends to quote the value.
#[derive(Debug, thiserror::Error)]
#[error("{}", error.message)]
pub struct Fault {
    pub(super) error: Box<FieldError>,
    /// The innermost row of a list or a map that it is in.
    pub(super) row: Option<FailedRow>,
}

#[derive(Debug)]
pub(super) struct FailedRow {
    pub(super) id: usize,
    pub(super) path: Path,
    pub(super) is_a_blank_entry: bool,
}

impl Fault {
    pub(super) fn of(error: FieldError) -> Self {
        Self { error: error.into(), row: None }
    }

    pub(super) fn invalid() -> Self {
        Self::of(rules::invalid())
    }
}

impl serde::de::Error for Fault {
    fn custom<T: fmt::Display>(_: T) -> Self {
        Self::invalid()
    }
}
