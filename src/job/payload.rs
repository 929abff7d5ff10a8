//! One error for a type that cannot be stored in a job, however many of serde's traits it lacks.

use serde::Serialize;
use serde::de::DeserializeOwned;

/// A type that a job can have in its payload.
#[diagnostic::on_unimplemented(
    message = "a `{Self}` cannot be stored in a job",
    note = "derive `Serialize` and `Deserialize` for it, or pass an id; a service comes from the worker's state or the context"
)]
pub trait Payload<Decoy = ()>: Serialize + DeserializeOwned {}

#[diagnostic::do_not_recommend]
impl<T: Serialize + DeserializeOwned> Payload for T {}

/// This never applies. With only one `impl` to try, the compiler would report each of its bounds.
#[diagnostic::do_not_recommend]
impl<T: Serialize + DeserializeOwned, Decoy: Nothing> Payload<Decoy> for T {}

trait Nothing {}

/// Compiles only for such a type.
pub const fn is_payload<T: Payload>() {}
