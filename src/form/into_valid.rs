use super::{Form, Input, Valid};
use crate::error::Result;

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
