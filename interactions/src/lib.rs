//! The site's use cases, each with its form.

pub mod access;
pub mod comments;
pub mod orders;
mod password;
pub mod posts;
mod rules;
pub mod users;

use enact::{Actor, Context, Error, Result};
use models::Db;
pub use rules::rules;

const USER: &str = "user";

pub fn user(id: i64) -> Actor {
    Actor::new(USER, id)
}

/// The id of the signed-in user.
pub fn current_user(ctx: &Context<Db>) -> Result<i64> {
    ctx.require_actor_id(USER)
}

/// Forbids everyone but the user `owner_id`.
pub fn require_owner(ctx: &Context<Db>, owner_id: i64) -> Result<()> {
    if ctx.require_actor()?.is(USER, owner_id) { Ok(()) } else { Err(Error::Forbidden) }
}
