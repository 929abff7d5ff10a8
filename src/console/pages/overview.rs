//! The first page: the latest runs, and the queues.

use axum::extract::OriginalUri;
use axum::response::{IntoResponse, Redirect};
use minijinja::context;
use minijinja::value::Serde;
use serde::Serialize;

use crate::console::views::chart::Chart;
use crate::console::views::run::RunView;
use crate::console::visit::{Answer, PAGE, Visit};
use crate::error::Result;
use crate::job::State;
use crate::store::Database;
use crate::store::browse::{Among, Bookmark, Count, EntrySearch, JobFilter};

const QUEUES: usize = 8;
const RUNS: usize = 8;

#[derive(Serialize)]
struct Queue {
    name: String,
    is_paused: bool,
    is_served: bool,
    counts: Vec<(State, Count)>,
    chart: Chart,
}

/// Links are relative, so from `/prefix` without a last slash they would lead out of the console.
pub(super) async fn front<Db: Database>(OriginalUri(uri): OriginalUri, visit: Visit<Db>) -> Answer {
    match uri.path().rsplit('/').next().unwrap_or_default() {
        "" => page(visit).await,
        last => Ok(Redirect::to(&format!("./{last}/overview")).into_response()),
    }
}

pub(super) async fn page<Db: Database>(visit: Visit<Db>) -> Answer {
    let (browser, workers) = (visit.browser(), visit.jobs().workers().await?);
    let served = Vec::from_iter(workers.into_iter().flat_map(|worker| worker.queues));
    let paused = visit.enact().store().paused_queues().await?;
    let mut names = browser.queues().await?;
    names.extend(visit.site.known.queues.iter().chain(&served).chain(&paused).cloned());
    names.retain(|name| visit.asked.text("after").is_none_or(|after| name.as_str() > after));

    let running = browser.count_running(&JobFilter::default(), 500).await?;
    let mut queues = Vec::new();
    for name in names.iter().take(QUEUES) {
        queues.push(Queue {
            name: name.clone(),
            is_paused: paused.contains(name),
            is_served: served.contains(name),
            counts: counts(&visit, name, running.of(Some(name))).await?,
            chart: Chart::of(&browser.tallies(name, Chart::start(visit.now)).await?, visit.now),
        });
    }
    let next = queues.last().filter(|_| names.len() > QUEUES).map(|last| last.name.clone());
    let runs = latest_runs(&visit).await?;
    visit.render("overview.html", context! { queues => Serde(queues), runs => Serde(runs), next })
}

async fn counts<Db: Database>(
    visit: &Visit<Db>,
    queue: &str,
    running: Count,
) -> Result<Vec<(State, Count)>> {
    let mut counts = Vec::new();
    for state in [
        State::Ready,
        State::Running,
        State::Scheduled,
        State::Retrying,
        State::Blocked,
        State::Parked,
    ] {
        let filter = JobFilter { state: Some(state), queue: Some(queue.to_owned()), name: None };
        let count = match state {
            State::Running => running,
            State::Ready => visit.browser().count_jobs(Among::Filter(&filter), 1000).await?,
            _ => visit.browser().count_jobs(Among::Filter(&filter), 100).await?,
        };
        counts.push((state, count));
    }
    Ok(counts)
}

async fn latest_runs<Db: Database>(visit: &Visit<Db>) -> Result<Vec<RunView>> {
    let (browser, start) = (visit.browser(), Bookmark::default());
    let entries = browser.entries(&EntrySearch::default(), start, PAGE).await?;
    let jobs = browser.latest_jobs(PAGE).await?;
    let mut runs = RunView::all_in(&entries.rows, &jobs);
    // Further back, the runs that only changed rows would be missing between the others.
    if let Some(oldest) = entries.next.and(entries.rows.last()) {
        runs.retain(|run| run.at >= oldest.created_at);
    }
    // The page of a run has those of its jobs in it.
    if !runs.iter().all(RunView::is_part_of_a_job) {
        runs.retain(|run| !run.is_part_of_a_job());
    }
    runs.truncate(RUNS);
    Ok(runs)
}
