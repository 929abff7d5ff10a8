//! The handler of a mounted interaction.

use std::any::TypeId;
use std::collections::BTreeMap;
use std::time::Duration;

use async_trait::async_trait;
use axum::Json;
use axum::extract::{FromRequest, Request};
use axum::http::StatusCode;
use axum::response::{IntoResponse, Response};
use axum::routing::{MethodFilter, MethodRouter, on};
use serde::Serialize;
use serde::de::DeserializeOwned;
use serde_json::value::{RawValue, to_raw_value};

use crate::axum::params::Params;
use crate::context::{Context, Enact};
use crate::error::{Error, Result, json_fault};
use crate::form::{Input, Valid};
use crate::interaction::Interaction;
use crate::interaction::function::{Pending, Prepared};
use crate::store::{Database, Isolation};
use crate::tx::Tx;

/// How a success is answered.
#[derive(Clone, Copy)]
pub(crate) struct Reply {
    pub(crate) status: StatusCode,
    pub(super) has_output: bool,
    pub(crate) wrapper: Option<&'static str>,
    pub(crate) is_replayed: bool,
}

impl Reply {
    pub(crate) fn has_body(self) -> bool {
        self.has_output
            && ![StatusCode::NO_CONTENT, StatusCode::RESET_CONTENT].contains(&self.status)
    }

    fn response(self, output: Box<RawValue>) -> Response {
        match self.wrapper {
            _ if !self.has_body() => self.status.into_response(),
            Some(name) => (self.status, Json(BTreeMap::from([(name, output)]))).into_response(),
            None => (self.status, Json(output)).into_response(),
        }
    }
}

pub(super) fn handler<Db, I>(method: MethodFilter, reply: Reply) -> MethodRouter<Enact<Db>>
where
    Db: Database,
    I: Interaction<Db, Output: Serialize> + DeserializeOwned + 'static,
{
    on(
        method,
        move |Params(interaction): Params<I>, ctx: Context<Db>, request: Request| async move {
            let input = match TypeId::of::<I::Form>() == TypeId::of::<()>() {
                true => Input::http(None, "")?,
                false => Input::from_request(request, &()).await?,
            };
            let output = match reply.is_replayed {
                true => AsJson(interaction).run_once(&ctx, input).await?,
                false => AsJson(interaction).run(&ctx, input).await?,
            };
            Result::<_>::Ok(reply.response(output))
        },
    )
}

/// Writes the output while the transaction is open. One that cannot be written then undoes the run,
/// and one that is stored for a repeat needs no `Deserialize`.
struct AsJson<I>(I);

fn as_json(output: impl Serialize) -> Result<Box<RawValue>> {
    to_raw_value(&output).map_err(|error| {
        Error::misuse(format!("the output cannot be sent as JSON: {}", json_fault(&error)))
    })
}

#[async_trait]
impl<Db: Database, I: Interaction<Db, Output: Serialize>> Interaction<Db> for AsJson<I> {
    type Form = I::Form;
    type Output = Box<RawValue>;
    const ISOLATION: Isolation = I::ISOLATION;
    const TIMEOUT: Option<Duration> = I::TIMEOUT;
    const ATTEMPTS: u32 = I::ATTEMPTS;

    fn name(&self) -> &'static str {
        self.0.name()
    }

    async fn prepare(&mut self, form: &Valid<I::Form>, ctx: &Context<Db>) -> Result<()> {
        self.0.prepare(form, ctx).await
    }

    fn __prepare<'a>(
        &'a self,
        form: &'a Valid<I::Form>,
        ctx: &'a Context<Db>,
    ) -> Option<Pending<'a, Prepared>> {
        self.0.__prepare(form, ctx)
    }

    async fn authorize(&self, form: &Valid<I::Form>, tx: &mut Tx<Db>) -> Result<()> {
        self.0.authorize(form, tx).await
    }

    async fn execute(&self, form: &Valid<I::Form>, tx: &mut Tx<Db>) -> Result<Self::Output> {
        as_json(self.0.execute(form, tx).await?)
    }

    fn __execute<'a>(
        &'a self,
        prepared: &'a Prepared,
        form: &'a Valid<I::Form>,
        tx: &'a mut Tx<Db>,
    ) -> Pending<'a, Self::Output> {
        Box::pin(async move { as_json(self.0.__execute(prepared, form, tx).await?) })
    }
}
