use super::{Form, Input, Valid};
use crate::error::Result;

mod sealed {
    pub trait Sealed<F> {}
}

/// What a run accepts as its form `F`: the form itself, a [`Valid<F>`], an [`Input`] to decode, or a
/// reference to one of these. A `&F` is cloned.
#[diagnostic::on_unimplemented(
    message = "`{Self}` is not input for the form `{F}`",
    note = "pass a `{F}`, a `Valid<{F}>` or an `enact::Input`"
)]
pub trait IntoValid<F>: sealed::Sealed<F> + Send {
    #[doc(hidden)]
    fn into_valid<'a>(self) -> Result<Held<'a, F>>
    where
        Self: 'a;
}

/// The form of a run, which may be its parent's.
pub enum Held<'a, F> {
    Own(Valid<F>),
    Lent(&'a Valid<F>),
}

impl<F> std::ops::Deref for Held<'_, F> {
    type Target = Valid<F>;

    fn deref(&self) -> &Valid<F> {
        match self {
            Self::Own(form) => form,
            Self::Lent(form) => form,
        }
    }
}

macro_rules! into_valid {
    ($($source:ty $(where $bound:path)?: $convert:expr),* $(,)?) => {$(
        impl<F: Form $(+ $bound)?> sealed::Sealed<F> for $source {}

        impl<F: Form $(+ $bound)?> IntoValid<F> for $source {
            fn into_valid<'a>(self) -> Result<Held<'a, F>>
            where
                Self: 'a,
            {
                $convert(self)
            }
        }
    )*};
}

into_valid! {
    F: |form| Valid::new(form).map(Held::Own),
    &F where Clone: |form| Valid::new(F::clone(form)).map(Held::Own),
    Valid<F>: |form| Ok(Held::Own(form)),
    &Valid<F>: |form| Ok(Held::Lent(form)),
    Input: |input| F::parse(&input).map(Held::Own),
    &Input: |input| F::parse(input).map(Held::Own),
}
