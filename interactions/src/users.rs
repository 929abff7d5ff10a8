use std::time::Duration;

use enact::form::Upload;
use enact::prelude::*;
use jobs::{SweepAvatar, Welcome};
use models::users::{NewSettings, NewUser, Subscription, User};
use models::{Avatars, Db};
use serde::{Deserialize, Serialize};

use crate::access::IssueAccessLink;
use crate::{password, require_owner};

#[derive(Debug, Form)]
pub struct SignUpForm {
    #[form(trim, lowercase)]
    #[validate(email, length(max = 254))]
    pub email: String,
    #[form(squish)]
    #[validate(length(min = 1, max = 200))]
    pub name: String,
    #[validate(length(min = 12, max = 1000))]
    pub password: Secret,
    pub plan: Option<Plan>,
}

#[derive(Debug, Clone, Copy, Form)]
#[serde(rename_all = "lowercase")]
pub enum Plan {
    Basic,
    Premium,
}

#[derive(Default)]
pub struct SignUp {
    password_hash: String,
}

#[async_trait]
impl Interaction<Db> for SignUp {
    type Form = SignUpForm;
    type Output = i64;

    async fn prepare(&mut self, form: &Valid<SignUpForm>, _: &Context<Db>) -> Result<()> {
        self.password_hash = password::hash(&form.password).await?;
        Ok(())
    }

    async fn execute(&self, form: &Valid<SignUpForm>, tx: &mut Tx<Db>) -> Result<i64> {
        let user =
            NewUser { email: &form.email, name: &form.name, password_hash: &self.password_hash };
        let user_id = tx.insert(user).await.on_unique(SignUpForm::EMAIL)?.id;
        let (plan, credit) = match form.plan.unwrap_or(Plan::Basic) {
            Plan::Basic => ("basic", 20),
            Plan::Premium => ("premium", 35),
        };
        tx.insert(NewSettings { user_id }).await?;
        tx.insert(Subscription { user_id, plan: plan.into(), credit }).await?;
        IssueAccessLink { user_id }.run_in(tx, ()).await?;
        tx.enqueue(Welcome { user_id })?;
        Ok(user_id)
    }
}

#[derive(Debug, Form)]
pub struct ProfileForm {
    #[form(squish)]
    #[validate(required, length(max = 200))]
    pub name: Patch<String>,
    #[validate(length(max = 10_000))]
    pub bio: Patch<String>,
    #[validate(length(min = 12, max = 1000))]
    pub password: Option<Secret>,
    #[form(max_bytes = 5 * 1024 * 1024, content_type = ["image/png", "image/jpeg"])]
    pub avatar: Patch<Upload>,
}

#[derive(Debug, Serialize, Deserialize)]
pub struct Profile {
    pub id: i64,
    pub name: String,
    pub bio: Option<String>,
}

/// The longest that an edit may take. The sweep of its picture comes well after that.
const LONGEST_EDIT: Duration = Duration::from_secs(60);

pub struct EditProfile {
    user_id: i64,
    avatars: Avatars,
    password_hash: Option<String>,
    avatar: Option<String>,
}

impl EditProfile {
    pub fn of(user_id: i64, avatars: Avatars) -> Self {
        Self { user_id, avatars, password_hash: None, avatar: None }
    }

    /// A file does not roll back. So the job that removes it, unless a user has it by then, is
    /// committed before it is written, and no failure or crash after that can leave it for good.
    async fn store(&self, image: &Upload, ctx: &Context<Db>) -> Result<String> {
        let name = Avatars::new_name(image)?;
        let sweep = || SweepAvatar { name: name.clone() }.delay(LONGEST_EDIT * 5);
        ctx.transaction("plan_avatar_sweep", async |tx| tx.enqueue(sweep())).await?;
        self.avatars.save(&name, image).await?;
        Ok(name)
    }
}

#[async_trait]
impl Interaction<Db> for EditProfile {
    type Form = ProfileForm;
    type Output = Profile;
    const TIMEOUT: Option<Duration> = Some(LONGEST_EDIT);

    async fn prepare(&mut self, form: &Valid<ProfileForm>, ctx: &Context<Db>) -> Result<()> {
        // `authorize` would come after a stranger's file had been written.
        require_owner(ctx, self.user_id)?;
        if let Some(password) = &form.password {
            self.password_hash = Some(password::hash(password).await?);
        }
        if let Some(image) = form.avatar.value() {
            self.avatar = Some(self.store(image, ctx).await?);
        }
        Ok(())
    }

    async fn execute(&self, form: &Valid<ProfileForm>, tx: &mut Tx<Db>) -> Result<Profile> {
        let mut user = tx.lock(User::ID, self.user_id).await?.edit();
        form.name.apply_or_refuse(&mut user.name, ProfileForm::NAME)?;
        form.bio.apply(&mut user.bio);
        if let Some(hash) = &self.password_hash {
            user.password_hash.clone_from(hash);
        }
        if !form.avatar.is_missing() {
            let replaced = std::mem::replace(&mut user.avatar, self.avatar.clone());
            if let Some(name) = replaced {
                tx.enqueue(SweepAvatar { name })?;
            }
        }
        let User { id, name, bio, .. } = tx.update(user).await?;
        Ok(Profile { id, name, bio })
    }
}
