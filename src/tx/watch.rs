//! Polling the work of an attempt: inside its transaction, and only for as long as it may take.

use std::future::poll_fn;
use std::pin::Pin;
use std::task::{Context, Poll};

use tokio::time::{Instant, Sleep, sleep_until};

use super::nesting::Inside;
use super::plan::Deadline;
use crate::error::{Error, Result};

pub(super) struct Watch {
    inside: Inside,
    limit: Option<Limit>,
}

/// When the work is stopped, and with which error.
type Limit = (Pin<Box<Sleep>>, fn() -> Error);

impl Watch {
    /// Others may be waiting until `others_wait_until` to share its commit.
    pub(super) fn new(
        inside: Inside,
        deadline: Deadline,
        others_wait_until: Option<Instant>,
    ) -> Self {
        let limits: [(_, fn() -> Error); 2] =
            [(deadline.time(), || Error::TimedOut), (others_wait_until, Error::lost_share)];
        let limits = limits.into_iter().filter_map(|(time, error)| Some((time?, error)));
        let first = limits.min_by_key(|(time, _)| *time);
        Self { inside, limit: first.map(|(time, error)| (Box::pin(sleep_until(time)), error)) }
    }

    /// Gives an error if the work must be dropped.
    pub(super) fn poll<T>(
        &mut self,
        cx: &mut Context<'_>,
        work: &mut dyn FnMut(&mut Context<'_>) -> Poll<T>,
    ) -> Poll<Result<T>> {
        if let Poll::Ready(output) = self.inside.call(|| work(cx)) {
            return Poll::Ready(Ok(output));
        }
        let Some((timer, error)) = &mut self.limit else { return Poll::Pending };
        // A timer does not ring once the work has used up the task's budget.
        let is_up = timer.as_mut().poll(cx).is_ready() || timer.deadline() <= Instant::now();
        if is_up { Poll::Ready(Err(error())) } else { Poll::Pending }
    }

    pub(super) async fn over<F: Future>(&mut self, mut work: Pin<&mut F>) -> Result<F::Output> {
        poll_fn(|cx| self.poll(cx, &mut |cx| work.as_mut().poll(cx))).await
    }
}
