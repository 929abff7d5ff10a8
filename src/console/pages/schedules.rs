//! The recurring jobs that the program declares, with their last and next ticks.

use chrono::{DateTime, Utc};
use minijinja::context;
use minijinja::value::Serde;
use serde::Serialize;

use crate::console::visit::{Answer, PAGE, Visit};
use crate::error::Result;
use crate::store::Database;
use crate::tenant::Tenant;

#[derive(Serialize)]
#[cfg_attr(not(feature = "cron"), allow(dead_code))]
struct Row {
    name: Option<String>,
    job: &'static str,
    expression: String,
    tenant: Option<Tenant>,
    last: Option<DateTime<Utc>>,
    next: Option<DateTime<Utc>>,
    /// A tick after the last that is more than a minute old.
    missed: Option<DateTime<Utc>>,
}

pub(super) async fn list<Db: Database>(visit: Visit<Db>) -> Answer {
    let start = visit.asked.parsed::<usize>("after", "a number")?.unwrap_or_default();
    let mut schedules = rows(&visit, start, PAGE + 1).await?;
    let next = (schedules.len() > PAGE).then(|| start + PAGE);
    schedules.truncate(PAGE);
    visit.render("schedules.html", context! { schedules => Serde(schedules), next })
}

#[cfg(feature = "cron")]
async fn rows<Db: Database>(visit: &Visit<Db>, start: usize, most: usize) -> Result<Vec<Row>> {
    let declared = visit.site.known.schedules.iter();
    let own = declared.filter(|each| visit.tenant.is_none() || each.tenant == visit.tenant);
    let shown = Vec::from_iter(own.skip(start).take(most));
    let ticks =
        visit.browser().last_ticks(&Vec::from_iter(shown.iter().map(|each| &*each.id))).await?;
    let rows = shown.into_iter().map(|each| {
        let last = ticks.get(&each.id).copied();
        let due = last.and_then(|last| each.schedule.next_after(last));
        Row {
            name: each.name.clone(),
            job: each.job,
            expression: each.expression.clone(),
            tenant: each.tenant.clone(),
            last,
            next: each.schedule.next_after(visit.now),
            missed: due.filter(|due| (visit.now - due).num_minutes() > 0),
        }
    });
    Ok(rows.collect())
}

#[cfg(not(feature = "cron"))]
async fn rows<Db: Database>(_: &Visit<Db>, _: usize, _: usize) -> Result<Vec<Row>> {
    Ok(Vec::new())
}
