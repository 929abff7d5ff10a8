use std::time::Duration;

use enact::form::Upload;
use enact::prelude::*;
use jobs::{SweepAvatar, Welcome};
use models::users::{NewSettings, NewSubscription, User};
use models::{Avatars, Db};
use serde::Serialize;
use utoipa::ToSchema;

use crate::access::IssueAccessLink;
use crate::{password, require_owner};

#[derive(Debug, Form)]
#[form(record = User)]
pub struct SignUpForm {
    #[form(trim, lowercase)]
    #[validate(email, length(max = 254))]
    pub email: String,
    #[form(squish)]
    #[validate(length(min = 1, max = 200))]
    pub name: String,
    #[form(unsaved)]
    #[validate(length(min = 12, max = 1000))]
    pub password: Secret,
    #[form(unsaved)]
    pub plan: Option<Plan>,
}

#[derive(Debug, Clone, Copy, Form)]
#[serde(rename_all = "lowercase")]
pub enum Plan {
    Basic,
    Premium,
}

#[interaction]
pub async fn sign_up(
    form: &Valid<SignUpForm>,
    #[prepare(password::hash(&form.password).await?)] hash: &str,
    tx: &mut Tx<Db>,
) -> Result<i64> {
    let user_id = tx.insert(form.to_insert().with(User::PASSWORD_HASH, hash)).await?.id;
    let (plan, credit) = match form.plan.unwrap_or(Plan::Basic) {
        Plan::Basic => ("basic", 20),
        Plan::Premium => ("premium", 35),
    };
    tx.insert(NewSettings { user_id }).await?;
    tx.insert(NewSubscription { user_id, plan, credit }).await?;
    IssueAccessLink { user_id }.run_in(tx, ()).await?;
    tx.enqueue(Welcome { user_id })?;
    Ok(user_id)
}

#[derive(Debug, Form)]
#[form(record = User)]
pub struct ProfileForm {
    #[form(squish)]
    #[validate(required, length(max = 200))]
    pub name: Patch<String>,
    #[validate(length(max = 10_000))]
    pub bio: Patch<String>,
    #[form(unsaved)]
    #[validate(length(min = 12, max = 1000))]
    pub password: Option<Secret>,
    #[form(unsaved, max_bytes = 5 * 1024 * 1024, content_type = ["image/png", "image/jpeg"])]
    pub avatar: Patch<Upload>,
}

#[derive(Debug, Serialize, ToSchema)]
pub struct Profile {
    pub id: i64,
    pub name: String,
    pub bio: Option<String>,
}

/// The longest that an edit may take. The sweep of its picture comes well after that.
const LONGEST_EDIT: Duration = Duration::from_secs(60);

#[interaction(timeout = LONGEST_EDIT)]
pub async fn edit_profile(
    id: i64,
    form: &Valid<ProfileForm>,
    // Preparation comes before `authorize`, and must not write a stranger's file.
    #[prepare(require_owner(ctx, id)?)] _is_owner: (),
    #[prepare(store_avatar(form, ctx).await?)] avatar: Option<String>,
    #[prepare(new_hash(form).await?)] hash: Option<String>,
    tx: &mut Tx<Db>,
) -> Result<Profile> {
    let mut user = tx.lock(User::ID, id).await?.edit();
    form.apply_to(&mut user)?;
    if let Some(hash) = hash {
        user.password_hash = hash;
    }
    if !form.avatar.is_missing()
        && let Some(name) = std::mem::replace(&mut user.avatar, avatar)
    {
        tx.enqueue(SweepAvatar { name })?;
    }
    let User { name, bio, .. } = tx.update(user).await?;
    Ok(Profile { id, name, bio })
}

async fn new_hash(form: &ProfileForm) -> Result<Option<String>> {
    let Some(password) = &form.password else { return Ok(None) };
    password::hash(password).await.map(Some)
}

/// A file does not roll back. So the job that removes it, unless a user has it by then, is
/// committed before it is written, and no failure or crash after that can leave it for good.
async fn store_avatar(form: &ProfileForm, ctx: &Context<Db>) -> Result<Option<String>> {
    let Some(image) = form.avatar.value() else { return Ok(None) };
    let name = Avatars::new_name(image)?;
    let sweep = || SweepAvatar { name: name.clone() }.delay(LONGEST_EDIT * 5);
    ctx.transaction("plan_avatar_sweep", async |tx| tx.enqueue(sweep())).await?;
    ctx.service::<Avatars>()?.save(&name, image).await?;
    Ok(Some(name))
}
