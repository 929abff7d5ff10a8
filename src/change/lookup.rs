//! Finding a row by several fields at once.

use super::cell::Cell;
use super::{Column, Field, IntoColumn};

mod sealed {
    pub trait Sealed<R, Values> {}
}

/// A tuple of two to six fields of `R`, for which `Values` is a tuple of a value each.
#[diagnostic::on_unimplemented(
    message = "`{Values}` is not a value for each of these fields of `{R}`",
    note = "pass two tuples of one length, as in `find_by((Line::SHOP_ID, Line::ID), (shop_id, 7))`"
)]
pub trait Lookup<R, Values>: sealed::Sealed<R, Values> + Send {
    #[doc(hidden)]
    fn cells(self, values: Values) -> Vec<(usize, Box<dyn Cell>)>;
}

macro_rules! lookup {
    ($($place:tt $column:ident $value:ident),+) => {
        impl<R, $($column, $value),+> sealed::Sealed<R, ($($value),+)> for ($(Field<R, $column>),+) {}

        impl<R, $($column: Column, $value: IntoColumn<$column>),+> Lookup<R, ($($value),+)>
            for ($(Field<R, $column>),+)
        {
            fn cells(self, values: ($($value),+)) -> Vec<(usize, Box<dyn Cell>)> {
                vec![$((self.$place.index, values.$place.into_column().stored())),+]
            }
        }
    };
}

lookup!(0 A U, 1 B V);
lookup!(0 A U, 1 B V, 2 C W);
lookup!(0 A U, 1 B V, 2 C W, 3 D X);
lookup!(0 A U, 1 B V, 2 C W, 3 D X, 4 E Y);
lookup!(0 A U, 1 B V, 2 C W, 3 D X, 4 E Y, 5 F Z);
