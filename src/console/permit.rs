use crate::actor::Actor;
use crate::tenant::Tenant;

/// What one request may do in the console.
///
/// It covers every tenant, unless it is [limited](Self::within) to one. A [`Tenant`] in the request's
/// extensions limits it too, as it does a [`Context`](crate::Context).
#[derive(Debug, Clone)]
#[must_use]
pub struct Permit {
    pub(super) actor: Option<Actor>,
    pub(super) tenant: Option<Tenant>,
}

impl Permit {
    /// To see every page, and to export the trail.
    pub fn to_look() -> Self {
        Self { actor: None, tenant: None }
    }

    /// To also retry, cancel, pause and resume. The audit trail says that `actor` did it.
    pub fn to_act(actor: Actor) -> Self {
        Self { actor: Some(actor), tenant: None }
    }

    /// Only for the runs, entries, jobs and schedules of `tenant`. Workers and pausing concern all
    /// tenants, so they are then out of reach.
    pub fn within(self, tenant: Tenant) -> Self {
        Self { tenant: Some(tenant), ..self }
    }
}
