//! No job pays for what it did not do.

mod ahead;
mod batches;
mod capacity;
mod deploys;
mod endings;
mod given_up;
mod groups;
mod growth;
mod history;
mod keys;
mod limits;
mod model;
#[cfg(feature = "postgres")]
mod network;
mod orders;
mod results;
mod schedules;
#[cfg(not(feature = "postgres"))]
mod sharing;
mod steps;
mod stopping;
mod suspects;
mod tickets;

use std::sync::Arc;
use std::time::Duration;

use enact::job::{Filter, Retry, State, StoredJob};
use parking_lot::Mutex;
use tokio::sync::Semaphore;
use tokio::time::sleep;

use crate::harness::leases::*;
use crate::harness::notes::*;
use crate::harness::*;

const fn ms(milliseconds: u64) -> Duration {
    Duration::from_millis(milliseconds)
}

/// A job of one attempt, which does what its text says.
#[derive(Clone, Serialize, Deserialize)]
struct Task(String);

impl Job for Task {
    const NAME: &str = "task";
    const RETRY: Retry = Retry::attempts(1);
}

fn task(text: &str) -> Task {
    Task(text.into())
}

/// What the jobs of a test have done, and the gate that those wait at whose text says `wait`.
#[derive(Clone)]
struct Stage(Arc<(Mutex<Scene>, Semaphore)>);

#[derive(Default)]
struct Scene {
    starts: Vec<String>,
    running: usize,
    most_at_once: usize,
}

struct OnStage<'a>(&'a Stage);

impl Drop for OnStage<'_> {
    fn drop(&mut self) {
        self.0.scene().running -= 1;
    }
}

impl Stage {
    fn new() -> Self {
        Self(Arc::new((Mutex::default(), Semaphore::new(0))))
    }

    fn scene(&self) -> parking_lot::MutexGuard<'_, Scene> {
        self.0.0.lock()
    }

    fn let_through(&self, jobs: usize) {
        self.0.1.add_permits(jobs);
    }

    fn worker(&self, db: &Enact<Db>) -> Worker<Db, Self> {
        Worker::with_state(db, self.clone()).shutdown_grace(ms(10))
    }

    async fn wait_for_starts(&self, starts: usize) {
        eventually(&format!("{starts} attempts have started"), async || {
            self.scene().starts.len() >= starts
        })
        .await;
    }

    fn enter(&self, text: &str) -> OnStage<'_> {
        let mut scene = self.scene();
        scene.starts.push(text.into());
        scene.running += 1;
        scene.most_at_once = scene.most_at_once.max(scene.running);
        OnStage(self)
    }

    async fn play(&self, text: &str, attempt: u32) -> JobResult {
        let _on_stage = self.enter(text);
        if text.contains("wait") {
            self.0.1.acquire().await?.forget();
        }
        match text {
            _ if text.contains("fail") && attempt == 1 => {
                Err(JobError::retry_in(DEADLINE * 10, text))
            }
            _ if text.contains("park") => Err(JobError::park(text)),
            _ => Ok(()),
        }
    }
}

async fn outside<J: Job>(job: J, attempt: Attempt<Db, Stage>) -> JobResult {
    let text = json!(job).as_str().unwrap().to_owned();
    attempt.state().play(&text, attempt.number()).await
}

async fn inside<J: Job>(job: J, _: &mut Tx<Db>, attempt: Attempt<Db, Stage>) -> JobResult {
    outside(job, attempt).await
}

/// Oldest first.
async fn jobs(db: &Enact<Db>) -> Vec<StoredJob> {
    db.jobs().list(&Filter::default(), usize::MAX).await.unwrap().into_iter().rev().collect()
}

async fn wait_for_states(db: &Enact<Db>, states: &[State]) {
    let what = format!("the jobs are {states:?}");
    eventually(&what, async || {
        jobs(db).await.iter().map(|job| job.state).eq(states.iter().copied())
    })
    .await;
}

async fn with_connections(url: &str, connections: u32, patience: Duration) -> Enact<Db> {
    let options =
        sqlx::pool::PoolOptions::<Db>::new().max_connections(connections).acquire_timeout(patience);
    Enact::open(options.connect(url).await.unwrap()).await.unwrap()
}
