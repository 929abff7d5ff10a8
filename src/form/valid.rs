use super::decoder::{At, Decoder};
use super::labels::Labels;
use super::{Form, Input, Limits, Path};
use crate::error::{Error, Result};

/// A form that has been normalized and has passed its rules. It can be read but not changed.
#[derive(Debug, Clone)]
pub struct Valid<F> {
    pub(super) form: F,
    pub(super) labels: Labels,
}

impl<F: Form> Valid<F> {
    /// Normalizes and validates a form that was built in code.
    pub fn new(mut form: F) -> Result<Self> {
        let mut decoder = Decoder::new(false, Limits::default());
        let sound = form.check(&At::ROOT, &mut decoder);
        decoder.finish(sound.then_some(form))
    }
}

impl<F> Valid<F> {
    /// The form itself.
    pub fn into_inner(self) -> F {
        self.form
    }

    /// Rewrites the paths of an error raised after decoding into the client's row indexes.
    pub(crate) fn as_submitted(&self, error: Error) -> Error {
        error.map_errors(|errors| {
            let mut errors = errors.settled();
            if !errors.labelled && !self.labels.is_empty() {
                errors = errors.placed(|path| self.labels.apply(&Path::ROOT, path));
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

mod sealed {
    pub trait Sealed<F> {}
}

/// What a run accepts as its form `F`: the form itself, a [`Valid<F>`], or an [`Input`] to decode.
#[diagnostic::on_unimplemented(
    message = "`{Self}` is not input for the form `{F}`",
    note = "pass a `{F}`, a `Valid<{F}>` or an `enact::Input`"
)]
pub trait IntoValid<F>: sealed::Sealed<F> + Send {
    #[doc(hidden)]
    fn into_valid(self) -> Result<Valid<F>>;
}

macro_rules! into_valid {
    ($($source:ty: $convert:expr),* $(,)?) => {$(
        impl<F: Form> sealed::Sealed<F> for $source {}

        impl<F: Form> IntoValid<F> for $source {
            fn into_valid(self) -> Result<Valid<F>> {
                $convert(self)
            }
        }
    )*};
}

into_valid! {
    F: Valid::new,
    Valid<F>: Ok,
    Input: |input| F::parse(&input),
    &Input: F::parse,
}
