//! Lists of jobs, and one job in full.

use minijinja::context;
use minijinja::value::Serde;
use serde::Serialize;

use super::tree::Tree;
use crate::console::asked::Asked;
use crate::console::views::Extent;
use crate::console::views::entry::EntryView;
use crate::console::views::job::{JobView, can_be_cancelled, can_be_retried};
use crate::console::views::value::Shown;
use crate::console::visit::{Answer, PAGE, Refusal, Visit};
use crate::error::Result;
use crate::job::{State, StoredJob, StoredStep};
use crate::store::Database;
use crate::store::browse::{Among, Bookmark, EntrySearch, JobFilter, Listed, too_varied_in};
use crate::store::jobs::witness::JOBS;

const MOST_STEPS: usize = 200;

pub(super) fn filter_in(asked: &Asked) -> Result<JobFilter> {
    Ok(JobFilter { state: asked.state()?, queue: asked.owned("queue"), name: asked.owned("name") })
}

async fn get<Db: Database>(visit: &Visit<Db>, id: i64) -> Answer<StoredJob> {
    let job = visit.job(Some(id)).await?;
    job.ok_or_else(|| {
        Refusal::missing("There is no such job. Jobs that have ended are removed after a while.")
    })
}

pub(super) async fn list<Db: Database>(visit: Visit<Db>) -> Answer {
    let (asked, browser, known) = (&visit.asked, visit.browser(), &visit.site.known);
    let filter = filter_in(asked)?;
    let names = filter
        .name
        .as_deref()
        .map_or_else(|| known.names.iter().copied().collect(), |name| vec![name]);
    let order_key = match asked.parsed("behind", "a job's id")? {
        Some(id) => {
            Some(browser.ties(&get(&visit, id).await?).await?.order_key.unwrap_or_default())
        }
        None => None,
    };
    let among = (order_key.as_deref().map(Among::Waiting))
        .or(asked.parsed("run", "a run's id")?.map(Among::Run))
        .or(asked.text("request").map(Among::Request))
        .or(asked.text("key").map(|key| Among::Key(key, &names)));
    let state = filter.state.filter(|_| among.is_none());
    let found =
        browser.jobs(among.unwrap_or(Among::Filter(&filter)), asked.bookmark()?, PAGE).await;
    let too_varied = found.as_ref().err().and_then(too_varied_in);
    let found = if too_varied.is_some() { Listed::default() } else { found? };
    let page = context! {
        too_varied,
        is_short => found.rows.len() < PAGE,
        jobs => Serde(JobView::briefly(found.rows)),
        next => found.next.map(|next| next.to_string()),
        merged => Serde(found.merged),
        state => state.map(State::name),
        can_be_retried => state.is_some_and(can_be_retried),
        can_be_cancelled => state.is_some_and(can_be_cancelled),
        names => Serde(&known.names),
        queues => Serde(&known.queues),
    };
    visit.render("jobs.html", page)
}

#[derive(Serialize)]
struct Step {
    shown: Shown,
    #[serde(flatten)]
    stored: StoredStep,
}

pub(super) async fn job<Db: Database>(visit: Visit<Db>) -> Answer {
    let (browser, job) =
        (visit.browser(), get(&visit, visit.asked.required("id", "a job's id")?).await?);
    let blocker = visit.job(job.blocked_by).await?;
    let waiting = match browser.ties(&job).await?.order_key {
        Some(key) => Some(browser.count_jobs(Among::Waiting(&key), 100).await?),
        None => None,
    };
    let steps = visit.enact().store().steps(job.id, MOST_STEPS + 1).await?;
    let has_more_steps = steps.len() > MOST_STEPS;
    let steps = steps
        .into_iter()
        .take(MOST_STEPS)
        .map(|mut stored| Step { shown: Shown::on_one_line(&stored.value.take()), stored });
    let about_it = EntrySearch {
        kind: Some(JOBS.to_owned()),
        id: Some(job.id.to_string()),
        ..EntrySearch::default()
    };
    let page = context! {
        steps => Serde(Vec::from_iter(steps)),
        has_more_steps,
        work => Serde(Tree::of_a_job(&visit, &job, visit.asked.parsed("after", "a run's id")?).await?),
        actions => Serde(EntryView::briefly(visit.enact(), browser.entries(&about_it, Bookmark::default(), 10).await?.rows)),
        is_paused => visit.enact().store().paused_queues().await?.contains(&job.queue),
        blocker => Serde(blocker.map(|job| JobView::of(job, Extent::Brief))),
        waiting => Serde(waiting),
        job => Serde(JobView::of(job, Extent::Whole)),
    };
    visit.render("job.html", page)
}
