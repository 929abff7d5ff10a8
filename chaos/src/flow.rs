//! Checks the jobs that keep an order, a limit or a step, and the batches.

use std::collections::BTreeMap;

use chrono::{DateTime, TimeDelta, Utc};
use enact::Enact;
use enact::job::Filter;
use models::Db;

use crate::Result;
use crate::check::compare;
use crate::client::Client;

/// The limits of `charge_order`.
const AT_ONCE: usize = 2;
const STARTS_A_SECOND: usize = 20;

const EARLY_COMPLETIONS: &str = "SELECT COUNT(*) FROM enact_jobs completion
    JOIN enact_job_members members ON members.batch = completion.uid JOIN enact_jobs member ON member.id = job_id
    WHERE member.finished_at > completion.started_at";

pub async fn violations(enact: &Enact<Db>, clients: &[Client<'_>]) -> Result<Vec<String>> {
    let pool = enact.pool();
    let kinds: Vec<String> =
        sqlx::query_scalar("SELECT kind FROM notifications ORDER BY id").fetch_all(pool).await?;
    let all = |kind: &'static str| kinds.iter().filter_map(move |own| own.strip_prefix(kind));

    let mut statuses = BTreeMap::<i64, Vec<String>>::new();
    for (order, status) in all("order:").filter_map(|rest| rest.split_once(':')) {
        statuses.entry(order.parse()?).or_default().push(status.to_owned());
    }
    let sent = clients.iter().flat_map(|client| client.statuses.clone());
    let mut violations = compare("the status notices of order", sent, statuses);

    let mut receipts = BTreeMap::<i64, u32>::new();
    for order in all("paid:") {
        *receipts.entry(order.parse()?).or_default() += 1;
    }
    let once = clients.iter().flat_map(|client| client.paid.iter().map(|order| (*order, 1)));
    violations.extend(compare("the payments of order", once, receipts));

    let digests: usize = clients.iter().map(|client| client.digests).sum();
    let told = Vec::from_iter(
        all("sent:").filter_map(|rest| rest.split_once(':')?.1.parse::<usize>().ok()),
    );
    let (found, expected) =
        ((told.len(), told.iter().sum::<usize>()), (digests, all("digest:").count()));
    if found != expected {
        violations.push(format!(
            "batches and their members: expected {expected:?}, completions told {found:?}"
        ));
    }
    let early: i64 = sqlx::query_scalar(EARLY_COMPLETIONS).fetch_one(pool).await?;
    violations.extend((early > 0).then(|| format!("{early} members ended after their batches")));

    let charges = enact.jobs().list(&Filter::default().name("charge_order"), usize::MAX).await?;
    let mut attempts =
        Vec::from_iter(charges.iter().filter_map(|job| job.started_at.zip(job.finished_at)));
    attempts.sort();
    violations.extend(exceeded_limit(&attempts).map(str::to_owned));
    println!(
        "{} status notices, {} payments, {digests} batches",
        all("order:").count(),
        attempts.len()
    );
    Ok(violations)
}

/// Takes the start and the end of each job's last attempt, in order.
fn exceeded_limit(attempts: &[(DateTime<Utc>, DateTime<Utc>)]) -> Option<&'static str> {
    let mut running = Vec::new();
    for (start, end) in attempts {
        running.retain(|other| *other > start);
        running.push(end);
        if running.len() > AT_ONCE {
            return Some("too many charges ran at once");
        }
    }
    let mut spans = attempts
        .iter()
        .zip(attempts.iter().skip(STARTS_A_SECOND))
        .map(|(first, last)| last.0 - first.0);
    spans
        .any(|span| span < TimeDelta::seconds(1))
        .then_some("too many charges started within a second")
}
