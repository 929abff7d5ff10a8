//! A run's page, and finding it.

use axum::response::{IntoResponse, Redirect};
use minijinja::context;
use minijinja::value::Serde;
use uuid::Uuid;

use super::tree::Tree;
use crate::console::templates::url;
use crate::console::views::Extent;
use crate::console::views::job::JobView;
use crate::console::views::run::RunView;
use crate::console::visit::{Answer, PAGE, Refusal, Visit};
use crate::error::{Result, ResultExt};
use crate::job::{StoredJob, Ticket};
use crate::store::Database;
use crate::store::browse::{Among, Bookmark, EntrySearch};

pub(super) async fn run<Db: Database>(visit: Visit<Db>) -> Answer {
    let Some(tree) = Tree::of_a_run(&visit, visit.asked.required("id", "a run's id")?).await?
    else {
        return Err(Refusal::missing(
            "No run with this id has left an audit entry or a job. It may have been rolled back, or what it left has been removed.",
        ));
    };
    let parent = visit.job(tree.run.job_id).await?.map(|job| JobView::of(job, Extent::Brief));
    visit.render("run.html", context! { tree => Serde(tree), parent => Serde(parent) })
}

/// What one request has left.
struct Traces {
    runs: Vec<RunView>,
    /// The jobs that it enqueued outside any run.
    loose: Vec<StoredJob>,
    has_more_jobs: bool,
    /// Where its entries go on.
    next: Option<Bookmark>,
}

async fn traces<Db: Database>(visit: &Visit<Db>, id: &str, from: Bookmark) -> Result<Traces> {
    let search = EntrySearch { request_id: Some(id.to_owned()), ..EntrySearch::default() };
    let entries = visit.browser().entries(&search, from, PAGE).await?;
    let (mut jobs, has_more_jobs) = if from.is_the_start() {
        let jobs = visit.browser().jobs(Among::Request(id), from, PAGE).await?;
        (jobs.rows, jobs.next.is_some())
    } else {
        (Vec::new(), false)
    };
    let mut runs = RunView::all_in(&entries.rows, &jobs);
    runs.reverse();
    jobs.retain(|job| job.origin.get("run").is_none());
    Ok(Traces { runs, loose: jobs, has_more_jobs, next: entries.next })
}

pub(super) async fn request<Db: Database>(visit: Visit<Db>) -> Answer {
    let id: String = visit.asked.required("id", "a request's id")?;
    let Traces { runs, loose, has_more_jobs, next } =
        traces(&visit, &id, visit.asked.bookmark()?).await?;
    let page = context! {
        id,
        runs => Serde(runs),
        loose => Serde(JobView::briefly(loose)),
        has_more_jobs,
        next => next.map(|next| next.to_string()),
    };
    visit.render("request.html", page)
}

/// Leads to the page of a request's run, of a run, or of a job, whichever has the id.
pub(super) async fn find<Db: Database>(visit: Visit<Db>) -> Answer {
    let text = visit.asked.text("q").unwrap_or_default().trim();
    let (page, id) = found(&visit, text).await?.unwrap_or(("request", text.to_owned()));
    let page = if text.is_empty() { "overview" } else { page };
    Ok(Redirect::to(&url(page, [("id", id.as_str())])).into_response())
}

async fn found<Db: Database>(
    visit: &Visit<Db>,
    text: &str,
) -> Result<Option<(&'static str, String)>> {
    let Traces { runs, loose, has_more_jobs, next } =
        traces(visit, text, Bookmark::default()).await?;
    if has_more_jobs || next.is_some() {
        return Ok(None);
    }
    if !runs.is_empty() || !loose.is_empty() {
        let own = Vec::from_iter(runs.iter().filter(|run| !run.is_part_of_a_job()));
        let only = own.first().filter(|_| own.len() == 1 && loose.is_empty());
        return Ok(only.map(|run| ("run", run.id.to_string())));
    }
    let job = match (text.parse::<Uuid>(), text.trim_start_matches('#').parse()) {
        (Ok(id), _) if Tree::of_a_run(visit, id).await?.is_some() => {
            return Ok(Some(("run", id.to_string())));
        }
        (Ok(ticket), _) => visit.jobs().find(Ticket(ticket)).await.optional()?,
        (_, id) => visit.job(id.ok()).await?,
    };
    Ok(job.map(|job| ("job", job.id.to_string())))
}
