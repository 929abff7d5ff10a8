use enact::prelude::*;
use jobs::Welcome;
use models::{Db, users};

use crate::access::IssueAccessLink;
use crate::password;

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
        let user_id = users::insert(tx.conn(), &form.email, &form.name, &self.password_hash)
            .await
            .on_unique(SignUpForm::EMAIL)?;
        let (plan, credit) = match form.plan.unwrap_or(Plan::Basic) {
            Plan::Basic => ("basic", 20),
            Plan::Premium => ("premium", 35),
        };
        users::insert_settings(tx.conn(), user_id).await?;
        users::insert_subscription(tx.conn(), user_id, plan, credit).await?;
        IssueAccessLink { user_id }.run_in(tx, ()).await?;
        tx.enqueue(Welcome { user_id })?;
        Ok(user_id)
    }
}
