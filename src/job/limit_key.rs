//! The key that a job's limits go by.

use super::Job;
use crate::store::digest::digest_for;
use crate::tenant::Tenant;

/// What is stored of a job's key, if its limits go by one.
pub(crate) fn stored_key<J: Job>(job: &J, tenant: Option<&Tenant>) -> Option<String> {
    J::LIMITS.has_keys().then(|| digest_for(tenant, &[&job.limit_key()]))
}

/// The same from its payload. A job that makes this panic must not stop a worker's claims.
pub(crate) fn stored_key_of<J: Job>(payload: &str, tenant: Option<&Tenant>) -> Option<String> {
    let key = || stored_key::<J>(&serde_json::from_str(payload).ok()?, tenant);
    std::panic::catch_unwind(key).ok().flatten()
}
