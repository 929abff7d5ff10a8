use enact::prelude::*;
use models::users::User;
use models::{Avatars, Db};
use serde::{Deserialize, Serialize};

use crate::Mailer;

/// Removes a picture's file, unless it is somebody's avatar.
#[derive(Debug, Job, Serialize, Deserialize)]
#[job(name = "sweep_avatar")]
pub struct SweepAvatar {
    pub name: String,
}

pub(crate) async fn sweep(job: SweepAvatar, attempt: Attempt<Db, Mailer>) -> JobResult {
    let owner = attempt.ctx().enact().find(User::AVATAR, job.name.as_str()).await.optional()?;
    if owner.is_none() {
        attempt.ctx().service::<Avatars>()?.remove(&job.name).await?;
    }
    Ok(())
}
