//! Pages that show what each run did: its changes, its jobs, and what those did in turn.
//!
//! The console also searches the audit trail, and looks after the queues. It shows payloads and
//! audited values, so each request needs a [`Permit`], which a function of yours gives or refuses.
//!
//! ```
//! use axum::{Router, http::request::Parts};
//! use enact::console::{Console, Permit};
//! use enact::prelude::*;
//!
//! /// The application's authentication has put an `Actor` in the request's extensions.
//! fn permit(request: &Parts) -> Result<Permit> {
//!     let actor = request.extensions.get::<Actor>().ok_or(Error::Unauthenticated)?;
//!     match actor.kind() {
//!         Some("admin") => Ok(Permit::to_act(actor.clone())),
//!         Some("support") => Ok(Permit::to_look()),
//!         _ => Err(Error::Forbidden),
//!     }
//! }
//!
//! fn routes(worker: &Worker<sqlx::Sqlite>) -> Router {
//!     Router::new().nest_service("/admin/console", Console::of(worker).into_router(permit))
//! }
//! ```

mod asked;
mod guard;
mod pages;
mod permit;
mod site;
mod templates;
mod views;
mod visit;

use std::fmt;
use std::net::{Ipv4Addr, SocketAddr};
use std::sync::Arc;

use axum::http::request::Parts;
use axum::{Router, middleware};

pub use permit::Permit;
use site::{Known, Site};

use crate::axum::serving::{self, Hosts};
use crate::context::Enact;
use crate::error::Result;
use crate::store::Database;
use crate::worker::Worker;

/// The console for one database.
#[must_use]
pub struct Console<Db: Database> {
    enact: Enact<Db>,
    known: Known,
    is_read_only: bool,
}

impl<Db: Database> Console<Db> {
    /// It learns the schedules and the names of the jobs from `worker`, which need not be running.
    /// All else comes from the database, so a web server can pass a `Worker::new` that has no jobs.
    pub fn of<S: Send + Sync + 'static>(worker: &Worker<Db, S>) -> Self {
        Self { enact: worker.enact.clone(), known: Known::by(worker), is_read_only: false }
    }

    /// Lets nobody act, whatever their permit says.
    pub fn read_only(self) -> Self {
        Self { is_read_only: true, ..self }
    }

    /// Its routes, which work under any prefix. `permit` is asked about each request, and its error is the answer.
    pub fn into_router(
        self,
        permit: impl Fn(&Parts) -> Result<Permit> + Send + Sync + 'static,
    ) -> Router {
        let Self { enact, known, is_read_only } = self;
        let site = Site { enact, known, is_read_only, permit: Box::new(permit) };
        pages::routes().layer(middleware::from_fn(guard::finish)).with_state(Arc::new(site))
    }

    /// Serves it on 127.0.0.1 until the process ends. Anyone who can connect there has `permit`.
    /// `listening` is told the address, which is of use with the port 0.
    pub async fn serve_on_loopback(
        self,
        port: u16,
        permit: Permit,
        listening: impl FnOnce(SocketAddr),
    ) -> Result<()> {
        self.serve((Ipv4Addr::LOCALHOST, port).into(), Hosts::default(), permit, listening).await
    }

    pub(crate) async fn serve(
        self,
        address: SocketAddr,
        hosts: Hosts,
        permit: Permit,
        listening: impl FnOnce(SocketAddr),
    ) -> Result<()> {
        serving::serve(self.into_router(move |_| Ok(permit.clone())), address, hosts, listening)
            .await
    }
}

impl<Db: Database> fmt::Debug for Console<Db> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Console").field("is_read_only", &self.is_read_only).finish_non_exhaustive()
    }
}
