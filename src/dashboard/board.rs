//! One queue, as the apalis backend that the board wants. It yields no jobs.

use std::convert::Infallible;
use std::pin::Pin;
use std::sync::Arc;
use std::task::{Context, Poll, ready};

use apalis_core::backend::codec::Codec;
use apalis_core::backend::finalize::Durable;
use apalis_core::backend::{Backend, BackendConfig, WireFormatBackend};
use apalis_core::task::Task;
use apalis_core::worker::context::WorkerContext;
use futures_util::Sink;
use futures_util::future::BoxFuture;
use parking_lot::Mutex;
use serde_json::Value;
use tower::layer::util::Identity;

use crate::context::Enact;
use crate::error::{Error, Result};
use crate::store::Database;
use crate::store::jobs::new_job::{NewJob, Repeat, Start};
use crate::worker::Definition;

pub(super) struct Board<Db: Database> {
    pub(super) enact: Enact<Db>,
    pub(super) queue: String,
    pushable: Arc<[Definition]>,
    pushing: Mutex<Option<BoxFuture<'static, Result<()>>>>,
}

impl<Db: Database> Board<Db> {
    pub(super) fn new(enact: Enact<Db>, queue: String, pushable: Arc<[Definition]>) -> Self {
        Self { enact, queue, pushable, pushing: Mutex::default() }
    }

    fn new_job(&self, task: &Task<Value>) -> Result<NewJob> {
        if self.pushable.is_empty() {
            return Err(Error::misuse("this dashboard may not push jobs"));
        }
        let job = self
            .pushable
            .iter()
            .find(|job| task.args["name"] == job.name && job.queue == self.queue);
        let job = job.ok_or_else(|| {
            Error::misuse(
                r#"expected {"name": …, "payload": …}, with the name of a job of this queue"#,
            )
        })?;
        let payload = task.args["payload"].to_string();
        if payload.len() > self.enact.shared.jobs.payload_bytes {
            return Err(Error::misuse("the payload is over the limit"));
        }
        let time = task
            .ctx()
            .run_at()
            .and_then(|seconds| chrono::DateTime::from_timestamp(seconds.try_into().ok()?, 0));
        let priority = task
            .ctx()
            .priority()
            .map_or(job.priority, |priority| priority.try_into().unwrap_or(i16::MAX));
        Ok(NewJob {
            tenant: self.enact.tenant.clone(),
            uid: uuid::Uuid::new_v4(),
            has_ticket: false,
            name: job.name,
            queue: job.queue,
            priority,
            payload,
            start: time.map_or(Start::Now, Start::At),
            repeat: Repeat::Allowed,
            ties: Default::default(),
        })
    }
}

impl<Db: Database> Backend for Board<Db> {
    type Task = Task<Value>;
    type Error = Error;

    fn poll_ready(&mut self, _: &mut Context<'_>, _: &WorkerContext) -> Poll<Result<()>> {
        Poll::Ready(Ok(()))
    }

    fn poll_next(
        &mut self,
        _: &mut Context<'_>,
        _: &WorkerContext,
    ) -> Poll<Option<Result<Self::Task>>> {
        Poll::Ready(None)
    }

    fn poll_close(&mut self, _: &mut Context<'_>, _: &WorkerContext) -> Poll<Result<()>> {
        Poll::Ready(Ok(()))
    }
}

impl<Db: Database> BackendConfig for Board<Db> {
    type Args = Value;
    type Id = u64;
    type Kind = Durable;
    type Config = ();
    type Layer = Identity;

    fn config(&self) -> &() {
        &()
    }

    fn middleware(&mut self, _: &mut WorkerContext) -> Identity {
        Identity::new()
    }
}

#[derive(Clone)]
pub(super) struct AsItIs;

impl Codec<Value> for AsItIs {
    type Error = Infallible;
    type Compact = Value;

    fn encode(&self, value: &Value) -> Result<Value, Infallible> {
        Ok(value.clone())
    }

    fn decode(&self, value: &Value) -> Result<Value, Infallible> {
        Ok(value.clone())
    }
}

impl<Db: Database> WireFormatBackend for Board<Db> {
    type Codec = AsItIs;
    type Compact = Value;

    fn codec(&self) -> &AsItIs {
        &AsItIs
    }
}

impl<Db: Database> Sink<Task<Value>> for Board<Db> {
    type Error = Error;

    fn poll_ready(self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<Result<()>> {
        self.poll_flush(cx)
    }

    fn start_send(self: Pin<&mut Self>, task: Task<Value>) -> Result<()> {
        let (job, enact) = (self.new_job(&task)?, self.enact.clone());
        *self.pushing.lock() = Some(Box::pin(async move { enact.enqueue_alone(job).await }));
        Ok(())
    }

    fn poll_flush(self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<Result<()>> {
        let mut pushing = self.pushing.lock();
        let Some(push) = pushing.as_mut() else { return Poll::Ready(Ok(())) };
        let pushed = ready!(push.as_mut().poll(cx));
        *pushing = None;
        Poll::Ready(pushed)
    }

    fn poll_close(self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<Result<()>> {
        self.poll_flush(cx)
    }
}
