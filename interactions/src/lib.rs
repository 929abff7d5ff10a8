//! The site's use cases, each with its form.

pub mod access;
pub mod comments;
pub mod orders;
mod password;
pub mod posts;
pub mod users;

use enact::{Actor, Context, Result};
use models::Db;

const USER: &str = "user";

pub fn user(id: i64) -> Actor {
    Actor::new(USER, id)
}

/// The id of the signed-in user.
pub fn current_user(ctx: &Context<Db>) -> Result<i64> {
    ctx.actor_id(USER)
}
