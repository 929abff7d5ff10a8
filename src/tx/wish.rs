//! The wish to commit in spite of an error, which belongs to that one error.

use crate::error::{Error, Stamp};

#[derive(Default)]
pub(super) struct Wish {
    /// Field errors carry a stamp, so they are known again whatever is done in between.
    stamp: Option<Stamp>,
    /// Other errors have no room for one. They are known by their text, and only until the
    /// transaction is used again: a later `NotFound` looks like any other.
    text: Option<String>,
}

impl Wish {
    pub(super) fn for_error(error: &mut Error) -> Self {
        let stamp = match error {
            Error::Invalid(errors) => Some(errors.stamp_anew()),
            _ => None,
        };
        Self { stamp, text: Some(error.to_string()) }
    }

    /// The application has gone on with the transaction.
    pub(super) fn fade(&mut self) {
        self.text = None;
    }

    pub(super) fn is_for(&self, error: &Error) -> bool {
        let stamped = self.stamp.zip(error.errors()).is_some_and(|(own, errors)| errors.bears(own));
        stamped || self.text.as_ref().is_some_and(|text| *text == error.to_string())
    }
}
