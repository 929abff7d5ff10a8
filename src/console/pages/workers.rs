//! The workers that are alive, with the jobs that each is running.

use minijinja::context;
use minijinja::value::Serde;

use crate::console::visit::{Answer, PAGE, Visit};
use crate::store::Database;
use crate::store::browse::JobFilter;

pub(super) async fn list<Db: Database>(visit: Visit<Db>) -> Answer {
    visit.require_all_tenants()?;
    let mut workers = visit.jobs().workers().await?;
    workers.sort_by(|one, other| one.id.cmp(&other.id));
    workers
        .retain(|worker| visit.asked.text("after").is_none_or(|after| worker.id.as_str() > after));
    let next = workers.get(PAGE - 1).filter(|_| workers.len() > PAGE).map(|last| last.id.clone());

    let running = visit.browser().running(&JobFilter::default()).await?;
    let rows = workers.into_iter().take(PAGE).map(|worker| {
        let own = running.iter().filter(|job| job.worker.as_ref() == Some(&worker.id));
        let ids = Vec::from_iter(own.map(|job| job.id));
        (worker, ids)
    });
    visit.render("workers.html", context! { workers => Serde(Vec::from_iter(rows)), next })
}
