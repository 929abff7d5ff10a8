//! A run with its entries and its jobs, and under each job the runs that were part of it.

use futures_util::future::BoxFuture;
use serde::Serialize;
use uuid::Uuid;

use crate::audit::Entry;
use crate::console::views::Extent;
use crate::console::views::entry::EntryView;
use crate::console::views::job::{JobView, origin_of};
use crate::console::views::run::RunView;
use crate::console::visit::Visit;
use crate::error::Result;
use crate::job::{State, StoredJob};
use crate::store::Database;
use crate::store::browse::{Among, Bookmark, EntrySearch};

/// Once a tree has so many entries and jobs, or is so deep, its further jobs only link to their pages.
const MOST_ROWS: usize = 200;
const DEEPEST: usize = 5;

/// Of the entries of a run, of its jobs, and of the runs of a job.
const WIDTH_AT_THE_TOP: usize = 25;
const WIDTH_BELOW: usize = 8;

#[derive(Serialize)]
pub(super) struct RunNode {
    pub(super) run: RunView,
    entries: Vec<EntryView>,
    has_more_entries: bool,
    jobs: Vec<JobNode>,
    has_more_jobs: bool,
}

#[derive(Serialize)]
struct JobNode {
    job: JobView,
    /// `None` if there was no room to look.
    work: Option<Work>,
}

/// What a job did.
#[derive(Default, Serialize)]
pub(super) struct Work {
    runs: Vec<RunNode>,
    /// The last of those, if more follow.
    next: Option<Uuid>,
    /// The runs of its group, which did the work of other jobs too.
    shared: Vec<Uuid>,
}

pub(super) struct Tree<'a, Db: Database> {
    visit: &'a Visit<Db>,
    rows: usize,
    /// The row that the visitor has come from, which the first run is to have.
    via: (Option<Entry>, Option<StoredJob>),
}

fn width(depth: usize) -> usize {
    if depth == 0 { WIDTH_AT_THE_TOP } else { WIDTH_BELOW }
}

impl<'a, Db: Database> Tree<'a, Db> {
    pub(super) async fn of_a_run(visit: &'a Visit<Db>, run: Uuid) -> Result<Option<RunNode>> {
        let entry = match visit.asked.parsed("entry", "an entry's id")? {
            Some(id) => {
                visit.browser().entry(id).await?.filter(|entry| entry.transaction_id == run)
            }
            None => None,
        };
        let job = visit.job(visit.asked.parsed("job", "a job's id")?).await?;
        let job = job.filter(|job| origin_of(job).run == Some(run));
        Self { visit, rows: 0, via: (entry, job) }.run(run, 0).await
    }

    pub(super) async fn of_a_job(
        visit: &'a Visit<Db>,
        job: &StoredJob,
        after: Option<Uuid>,
    ) -> Result<Work> {
        Self { visit, rows: 0, via: (None, None) }.work(job, after, 0).await
    }

    /// `None` if it has left nothing that the visitor may see.
    fn run(&mut self, id: Uuid, depth: usize) -> BoxFuture<'_, Result<Option<RunNode>>> {
        Box::pin(async move {
            let (browser, start) = (self.visit.browser(), Bookmark::default());
            let search = EntrySearch { run: Some(id), ..EntrySearch::default() };
            let mut entries = browser.entries(&search, start, width(depth)).await?;
            let mut listed = browser.jobs(Among::Run(id), start, width(depth)).await?;
            let (entry, job) = std::mem::take(&mut self.via);
            entries
                .rows
                .extend(entry.filter(|own| entries.rows.iter().all(|other| other.id != own.id)));
            listed
                .rows
                .extend(job.filter(|own| listed.rows.iter().all(|other| other.id != own.id)));
            let Some(run) = RunView::all_in(&entries.rows, &listed.rows).pop() else {
                return Ok(None);
            };
            self.rows += entries.rows.len() + listed.rows.len();

            let mut jobs = Vec::new();
            for job in listed.rows {
                let has_room = self.rows < MOST_ROWS && depth < DEEPEST;
                let work =
                    if has_room { Some(self.work(&job, None, depth + 1).await?) } else { None };
                jobs.push(JobNode { job: JobView::of(job, Extent::Brief), work });
            }
            Ok(Some(RunNode {
                run,
                has_more_entries: entries.next.is_some(),
                entries: EntryView::briefly(self.visit.enact(), entries.rows),
                has_more_jobs: listed.next.is_some(),
                jobs,
            }))
        })
    }

    async fn work(&mut self, job: &StoredJob, after: Option<Uuid>, depth: usize) -> Result<Work> {
        let (browser, mut work) = (self.visit.browser(), Work::default());
        if job.state == State::Done
            && let Some(leader) = browser.ties(job).await?.led_by
        {
            work.shared = browser.runs_of_a_job(leader, None, WIDTH_BELOW).await?;
            return Ok(work);
        }
        let mut last = None;
        for (place, run) in
            browser.runs_of_a_job(job.id, after, width(depth) + 1).await?.into_iter().enumerate()
        {
            if place == width(depth) || (place > 0 && self.rows >= MOST_ROWS) {
                work.next = last;
                break;
            }
            work.runs.extend(self.run(run, depth).await?);
            last = Some(run);
        }
        Ok(work)
    }
}
