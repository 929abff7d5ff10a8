//! Forms: from a request to a valid typed value, or to every error at once.
//!
//! ```
//! use enact::{Form, Input};
//!
//! #[derive(Debug, Form)]
//! #[serde(rename_all = "camelCase")]
//! struct Order {
//!     #[form(trim)]
//!     #[validate(length(min = 1))]
//!     customer_name: String,
//!     quantities: Vec<u32>,
//! }
//!
//! let order = Order::parse(&Input::urlencoded("customerName=+Ana&quantities[]=2"))?;
//! assert_eq!((&*order.customer_name, &*order.quantities), ("Ana", &[2][..]));
//!
//! let refusal = Order::parse(&Input::json(r#"{"quantities": [1, "two"]}"#)).unwrap_err();
//! assert_eq!(
//!     refusal.to_string(),
//!     "invalid input: customerName is required; quantities[1] must be a whole number",
//! );
//! # enact::Result::<()>::Ok(())
//! ```

pub(crate) mod blank;
pub(crate) mod decoder;
pub(crate) mod encoder;
pub(crate) mod envelope;
pub(crate) mod fields;
mod input;
mod into_valid;
mod labels;
mod limits;
pub(crate) mod normalize;
mod number;
mod patch;
pub(crate) mod range;
pub(crate) mod read;
mod rows;
pub(crate) mod rules;
pub(crate) mod saving;
mod secret;
mod submitted;
pub(crate) mod upload;
mod valid;

pub use fields::FormField;
pub use input::Input;
pub(crate) use into_valid::Held;
pub use into_valid::IntoValid;
pub use limits::Limits;
pub use patch::Patch;
pub use rows::{Row, RowPlan};
pub use saving::{NewRow, RecordForm};
pub use secret::Secret;
pub use submitted::Submitted;
pub use upload::Upload;
pub use valid::Valid;

use crate::error::Result;
pub use crate::error::{Errors, FieldError, Path, Unreadable};

/// The input of an interaction. Implement it with [`#[derive(Form)]`](macro@crate::Form).
#[diagnostic::on_unimplemented(
    message = "`{Self}` is not a form",
    note = "add `#[derive(Form)]` to it, or use `()` for an interaction without input"
)]
pub trait Form: FormField {
    #[doc(hidden)]
    const WRAPPER: Option<envelope::Wrapper> = None;

    /// Decodes, normalizes and validates `input`.
    fn parse(input: &Input) -> Result<Valid<Self>> {
        input.decode()
    }

    /// What the user typed into this form's fields, secrets apart, to show the form again.
    fn submitted(input: &Input) -> Submitted {
        input.submitted::<Self>()
    }
}

impl Form for () {}
