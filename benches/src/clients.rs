//! Clients that call one function as fast as they can.

use std::fmt;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};
use std::time::{Duration, Instant};

use futures_util::FutureExt;
use futures_util::future::BoxFuture;

use crate::Result;
use crate::processor::Meter;

pub const CLIENTS: u64 = 16;

pub struct Clients {
    name: &'static str,
    write: Arc<dyn Fn(u64) -> BoxFuture<'static, Result<()>> + Send + Sync>,
    calls: Arc<AtomicU64>,
    count: u64,
}

impl Clients {
    /// They call for a second first, in which connections open and statements are prepared.
    pub async fn start<F: Future<Output = Result<()>> + Send + 'static>(
        name: &'static str,
        write: impl Fn(u64) -> F + Send + Sync + 'static,
    ) -> Result<Self> {
        let write = Arc::new(move |number| write(number).boxed());
        let clients = Self { name, write, calls: Arc::default(), count: CLIENTS };
        clients.turn(Duration::from_secs(1)).await?;
        Ok(clients)
    }

    pub fn only_one(self) -> Self {
        Self { count: 1, ..self }
    }

    /// Returns the calls a second.
    pub async fn turn(&self, length: Duration) -> Result<f64> {
        let (started, before) = (Instant::now(), self.calls());
        let (meter, mut tasks) = (Meter::start(), tokio::task::JoinSet::new());
        for _ in 0..self.count {
            let (write, calls) = (self.write.clone(), self.calls.clone());
            tasks.spawn(async move {
                while started.elapsed() < length {
                    write(calls.fetch_add(1, Ordering::Relaxed)).await?;
                }
                Result::Ok(())
            });
        }
        tasks.join_all().await.into_iter().collect::<Result<()>>()?;
        meter.stop(self.calls() - before);
        Ok((self.calls() - before) as f64 / started.elapsed().as_secs_f64())
    }

    pub fn calls(&self) -> u64 {
        self.calls.load(Ordering::Relaxed)
    }
}

impl fmt::Debug for Clients {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(self.name)
    }
}
