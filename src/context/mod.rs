//! What a run is given: the database, and who is asking.

mod builder;
mod checks;
mod enact;
mod migrating;
pub(crate) mod secret_key;
mod services;

use std::fmt;
use std::net::IpAddr;
use std::str::FromStr;
use std::sync::Arc;

pub use self::builder::Builder;
pub use self::enact::Enact;
#[cfg(feature = "cli")]
pub(crate) use self::migrating::{Migrating, migrating_as};
use crate::actor::Actor;
use crate::audit::Auditing;
use crate::audit::frames::Frame;
use crate::error::{Error, Result};
use crate::job::{Origin, Performing};
use crate::store::Database;
use crate::tenant::Tenant;

/// One request's database, tenant, actor, request id and remote address.
///
/// It is passed by hand, so nothing leaks from one task to another. Jobs inherit it from the run
/// that enqueued them. With the `axum` feature it is an extractor.
///
/// ```
/// # fn example(enact: &enact::Enact<sqlx::Sqlite>) {
/// let ctx = enact.context().with_actor(enact::Actor::new("user", 7)).with_request_id("req-1");
/// # }
/// ```
pub struct Context<Db: Database> {
    pub(crate) enact: Enact<Db>,
    pub(crate) origin: Origin,
    /// The job that is running, if one is.
    pub(crate) job: Option<&'static str>,
    /// The time that its attempt has used.
    pub(crate) performing: Option<Arc<Performing>>,
    pub(crate) idempotency: Option<Idempotency>,
    pub(crate) audit: Frame,
}

#[derive(Clone)]
pub(crate) struct Idempotency {
    pub(crate) key: String,
    /// What the request is aimed at, which its form does not say.
    pub(crate) target: String,
}

impl<Db: Database> Enact<Db> {
    /// A context with no actor and no request.
    pub fn context(&self) -> Context<Db> {
        Context {
            enact: self.clone(),
            origin: Origin::default(),
            job: None,
            performing: None,
            idempotency: None,
            audit: Frame::default(),
        }
    }
}

impl<Db: Database> Context<Db> {
    /// Sets who is acting.
    #[must_use]
    pub fn with_actor(mut self, actor: Actor) -> Self {
        self.origin.actor = Some(actor);
        self
    }

    /// Sets whose data is worked on. Audit entries, idempotency keys, job keys and cached values are
    /// kept apart by it, and [`Builder::on_tenant`] runs at the start of each transaction.
    #[must_use]
    pub fn with_tenant(mut self, tenant: Tenant) -> Self {
        self.enact.tenant = Some(tenant);
        self
    }

    /// Sets the id that ties logs, jobs and audit entries to one request.
    #[must_use]
    pub fn with_request_id(mut self, request_id: impl Into<String>) -> Self {
        self.origin.request_id = Some(request_id.into());
        self
    }

    /// Sets the client's address.
    #[must_use]
    pub fn with_remote_addr(mut self, address: IpAddr) -> Self {
        self.origin.remote_addr = Some(address);
        self
    }

    /// Sets the key that [`Interaction::run_once`](crate::Interaction::run_once) uses.
    ///
    /// `target` is whatever the interaction's own fields hold, such as the id of the row to change.
    /// It counts as part of the input. The axum extractor gives the method and the path.
    #[must_use]
    pub fn with_idempotency_key(
        mut self,
        key: impl Into<String>,
        target: impl Into<String>,
    ) -> Self {
        self.idempotency = Some(Idempotency { key: key.into(), target: target.into() });
        self
    }

    /// Turns auditing off or on for the runs that use this context. Their jobs do not inherit it.
    #[must_use]
    pub fn with_auditing(mut self, auditing: Auditing) -> Self {
        self.audit.switches.push(auditing);
        self
    }

    /// Adds a value, such as the user agent, to the metadata of their audit entries.
    #[must_use]
    pub fn with_audit_metadata(
        mut self,
        name: impl Into<String>,
        value: impl Into<serde_json::Value>,
    ) -> Self {
        self.audit.metadata.insert(name.into(), value.into());
        self
    }

    /// Who is acting.
    pub fn actor(&self) -> Option<&Actor> {
        self.origin.actor.as_ref()
    }

    /// Who is acting, or [`Error::Unauthenticated`].
    ///
    /// ```
    /// # use enact::prelude::*;
    /// fn authorize(ctx: &Context<sqlx::Sqlite>, author_id: i64) -> Result<()> {
    ///     if ctx.require_actor()?.is("user", author_id) { Ok(()) } else { Err(Error::forbidden("article")) }
    /// }
    /// ```
    pub fn require_actor(&self) -> Result<&Actor> {
        self.actor().ok_or(Error::Unauthenticated)
    }

    /// The actor's id. It is [`Error::Unauthenticated`] without an actor, and [`Error::Forbidden`] for one
    /// of another kind.
    pub fn require_actor_id<T: FromStr>(&self, kind: &str) -> Result<T> {
        self.require_actor()?.id_of(kind).ok_or(Error::Forbidden)
    }

    /// The actor's id, or [`Error::Forbidden`] if there is no actor of `kind`. To compare it with
    /// another, use [`Actor::is`], which needs no type.
    pub fn actor_id<T: FromStr>(&self, kind: &str) -> Result<T> {
        self.actor().and_then(|actor| actor.id_of(kind)).ok_or(Error::Forbidden)
    }

    /// The job that is running, or the one that leads its group.
    pub(crate) fn job_id(&self) -> Option<i64> {
        self.performing.as_ref().map(|performing| performing.job.hold.id)
    }

    /// Whose data is worked on.
    pub fn tenant(&self) -> Option<&Tenant> {
        self.enact.tenant.as_ref()
    }

    /// The tenant's id, as for a tenant column. It is [`Error::Misuse`] if there is no tenant, or if
    /// its id is no `T`.
    pub fn require_tenant_id<T: FromStr>(&self) -> Result<T> {
        let cure = "this needs a tenant; give the context one with `with_tenant`";
        let id = self.tenant().ok_or_else(|| Error::misuse(cure))?.as_str();
        let wanted = std::any::type_name::<T>();
        id.parse().map_err(|_| Error::misuse(format!("the tenant's id is no `{wanted}`")))
    }

    /// The request's id.
    pub fn request_id(&self) -> Option<&str> {
        self.origin.request_id.as_deref()
    }

    /// The client's address.
    pub fn remote_addr(&self) -> Option<IpAddr> {
        self.origin.remote_addr
    }

    /// The application's service of the type `S`. It is [`Error::Misuse`] if [`Builder::service`] was given none.
    pub fn service<S: ?Sized + 'static>(&self) -> Result<Arc<S>> {
        self.enact.services.get()
    }

    /// The database that this context runs on, [for its tenant](Enact::for_tenant).
    pub fn enact(&self) -> &Enact<Db> {
        &self.enact
    }

    /// The pool, for reads outside a transaction. Its connections are set up for no tenant.
    pub fn pool(&self) -> &sqlx::Pool<Db> {
        self.enact.pool()
    }
}

impl<Db: Database> Clone for Context<Db> {
    fn clone(&self) -> Self {
        Self {
            enact: self.enact.clone(),
            origin: self.origin.clone(),
            job: self.job,
            performing: self.performing.clone(),
            idempotency: self.idempotency.clone(),
            audit: self.audit.clone(),
        }
    }
}

impl<Db: Database> fmt::Debug for Context<Db> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Context")
            .field("tenant", &self.tenant())
            .field("actor", &self.actor())
            .field("request_id", &self.request_id())
            .finish_non_exhaustive()
    }
}
