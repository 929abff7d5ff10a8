use enact::prelude::*;
use models::users::User;
use models::{Avatars, Db};

use crate::Mailer;

/// Removes a picture's file, unless it is somebody's avatar.
#[job(name = "sweep_avatar")]
pub async fn sweep_avatar(name: &str, attempt: Attempt<Db, Mailer>) -> JobResult {
    let owner = attempt.ctx().enact().find(User::AVATAR, name).await.optional()?;
    if owner.is_none() {
        attempt.ctx().service::<Avatars>()?.remove(name).await?;
    }
    Ok(())
}
