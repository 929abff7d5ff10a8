//! Retrying, cancelling, pausing and resuming. What an action is aimed at is in its query string.

use axum::response::{IntoResponse, Redirect};
use minijinja::context;
use minijinja::value::Serde;

use super::batches::completion;
use super::jobs::filter_in;
use crate::console::templates::url;
use crate::console::visit::{Answer, Visit};
use crate::error::{Error, Result};
use crate::job::{Filter, State};
use crate::store::Database;
use crate::store::browse::{Among, JobFilter};

const COUNTED: usize = 500;

/// Asks before an action on many jobs.
pub(super) async fn confirm<Db: Database>(visit: Visit<Db>) -> Answer {
    visit.jobs_to_steer()?;
    let (asked, browser) = (&visit.asked, visit.browser());
    let action = asked.text("action").filter(|action| ["retry", "cancel"].contains(action));
    let action =
        action.ok_or_else(|| Error::invalid("action", "one_of", "must be retry or cancel"))?;
    // Jobs that are enqueued after this page was made are left alone.
    let before = browser.newest_job().await?.saturating_add(1);
    let count = match asked.parsed("batch", "a batch's ticket")? {
        Some(ticket) => {
            browser
                .count_jobs(Among::Members(completion(&visit, ticket).await?.key, None), COUNTED)
                .await?
        }
        None => browser.count_jobs(Among::Filter(&with_a_state(&visit)?.1), COUNTED).await?,
    };
    visit.render("confirm.html", context! { action, before, count => Serde(count) })
}

fn with_a_state<Db: Database>(visit: &Visit<Db>) -> Result<(State, JobFilter)> {
    let filter = filter_in(&visit.asked)?;
    let state = filter
        .state
        .ok_or_else(|| Error::invalid("state", "required", "is needed to act on many jobs"))?;
    Ok((state, filter))
}

fn confirmed<Db: Database>(visit: &Visit<Db>) -> Result<Filter> {
    let (state, JobFilter { queue, name, .. }) = with_a_state(visit)?;
    let filter =
        Filter::default().state(state).before(visit.asked.required("before", "a job's id")?);
    let filter = queue.into_iter().fold(filter, Filter::queue);
    Ok(name.into_iter().fold(filter, Filter::name))
}

pub(super) async fn retry<Db: Database>(visit: Visit<Db>) -> Answer {
    let jobs = visit.jobs_to_steer()?;
    if let Some(id) = visit.asked.parsed("id", "a job's id")? {
        jobs.retry(id).await?;
        return back_to("job", &visit, "retry", 1);
    }
    back_to("jobs", &visit, "retry", jobs.retry_all(&confirmed(&visit)?).await?)
}

pub(super) async fn cancel<Db: Database>(visit: Visit<Db>) -> Answer {
    let jobs = visit.jobs_to_steer()?;
    if let Some(id) = visit.asked.parsed("id", "a job's id")? {
        jobs.cancel(id).await?;
        return back_to("job", &visit, "cancel", 1);
    }
    if let Some(batch) = visit.asked.parsed("batch", "a batch's ticket")? {
        return back_to("batch", &visit, "cancel", jobs.cancel_batch(batch).await?);
    }
    back_to("jobs", &visit, "cancel", jobs.cancel_all(&confirmed(&visit)?).await?)
}

pub(super) async fn pause<Db: Database>(visit: Visit<Db>) -> Answer {
    visit.jobs_to_steer()?.pause(&queue(&visit)?).await?;
    back_to("overview", &visit, "pause", 1)
}

pub(super) async fn resume<Db: Database>(visit: Visit<Db>) -> Answer {
    visit.jobs_to_steer()?.resume(&queue(&visit)?).await?;
    back_to("overview", &visit, "resume", 1)
}

fn queue<Db: Database>(visit: &Visit<Db>) -> Answer<String> {
    visit.require_all_tenants()?;
    let queue = visit.asked.owned("queue").filter(|queue| queue.len() <= 1000);
    Ok(queue.ok_or_else(|| Error::invalid("queue", "invalid", "must be a queue's name"))?)
}

/// The page then says what was done.
fn back_to<Db: Database>(page: &str, visit: &Visit<Db>, did: &str, count: u64) -> Answer {
    let text = |name| visit.asked.text(name).unwrap_or_default();
    let kept = match page {
        "job" => vec![("id", text("id"))],
        "batch" => vec![("id", text("batch"))],
        "jobs" => ["state", "queue", "name", "tenant"].map(|name| (name, text(name))).into(),
        _ => Vec::new(),
    };
    let count = count.to_string();
    Ok(Redirect::to(&url(page, kept.into_iter().chain([("did", did), ("count", &count)])))
        .into_response())
}
