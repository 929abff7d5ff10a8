use enact::prelude::*;
use models::{Db, users};
use serde::{Deserialize, Serialize};

use crate::Services;

/// Removes a picture's file, unless it is somebody's avatar.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct SweepAvatar {
    pub name: String,
}

impl Job for SweepAvatar {
    const NAME: &str = "sweep_avatar";
}

pub(crate) async fn sweep(job: SweepAvatar, attempt: Attempt<Db, Services>) -> JobResult {
    if !users::anyone_has_avatar(attempt.ctx().pool(), &job.name).await? {
        attempt.state().avatars.remove(&job.name).await?;
    }
    Ok(())
}
