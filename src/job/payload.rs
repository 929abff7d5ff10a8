//! What the code of `#[job]` checks a function's parameters with.

use serde::Serialize;
use serde::de::DeserializeOwned;

/// A type that a job can have in its payload.
#[diagnostic::on_unimplemented(
    message = "a `{Self}` cannot be stored in a job",
    note = "derive `Serialize` and `Deserialize` for it, or pass an id; a service comes from the worker's state or the context"
)]
pub trait Payload: Serialize + DeserializeOwned {}

#[diagnostic::do_not_recommend]
impl<T: Serialize + DeserializeOwned> Payload for T {}

/// Compiles only for such a type.
pub const fn is_payload<T: Payload>() {}
