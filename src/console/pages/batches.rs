//! The open batches, and one batch with its members.

use minijinja::context;
use minijinja::value::Serde;

use crate::console::views::Extent;
use crate::console::views::job::JobView;
use crate::console::visit::{Answer, PAGE, Refusal, Visit};
use crate::error::{Result, ResultExt};
use crate::job::{State, StoredJob, Ticket};
use crate::store::Database;
use crate::store::browse::{Among, Count};

const BATCHES: usize = 20;

/// `None` stands for the members that have not ended.
const OUTCOMES: [Option<State>; 5] =
    [None, Some(State::Done), Some(State::Parked), Some(State::Discarded), Some(State::Cancelled)];

pub(super) async fn list<Db: Database>(visit: Visit<Db>) -> Answer {
    let browser = visit.browser();
    let found = browser.jobs(Among::OpenBatches, visit.asked.bookmark()?, BATCHES).await?;
    let (is_short, mut batches) = (found.rows.len() < BATCHES, Vec::new());
    for job in found.rows.into_iter().filter(|job| job.completes_a_batch) {
        let pending = browser.count_jobs(Among::Members(job.key, None), 20).await?;
        let parked = browser.count_jobs(Among::Members(job.key, Some(State::Parked)), 20).await?;
        batches.push((JobView::of(job, Extent::Brief), pending, parked));
    }
    let next = found.next.map(|next| next.to_string());
    visit.render("batches.html", context! { batches => Serde(batches), next, is_short })
}

pub(super) async fn completion<Db: Database>(
    visit: &Visit<Db>,
    ticket: Ticket,
) -> Answer<StoredJob> {
    let job = visit.jobs().find(ticket).await.optional()?.filter(|job| job.completes_a_batch);
    job.ok_or_else(|| {
        Refusal::missing("There is no such batch. One is removed along with its completion job.")
    })
}

pub(super) async fn batch<Db: Database>(visit: Visit<Db>) -> Answer {
    let job = completion(&visit, visit.asked.required("id", "a batch's ticket")?).await?;
    let counts = counts(&visit, &job).await?;
    let first_with_any =
        counts.iter().find(|(_, count)| count.number > 0).and_then(|(outcome, _)| *outcome);
    let outcome = match visit.asked.text("state") {
        None => first_with_any,
        Some("pending") => None,
        Some(_) => visit.asked.state()?,
    };
    let members = visit
        .browser()
        .jobs(Among::Members(job.key, outcome), visit.asked.bookmark()?, PAGE)
        .await?;
    let name = |outcome: Option<State>| outcome.map_or("pending", State::name);
    let page = context! {
        job => Serde(JobView::of(job, Extent::Brief)),
        counts => Serde(Vec::from_iter(counts.into_iter().map(|(outcome, count)| (name(outcome), count)))),
        outcome => name(outcome),
        members => Serde(JobView::briefly(members.rows)),
        next => members.next.map(|next| next.to_string()),
    };
    visit.render("batch.html", page)
}

/// A batch that has closed has its exact counts stored.
async fn counts<Db: Database>(
    visit: &Visit<Db>,
    job: &StoredJob,
) -> Result<Vec<(Option<State>, Count)>> {
    if let Some(all) = visit.browser().ties(job).await?.outcomes {
        let exact = [all.pending, all.succeeded, all.failed, all.discarded, all.cancelled];
        let exact = exact.map(|number| Count { number: number as usize, ..Count::default() });
        return Ok(OUTCOMES.into_iter().zip(exact).collect());
    }
    let mut counts = Vec::new();
    for outcome in OUTCOMES {
        counts.push((
            outcome,
            visit.browser().count_jobs(Among::Members(job.key, outcome), 200).await?,
        ));
    }
    Ok(counts)
}
