//! The workers that are alive, with the jobs that each is running.

use minijinja::context;
use minijinja::value::Serde;

use crate::console::visit::{Answer, PAGE, Visit};
use crate::store::Database;

const JOBS_PER_WORKER: usize = 10;

pub(super) async fn list<Db: Database>(visit: Visit<Db>) -> Answer {
    visit.require_all_tenants()?;
    let mut workers = visit.jobs().workers().await?;
    workers.sort_by(|one, other| one.id.cmp(&other.id));
    workers
        .retain(|worker| visit.asked.text("after").is_none_or(|after| worker.id.as_str() > after));
    let next = workers.get(PAGE - 1).filter(|_| workers.len() > PAGE).map(|last| last.id.clone());
    workers.truncate(PAGE);

    let ids = Vec::from_iter(workers.iter().map(|worker| worker.id.as_str()));
    let workloads = visit.browser().workloads(&ids, JOBS_PER_WORKER).await?;
    let rows = Vec::from_iter(workers.into_iter().zip(workloads));
    visit.render("workers.html", context! { workers => Serde(rows), next })
}
