use chrono::Utc;

use super::arguments::{JobCommand, JobFilter, JobName};
use super::output::{Output, of_tenant, short, table, time};
use super::{Verdict, no_such};
use crate::error::{Error, Result};
use crate::job::{
    BatchCounts, Blockage, Filter, LiveWorker, QueueStats, State, StoredJob, StoredStep,
};
use crate::store::Database;
use crate::worker::Worker;

pub(super) async fn execute<Db: Database, S: Send + Sync + 'static>(
    command: JobCommand,
    worker: &Worker<Db, S>,
    output: Output,
) -> Result<Verdict> {
    let jobs = worker.enact.jobs();
    match command {
        JobCommand::Stats => {
            jobs.stats().await.and_then(|stats| output.either(&stats, || stats_table(&stats)))?
        }
        JobCommand::List { state, jobs: which, before, limit } => {
            let filter = state.into_iter().fold(which.filter(), Filter::state);
            let list = jobs.list(&before.into_iter().fold(filter, Filter::before), limit).await?;
            output.either(&list, || list_table(&list))?;
        }
        JobCommand::Show { id } => {
            let job = match id {
                JobName::Id(id) => jobs.get(id).await.map_err(no_such("job", id))?,
                JobName::Ticket(ticket) => {
                    jobs.find(ticket).await.map_err(no_such("job", ticket))?
                }
            };
            let shown = Shown { steps: jobs.steps(job.id).await?, job };
            output.either(&shown, || details(&shown))?
        }
        JobCommand::Blocked { limit } => {
            let blockages = jobs.blockages(limit).await?;
            output.either(&blockages, || blockages_table(&blockages))?
        }
        JobCommand::Batch { ticket, cancel } => {
            if cancel {
                jobs.cancel_batch(ticket).await.map_err(no_such("batch", ticket))?;
            }
            let counts = jobs.batch(ticket).await.map_err(no_such("batch", ticket))?;
            output.either(&counts, || batch_table(&counts))?
        }
        JobCommand::Retry { ids, parked, state, jobs: which } if ids.is_empty() => {
            let kind = if state.is_empty() { "Parked jobs" } else { "Jobs" };
            let states = state.into_iter().chain(parked.then_some(State::Parked));
            let retried = jobs.retry_all(&states.fold(which.filter(), Filter::state)).await?;
            output.either(&serde_json::json!({ "retried": retried }), || {
                format!("{kind} made ready: {retried}.")
            })?;
        }
        JobCommand::Retry { ids, .. } => {
            each(&ids, "retried", output, async |id| jobs.retry(id).await).await?
        }
        JobCommand::Cancel { ids, state, jobs: which } if ids.is_empty() => {
            let cancelled =
                jobs.cancel_all(&state.into_iter().fold(which.filter(), Filter::state)).await?;
            output.either(&serde_json::json!({ "cancelled": cancelled }), || {
                format!("Jobs cancelled: {cancelled}.")
            })?;
        }
        JobCommand::Cancel { ids, .. } => {
            each(&ids, "cancelled", output, async |id| jobs.cancel(id).await).await?
        }
        JobCommand::Prune { older_than } => {
            let pruned = jobs.prune(older_than).await?;
            output.either(&pruned, || {
                format!(
                    "Finished jobs removed: {}. Expired keys removed: {}.",
                    pruned.jobs, pruned.keys
                )
            })?;
        }
        JobCommand::Pause { queue } => {
            require_queue(worker, &queue).await?;
            jobs.pause(&queue)
                .await
                .and_then(|()| output.done("The queue is paused. Running jobs will finish."))?;
        }
        JobCommand::Resume { queue } => {
            require_queue(worker, &queue).await?;
            jobs.resume(&queue).await.and_then(|()| output.done("The queue is not paused."))?;
        }
        JobCommand::Health { worker } => {
            let mut workers = jobs.workers().await?;
            workers.retain(|live| begins_with_name(&live.id, &worker));
            output.either(&workers, || workers_table(&workers))?;
            return Ok(if workers.is_empty() { Verdict::Bad } else { Verdict::Good });
        }
    }
    Ok(Verdict::Good)
}

/// `worker-1` is not the beginning of `worker-10`.
fn begins_with_name(id: &str, name: &str) -> bool {
    let is_digit = |sign: char| sign.is_ascii_digit();
    id.strip_prefix(name)
        .is_some_and(|rest| !(name.ends_with(is_digit) && rest.starts_with(is_digit)))
}

impl JobFilter {
    fn filter(self) -> Filter {
        let filter = self.queue.into_iter().fold(Filter::default(), Filter::queue);
        let filter = self.name.into_iter().fold(filter, Filter::name);
        self.batch.into_iter().fold(filter, Filter::batch)
    }
}

/// Tries every id, so that one wrong id does not leave the others undone.
async fn each(
    ids: &[i64],
    verb: &str,
    output: Output,
    act: impl AsyncFn(i64) -> Result<()>,
) -> Result<()> {
    let mut refusals = Vec::new();
    for &id in ids {
        refusals
            .extend(act(id).await.map_err(no_such("job", id)).err().map(|error| error.to_string()));
    }
    let done = ids.len() - refusals.len();
    output.either(&serde_json::json!({ verb: done }), || format!("Jobs {verb}: {done}."))?;
    if refusals.is_empty() { Ok(()) } else { Err(Error::misuse(refusals.join("; "))) }
}

/// A misspelt name would pause nothing, and seem to have worked.
async fn require_queue<Db: Database, S: Send + Sync + 'static>(
    worker: &Worker<Db, S>,
    queue: &str,
) -> Result<()> {
    let mut known = worker.queue_names();
    if !known.contains(queue) {
        known.extend(worker.enact.jobs().stats().await?.into_iter().map(|stats| stats.queue));
    }
    match known.contains(queue) {
        true => Ok(()),
        false => Err(Error::misuse(format!(
            "there is no queue {queue:?}; the queues are: {}",
            Vec::from_iter(known).join(", ")
        ))),
    }
}

fn stats_table(stats: &[QueueStats]) -> String {
    let header: Vec<&str> = ["queue"]
        .into_iter()
        .chain(State::ALL.iter().map(|state| state.name()))
        .chain(["oldest ready"])
        .collect();
    let rows = stats.iter().map(|stats| {
        let name = format!("{}{}", stats.queue, if stats.paused { " (paused)" } else { "" });
        let age = stats.oldest_ready.map(|due| {
            std::time::Duration::from_secs((Utc::now() - due).num_seconds().max(0).unsigned_abs())
        });
        let age = age.map(|age| humantime::format_duration(age).to_string()).unwrap_or_default();
        [name]
            .into_iter()
            .chain(State::ALL.iter().map(|state| stats.count(*state).to_string()))
            .chain([age])
            .collect()
    });
    table(&header, rows, "There are no jobs.")
}

fn list_table(jobs: &[StoredJob]) -> String {
    let rows = jobs.iter().map(|job| {
        let error = short(job.last_error.as_deref().unwrap_or_default());
        vec![
            job.id.to_string(),
            of_tenant(&job.name, job.tenant.as_ref()),
            job.queue.clone(),
            state(job),
            job.attempts.to_string(),
            time(job.run_at),
            error,
        ]
    });
    table(
        &["id", "name", "queue", "state", "attempts", "due", "last error"],
        rows,
        "No job matches.",
    )
}

fn state(job: &StoredJob) -> String {
    match job.blocked_by {
        Some(head) => format!("blocked by {head}"),
        None if job.state == State::Blocked => format!("blocked by the batch {}", job.key),
        None => job.state.to_string(),
    }
}

fn batch_table(counts: &BatchCounts) -> String {
    let BatchCounts { pending, succeeded, failed, discarded, cancelled } = counts;
    let row = [pending, succeeded, failed, discarded, cancelled].map(u64::to_string);
    table(&["pending", "succeeded", "failed", "discarded", "cancelled"], [row.into()], "")
}

fn blockages_table(blockages: &[Blockage]) -> String {
    let rows = blockages.iter().map(|Blockage { by, waiting }| {
        let (name, error) =
            (of_tenant(&by.name, by.tenant.as_ref()), by.last_error.as_deref().unwrap_or_default());
        vec![waiting.to_string(), by.id.to_string(), name, state(by), short(error)]
    });
    table(&["waiting", "for id", "name", "state", "last error"], rows, "No job waits for another.")
}

#[derive(serde::Serialize)]
struct Shown {
    #[serde(flatten)]
    job: StoredJob,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    steps: Vec<StoredStep>,
}

fn details(Shown { job, steps }: &Shown) -> String {
    let rows = [
        ("id", job.id.to_string()),
        ("name", of_tenant(&job.name, job.tenant.as_ref())),
        ("queue", job.queue.clone()),
        ("state", state(job)),
        ("priority", job.priority.to_string()),
        ("attempts", job.attempts.to_string()),
        ("created", time(job.created_at)),
        ("due", time(job.run_at)),
        ("started", job.started_at.map(time).unwrap_or_default()),
        ("finished", job.finished_at.map(time).unwrap_or_default()),
        ("worker", job.worker.clone().unwrap_or_default()),
        ("key", job.key.to_string()),
        ("origin", job.origin.to_string()),
        ("payload", job.payload.to_string()),
        ("last error", job.last_error.clone().unwrap_or_default()),
    ];
    let progress = job.progress.map(|progress| match progress.total {
        Some(total) => format!("{} of {total}", progress.done),
        None => progress.done.to_string(),
    });
    let optional = [
        ("batch", job.batch.map(|batch| batch.to_string())),
        ("progress", progress),
        ("result", job.result.as_ref().map(ToString::to_string)),
    ];
    let optional = optional.into_iter().filter_map(|(name, value)| Some((name, value?)));
    let rows = rows.into_iter().chain(optional);
    let steps = steps.iter().map(|step| {
        let state = if step.is_done { "done" } else { "under way" };
        vec![
            format!("step {}", step.name),
            format!("{state} at {}: {}", time(step.saved_at), step.value),
        ]
    });
    let failures = job.failures.iter().map(|failure| {
        let (start, end) = (time(failure.started_at), time(failure.ended_at));
        vec![format!("attempt {}", failure.number), format!("{start} to {end}: {}", failure.error)]
    });
    table(
        &[],
        rows.map(|(name, value)| vec![name.to_owned(), value]).chain(steps).chain(failures),
        "",
    )
}

fn workers_table(workers: &[LiveWorker]) -> String {
    let rows = workers.iter().map(|worker| {
        vec![
            worker.id.clone(),
            worker.queues.join(", "),
            time(worker.started_at),
            time(worker.seen_at),
        ]
    });
    table(&["worker", "queues", "started", "last seen"], rows, "No worker is alive.")
}
