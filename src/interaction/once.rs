//! Runs that a client can repeat without repeating their effect.

use serde::Serialize;
use serde::de::DeserializeOwned;
use serde_json::Value;

use crate::context::Context;
use crate::error::{Error, Result, json_fault};
use crate::form::Form;
use crate::form::encoder::Encoder;
use crate::store::Database;
use crate::store::digest::{digest, digest_for};
use crate::store::requests::{self, Answered};
use crate::tx::Tx;

/// How an output is stored, without putting serde's bounds on every interaction.
pub(crate) struct Codec<T> {
    encode: fn(&T) -> serde_json::Result<String>,
    decode: fn(&str) -> serde_json::Result<T>,
}

impl<T: Serialize + DeserializeOwned> Codec<T> {
    pub(super) fn json() -> Self {
        Self { encode: serde_json::to_string, decode: |text| serde_json::from_str(text) }
    }
}

pub(super) struct Once<T> {
    key: String,
    /// The digest of the input without its secrets. If it has secrets and the application a key,
    /// there follow a space, the key's id, a space, and a MAC of the whole input.
    fingerprint: String,
    codec: Codec<T>,
}

impl<T> Once<T> {
    /// `None` for a run that has no key.
    pub(super) fn of<Db: Database>(
        ctx: &Context<Db>,
        name: &str,
        form: &impl Form,
        codec: Option<Codec<T>>,
    ) -> Result<Option<Self>> {
        let (Some(codec), Some(request)) = (codec, &ctx.idempotency) else { return Ok(None) };
        let actor = serde_json::to_string(&ctx.actor()).map_err(Error::internal)?;
        let key = digest_for(ctx.tenant(), &[&actor, name, &request.key]);
        let canonical = |mut json: Value| {
            json.sort_all_objects();
            json.to_string()
        };
        let (public, whole) = Encoder::encode(form)?;
        let mut fingerprint = digest(&[&key, &request.target, &canonical(public)]);
        if let (Some(whole), Some(secret)) = (whole, &ctx.enact.shared.secret_key) {
            let mac = secret.mac("request", &format!("{key}{}", canonical(whole)));
            fingerprint = format!("{fingerprint} {} {}", secret.id(), hex::encode(mac));
        }
        Ok(Some(Self { key, fingerprint, codec }))
    }

    /// The stored output, looked for before `prepare` so that a repeat skips that too.
    pub(super) async fn recall<Db: Database>(&self, ctx: &Context<Db>) -> Result<Option<T>> {
        let mut session = ctx.enact.store().session().await?;
        let answered = requests::find::<Db>(session.conn(), &self.key).await?;
        session.finish().await?;
        let Some(answered) = answered else { return Ok(None) };
        match ctx.enact.store().wait_for_standbys(&self.key).await {
            // The transaction's claim will ask the present primary.
            Err(error) if error.is_read_only() => Ok(None),
            waited => waited.and_then(|()| self.replay(&answered)).map(Some),
        }
    }

    /// Takes the key, or gives the output of the run that took it first.
    pub(super) async fn claim<Db: Database>(&self, tx: &mut Tx<Db>) -> Result<Option<T>> {
        let remembered = tx.ctx().enact.shared.requests_remembered;
        if requests::claim::<Db>(
            tx.verified_conn().await?,
            &self.key,
            &self.fingerprint,
            remembered,
        )
        .await?
        {
            return Ok(None);
        }
        let answered = requests::find::<Db>(tx.verified_conn().await?, &self.key).await?;
        self.replay(
            &answered.ok_or_else(|| Error::conflict("the idempotency key has just expired"))?,
        )
        .map(Some)
    }

    pub(super) async fn store<Db: Database>(
        &self,
        tx: &mut Tx<Db>,
        outcome: Result<T>,
    ) -> Result<T> {
        if !tx.journal.is_to_be_kept(&outcome) {
            return outcome;
        }
        let output = outcome.as_ref().ok().map(|output| self.encode(output)).transpose()?;
        requests::answer::<Db>(tx.verified_conn().await?, &self.key, output.as_deref()).await?;
        outcome
    }

    /// Reads the output back too, while a failure can still undo the run.
    fn encode(&self, output: &T) -> Result<String> {
        let json = (self.codec.encode)(output);
        json.and_then(|json| (self.codec.decode)(&json).map(|_| json)).map_err(|error| {
            Error::misuse(format!("the output cannot be stored: {}", json_fault(&error)))
        })
    }

    fn replay(&self, answered: &Answered) -> Result<T> {
        let [then, now] = [&answered.fingerprint, &self.fingerprint]
            .map(|text| text.split(' ').collect::<Vec<_>>());
        // MACs under different keys cannot be compared.
        if then.first() != now.first() || (then.get(1) == now.get(1) && then != now) {
            return Err(Error::invalid(
                "Idempotency-Key",
                "idempotency_key_reused",
                "was already used for another request",
            ));
        }
        (self.codec.decode)(&answered.output).map_err(|error| {
            Error::internal(format!(
                "the request succeeded before, but its stored output cannot be read: {}",
                json_fault(&error)
            ))
        })
    }
}
