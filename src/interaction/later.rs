//! An interaction and its form, as the payload of a job.

use std::fmt;
use std::time::Duration;

use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};
use serde_json::Value;

use super::Interaction;
use crate::context::Context;
use crate::context::secret_key::SecretKey;
use crate::error::{Error, Result};
use crate::form::encoder::Encoder;
use crate::form::{Form, Input};
use crate::job::{Job, Limits, Retry, Returns};
use crate::store::Database;

/// The job that [`Interaction::later`](super::Interaction::later) makes. Its settings are those of `I` as a [`Job`].
#[derive(Clone, Serialize, Deserialize)]
pub struct Later<I> {
    pub(crate) interaction: I,
    #[serde(flatten)]
    pub(crate) form: StoredForm,
}

#[derive(Clone, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub(crate) enum StoredForm {
    Form(Value),
    SealedForm(String),
}

impl<I: Job> Later<I> {
    pub(super) fn new<Db: Database>(
        interaction: I,
        form: &impl Form,
        ctx: &Context<Db>,
    ) -> Result<Self> {
        let form = match Encoder::encode_to_store(form)? {
            (public, None) => StoredForm::Form(public),
            (_, Some(whole)) => StoredForm::SealedForm(key(ctx)?.seal(&whole.to_string())?),
        };
        Ok(Self { interaction, form })
    }

    /// The interaction.
    pub fn interaction(&self) -> &I {
        &self.interaction
    }
}

impl StoredForm {
    pub(crate) fn open<Db: Database>(self, ctx: &Context<Db>) -> Result<Input> {
        let json = match self {
            Self::Form(json) => json.to_string().into_bytes(),
            Self::SealedForm(sealed) => key(ctx)?.open(&sealed)?,
        };
        Ok(Input::stored(json))
    }
}

fn key<Db: Database>(ctx: &Context<Db>) -> Result<&SecretKey> {
    let key = ctx.enact.shared.secret_key.as_ref();
    key.ok_or_else(|| {
        Error::misuse(
            "a form with a secret field is stored encrypted, which needs `Builder::secret_key`",
        )
    })
}

impl<I: Job> Job for Later<I> {
    const NAME: &'static str = I::NAME;
    const ALIASES: &'static [&'static str] = I::ALIASES;
    const QUEUE: &'static str = I::QUEUE;
    const PRIORITY: i16 = I::PRIORITY;
    const TIMEOUT: Duration = I::TIMEOUT;
    const RETRY: Retry = I::RETRY;
    const LIMITS: Limits = I::LIMITS;

    fn limit_key(&self) -> String {
        self.interaction.limit_key()
    }
}

/// The output is stored by a performer [with its result](Performer::with_result).
impl<Db: Database, I: Job + Interaction<Db, Output: Serialize + DeserializeOwned>> Returns<Db>
    for Later<I>
{
    type Output = I::Output;
}

impl<I: Job> fmt::Debug for Later<I> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("Later").field(&I::NAME).finish()
    }
}

/// What [`Interaction::performer`](super::Interaction::performer) gives to [`Worker::job`](crate::Worker::job).
pub struct Performer<I>(pub(super) std::marker::PhantomData<fn(I)>);

impl<I> fmt::Debug for Performer<I> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("Performer")
    }
}
