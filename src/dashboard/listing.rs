//! apalis's listing traits, over our tables.

use apalis_core::backend::{
    FetchById, Filter, ListAllTasks, ListQueues, ListTasks, ListWorkers, Metrics, QueueInfo,
    RunningWorker, StatType, Statistic,
};
use apalis_core::task::Task;
use apalis_core::task::builder::TaskBuilder;
use apalis_core::task::status::Status;
use apalis_core::task::task_id::TaskId;
use chrono::{DateTime, Utc};
use serde_json::{Value, json};

use super::board::Board;
use crate::error::{Result, ResultExt};
use crate::job::{self, LiveWorker, QueueStats, State, StoredJob};
use crate::store::Database;

/// The board's six states, and ours.
const STATES: [(Status, &[State]); 6] = [
    (Status::Running, &[State::Running]),
    (Status::Pending, &[State::Ready]),
    (Status::Queued, &[State::Scheduled, State::Blocked]),
    (Status::Failed, &[State::Retrying]),
    (Status::Killed, ENDED_BADLY),
    (Status::Done, &[State::Done]),
];

/// The counts that the board has titles for.
const COUNTS: [(&str, &[State]); 6] = [
    ("RUNNING_JOBS", &[State::Running]),
    ("PENDING_JOBS", &[State::Ready, State::Scheduled, State::Blocked]),
    ("FAILED_JOBS", &[State::Retrying]),
    ("KILLED_JOBS", ENDED_BADLY),
    ("DONE_JOBS", &[State::Done]),
    ("TOTAL_JOBS", State::ALL),
];

const ENDED_BADLY: &[State] = &[State::Parked, State::Discarded, State::Cancelled];

fn seconds(time: DateTime<Utc>) -> u64 {
    time.timestamp().max(0).unsigned_abs()
}

fn task(job: StoredJob) -> Task<Value> {
    let status = STATES
        .into_iter()
        .find(|(.., states)| states.contains(&job.state))
        .map_or(Status::Pending, |(status, ..)| status);
    let shown = json!({ "name": job.name, "payload": job.payload, "state": job.state, "last_error": job.last_error, "origin": job.origin });
    TaskBuilder::new(shown)
        .task_id(TaskId::from_int(job.id.unsigned_abs()))
        .queue(job.queue.into())
        .status(status)
        .attempt(job.attempts.try_into().unwrap_or_default())
        .run_at_timestamp(seconds(job.run_at))
        .done_at(job.finished_at.map(seconds))
        .lock_by(job.worker)
        .idempotency_key(job.key.to_string())
        .build()
}

fn statistics(queues: &[QueueStats]) -> Vec<Statistic> {
    let count = |states: &[State]| {
        queues.iter().flat_map(|queue| states.iter().map(|state| queue.count(*state))).sum::<u64>()
    };
    let counts = COUNTS.into_iter().map(|(title, states)| (title, count(states)));
    let statistic = |((title, count), place): ((&str, u64), u64)| Statistic {
        title: title.to_owned(),
        stat_type: StatType::Number,
        value: count.to_string(),
        priority: Some(place),
    };
    counts.zip(1..).map(statistic).collect()
}

impl<Db: Database> Board<Db> {
    async fn page(&self, queue: Option<&str>, page: &Filter) -> Result<Vec<Task<Value>>> {
        let states = STATES
            .into_iter()
            .filter(|(status, ..)| page.status.as_ref() == Some(status))
            .flat_map(|(.., states)| states);
        let filter = states.copied().fold(
            queue.into_iter().fold(job::Filter::default(), job::Filter::queue),
            job::Filter::state,
        );
        let size = page.limit().min(1000) as usize;
        let skip = size.saturating_mul(page.page.saturating_sub(1) as usize);
        let filter = filter.within(self.enact.tenant.as_ref());
        Ok(self.enact.store().list_jobs(&filter, size, skip).await?.into_iter().map(task).collect())
    }
}

impl<Db: Database> ListTasks for Board<Db> {
    async fn list_tasks(&self, filter: &Filter) -> Result<Vec<Task<Value>>> {
        self.page(Some(&self.queue), filter).await
    }
}

impl<Db: Database> ListAllTasks for Board<Db> {
    async fn list_all_tasks(&self, filter: &Filter) -> Result<Vec<Task<Value>>> {
        self.page(None, filter).await
    }
}

impl<Db: Database> FetchById for Board<Db> {
    async fn fetch_by_id(&mut self, id: &TaskId) -> Result<Option<Task<Value>>> {
        let Some(id) = id.as_int().and_then(|id| id.try_into().ok()) else { return Ok(None) };
        Ok(self.enact.jobs().get(id).await.optional()?.map(task))
    }
}

impl<Db: Database> ListWorkers for Board<Db> {
    async fn list_workers(&self) -> Result<Vec<RunningWorker>> {
        let workers = self.enact.jobs().workers().await?.into_iter();
        Ok(workers
            .filter(|worker| worker.queues.contains(&self.queue))
            .map(running::<Db>)
            .collect())
    }

    async fn list_all_workers(&self) -> Result<Vec<RunningWorker>> {
        Ok(self.enact.jobs().workers().await?.into_iter().map(running::<Db>).collect())
    }
}

fn running<Db: Database>(worker: LiveWorker) -> RunningWorker {
    RunningWorker {
        id: worker.id,
        queue: worker.queues.join(", "),
        backend: format!("enact on {}", Db::NAME),
        started_at: seconds(worker.started_at),
        last_heartbeat: seconds(worker.seen_at),
        layers: String::new(),
    }
}

impl<Db: Database> ListQueues for Board<Db> {
    async fn list_queues(&self) -> Result<Vec<QueueInfo>> {
        let workers = self.enact.jobs().workers().await?;
        let shown = self.enact.jobs().stats().await?.into_iter().map(|stats| QueueInfo {
            workers: workers
                .iter()
                .filter(|worker| worker.queues.contains(&stats.queue))
                .map(|worker| worker.id.clone())
                .collect(),
            stats: statistics(std::slice::from_ref(&stats)),
            name: stats.queue,
            activity: Vec::new(),
        });
        Ok(shown.collect())
    }
}

impl<Db: Database> Metrics for Board<Db> {
    async fn global(&self) -> Result<Vec<Statistic>> {
        Ok(statistics(&self.enact.jobs().stats().await?))
    }

    async fn fetch_by_queue(&self) -> Result<Vec<Statistic>> {
        let mut queues = self.enact.jobs().stats().await?;
        queues.retain(|stats| stats.queue == self.queue);
        Ok(statistics(&queues))
    }
}
