//! Putting claimed jobs into groups, for the types that are performed so.

use indexmap::IndexMap;

use super::Fetcher;
use crate::store::Database;
use crate::store::jobs::claims::{Claimed, Wanted};
use crate::worker::registry::{Delivery, Registry};

/// The jobs that begin the groups wait meanwhile, and they may be of hundreds of tenants.
const MOST_CLAIMS: usize = 4;

impl Registry {
    /// How many jobs may be in a group with this one.
    fn group_size(&self, job: &Claimed) -> Option<usize> {
        self.definition(&job.name)?.group.filter(|_| job.is_untroubled)
    }

    /// A group has jobs of one name and one tenant, and takes the place of the first.
    pub(super) fn deliveries(&self, jobs: Vec<Claimed>) -> Vec<Delivery> {
        let (mut groups, mut open) = (Vec::<(Claimed, Vec<Claimed>)>::new(), IndexMap::new());
        for job in jobs {
            let Some(size) = self.group_size(&job) else {
                groups.push((job, Vec::new()));
                continue;
            };
            let place = open.entry((job.name.clone(), job.tenant.clone())).or_insert(groups.len());
            match groups.get_mut(*place).filter(|(_, companions)| companions.len() + 1 < size) {
                Some((_, companions)) => companions.push(job),
                None => {
                    *place = groups.len();
                    groups.push((job, Vec::new()));
                }
            }
        }
        groups.into_iter().filter_map(|(job, companions)| self.delivery(job, companions)).collect()
    }
}

impl<Db: Database> Fetcher<Db> {
    /// Fills the groups that `jobs` begin, unless their claim `has_found_all` that there were. A group
    /// needs only one slot and one connection.
    pub(super) async fn with_companions(
        &self,
        mut jobs: Vec<Claimed>,
        has_found_all: bool,
    ) -> Vec<Claimed> {
        if !has_found_all {
            let companions = self.companions_for(&jobs).await;
            jobs.extend(companions);
        }
        jobs
    }

    async fn companions_for(&self, jobs: &[Claimed]) -> Vec<Claimed> {
        let (running, mut counts) = (&self.running, IndexMap::<_, usize>::new());
        for job in jobs {
            if let Some(size) = running.registry.group_size(job) {
                *counts.entry((&job.name, job.tenant.as_ref(), size)).or_default() += 1;
            }
        }
        let mut companions = Vec::new();
        for ((name, tenant, size), count) in counts.into_iter().take(MOST_CLAIMS) {
            let jobs = count.next_multiple_of(size) - count;
            if jobs == 0 {
                continue;
            }
            let mut stretches = self.floors.stretches(true);
            stretches.retain(|stretch| stretch.name == name);
            let wanted =
                Wanted::Companions { queue: &self.queue, stretches: &stretches, tenant, jobs };
            match running.store.claim(&wanted, running.claimant()).await {
                Ok(claimed) if claimed.is_empty() => break,
                Ok(claimed) => companions.extend(claimed),
                Err(error) => tracing::warn!(%error, "could not fill a group, so it runs as it is"),
            }
        }
        companions
    }
}
