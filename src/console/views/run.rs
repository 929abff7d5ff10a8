//! What is known of a run. It has no row of its own, so that comes from its entries and its jobs.

use std::collections::HashMap;
use std::net::IpAddr;

use chrono::{DateTime, Utc};
use serde::Serialize;
use uuid::Uuid;

use super::job::origin_of;
use crate::actor::Actor;
use crate::audit::Entry;
use crate::job::StoredJob;
use crate::store::run_id;
use crate::tenant::Tenant;

#[derive(Serialize)]
pub(in crate::console) struct RunView {
    pub(in crate::console) id: Uuid,
    interaction: Option<String>,
    /// This and the next are of the job that it was part of.
    job: Option<String>,
    pub(in crate::console) job_id: Option<i64>,
    is_external: bool,
    actor: Option<Actor>,
    request_id: Option<String>,
    remote_addr: Option<IpAddr>,
    tenant: Option<Tenant>,
    pub(in crate::console) at: DateTime<Utc>,
    /// A few words for each entry and job, such as `create users 7`.
    deeds: Vec<String>,
    via: Via,
}

/// The row from which a link leads to a run. The run's page has it, however many others come first.
#[derive(Serialize)]
struct Via {
    entry: Option<i64>,
    job: Option<i64>,
}

impl RunView {
    /// The runs that these come from, newest first.
    pub(in crate::console) fn all_in(entries: &[Entry], jobs: &[StoredJob]) -> Vec<Self> {
        let mut entries = Vec::from_iter(entries);
        let mut jobs = Vec::from_iter(jobs);
        entries.sort_by_key(|entry| entry.id);
        jobs.sort_by_key(|job| job.id);

        let mut runs = HashMap::<Uuid, Self>::new();
        for entry in entries {
            let run = runs.entry(entry.transaction_id).or_insert_with(|| Self::of_an_entry(entry));
            run.deeds.push(format!("{} {}", entry.action, entry.subject));
        }
        for job in jobs {
            let Some(own) = Self::of_a_job(job) else { continue };
            let run = runs.entry(own.id).or_insert(own);
            run.deeds.push(format!("enqueue {}", job.name));
        }
        let mut runs = Vec::from_iter(runs.into_values());
        runs.sort_by_key(|run| std::cmp::Reverse((run.at, run.id)));
        runs
    }

    pub(in crate::console) fn is_part_of_a_job(&self) -> bool {
        self.job.is_some() || self.job_id.is_some()
    }

    fn of_an_entry(entry: &Entry) -> Self {
        Self {
            id: entry.transaction_id,
            interaction: entry.outermost.clone().or(entry.interaction.clone()),
            via: Via { entry: Some(entry.id), job: None },
            job: entry.job.clone(),
            job_id: run_id::job_of(entry.transaction_id),
            is_external: entry.is_external(),
            actor: entry.actor.clone(),
            request_id: entry.request_id.clone(),
            remote_addr: entry.remote_addr,
            tenant: entry.tenant.clone(),
            at: entry.created_at,
            deeds: Vec::new(),
        }
    }

    fn of_a_job(job: &StoredJob) -> Option<Self> {
        let origin = origin_of(job);
        Some(Self {
            id: origin.run?,
            interaction: origin.interaction.map(Into::into),
            via: Via { entry: None, job: Some(job.id) },
            job: None,
            job_id: origin.run.and_then(run_id::job_of),
            is_external: false,
            actor: origin.actor,
            request_id: origin.request_id,
            remote_addr: origin.remote_addr,
            tenant: job.tenant.clone(),
            at: job.created_at,
            deeds: Vec::new(),
        })
    }
}
