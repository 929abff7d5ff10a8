//! Plugs claimed jobs into apalis: a backend that yields them, and a layer that ends their leases.

use std::convert::Infallible;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::Arc;
use std::task::{Context, Poll};
use std::time::Duration;

use apalis_core::backend::finalize::Ephemeral;
use apalis_core::backend::{Backend, BackendConfig};
use apalis_core::task::Task;
use apalis_core::task::builder::TaskBuilder;
use apalis_core::task::task_id::TaskId;
use apalis_core::worker::context::WorkerContext;
use futures_util::future::BoxFuture;
use parking_lot::Mutex;
use tokio::sync::mpsc;
use tokio_util::task::{AbortOnDropHandle, TaskTracker};
use tower::Service;
use tower::layer::util::Identity;

use super::error::panicked;
use super::lease::Lease;
use super::registry::Delivery;
use crate::error::BoxError;
use crate::store::jobs::life::Ending;

/// apalis stops polling a backend while its service is not ready, and while it shuts down. A claim
/// that stalled half way would keep SQLite's write lock, so claims run in a task that feeds this.
#[derive(Clone)]
pub(super) struct Feed(pub(super) Arc<Mutex<mpsc::UnboundedReceiver<Lease>>>);

/// Carries a lease in a task's extensions, which have to be `Clone`.
#[derive(Clone)]
struct Carried(Arc<Mutex<Option<Lease>>>);

impl Backend for Feed {
    type Task = Task<Delivery>;
    type Error = Infallible;

    fn poll_ready(
        &mut self,
        _: &mut Context<'_>,
        _: &WorkerContext,
    ) -> Poll<Result<(), Infallible>> {
        Poll::Ready(Ok(()))
    }

    fn poll_next(
        &mut self,
        cx: &mut Context<'_>,
        _: &WorkerContext,
    ) -> Poll<Option<Result<Self::Task, Infallible>>> {
        self.0.lock().poll_recv(cx).map(|next| {
            let lease = next?;
            let delivery = lease.delivery.clone();
            // apalis counts this attempt when it starts the task.
            let (id, earlier) =
                (delivery.job_id().cast_unsigned(), delivery.attempt().saturating_sub(1));
            let task =
                TaskBuilder::new(delivery).task_id(TaskId::from_int(id)).attempt(earlier as usize);
            Some(Ok(task.data(Carried(Arc::new(Mutex::new(Some(lease))))).build()))
        })
    }

    fn poll_close(
        &mut self,
        _: &mut Context<'_>,
        _: &WorkerContext,
    ) -> Poll<Result<(), Infallible>> {
        Poll::Ready(Ok(()))
    }
}

impl BackendConfig for Feed {
    type Args = Delivery;
    type Id = u64;
    type Kind = Ephemeral;
    type Config = ();
    type Layer = Identity;

    fn config(&self) -> &() {
        &()
    }

    fn middleware(&mut self, _: &mut WorkerContext) -> Identity {
        Identity::new()
    }
}

/// The outermost service. It runs each job in a task of its own and records how it ended, whether
/// the job or one of the application's layers ended it.
pub(super) struct Conclude<S> {
    pub(super) inner: S,
    pub(super) tasks: TaskTracker,
    /// How long a cancelled job that listens gets to stop by itself.
    pub(super) grace: Duration,
    /// Told when a layer can take no more jobs.
    pub(super) broken: mpsc::UnboundedSender<BoxError>,
}

impl<S> Service<Task<Delivery>> for Conclude<S>
where
    S: Service<Task<Delivery>, Response = (), Error = BoxError, Future: Send + 'static>,
{
    type Response = ();
    type Error = BoxError;
    type Future = BoxFuture<'static, Result<(), BoxError>>;

    fn poll_ready(&mut self, cx: &mut Context<'_>) -> Poll<Result<(), BoxError>> {
        let ready = caught(|| self.inner.poll_ready(cx));
        ready.unwrap_or_else(|panic| Poll::Ready(Err(panic))).map_err(|error| {
            let text = error.to_string();
            drop(self.broken.send(error));
            text.into()
        })
    }

    fn call(&mut self, task: Task<Delivery>) -> Self::Future {
        let lease = task.ctx().data().get::<Carried>().and_then(|carried| carried.0.lock().take());
        let (grace, attempt) = (self.grace, caught(|| self.inner.call(task)));
        let job = AbortOnDropHandle::new(self.tasks.spawn(async move {
            let Some(mut lease) = lease else { return };
            let delivery = &lease.delivery;
            lease.ending = tokio::select! {
                biased;
                ending = delivery.conclude(async { attempt?.await }) => ending,
                () = delivery.signal.time_is_up(grace) => Some(Ending::GivenBack),
            };
        }));
        Box::pin(async move { Ok(job.await?) })
    }
}

/// A layer that panics outside its future would end the queue's loop, and leave the others running.
fn caught<T>(step: impl FnOnce() -> T) -> Result<T, BoxError> {
    catch_unwind(AssertUnwindSafe(step)).map_err(|panic| panicked(&*panic))
}
