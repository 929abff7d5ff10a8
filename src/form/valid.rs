use super::decoder::{At, Decoder};
use super::labels::Labels;
use super::{Form, Limits};
use crate::error::{Error, Result};

/// A form that has been normalized and has passed its rules. It can be read but not changed.
#[derive(Debug, Clone)]
pub struct Valid<F> {
    form: F,
    labels: Labels,
}

impl<F: Form> Valid<F> {
    /// Normalizes and validates a form that was built in code.
    pub fn new(mut form: F) -> Result<Self> {
        let mut decoder = Decoder::new(false, Limits::default());
        let sound = form.check(&At::ROOT, &mut decoder);
        Self::decoded(sound.then_some(form), decoder)
    }
}

impl<F> Valid<F> {
    pub(super) fn decoded(form: Option<F>, decoder: Decoder) -> Result<Self> {
        let (form, labels) = decoder.finish(form)?;
        Ok(Self { form, labels })
    }

    /// The form itself.
    pub fn into_inner(self) -> F {
        self.form
    }

    /// Rewrites the paths of an error raised after decoding into the client's wrapper and row indexes.
    pub(crate) fn as_submitted(&self, error: Error) -> Error {
        error.map_errors(|errors| {
            let mut errors = errors.settled();
            if !errors.labelled && !self.labels.is_empty() {
                errors = errors.placed(|path| self.labels.apply(&self.labels.root, path));
                errors.labelled = true;
            }
            errors
        })
    }
}

impl<F> std::ops::Deref for Valid<F> {
    type Target = F;

    fn deref(&self) -> &F {
        &self.form
    }
}
