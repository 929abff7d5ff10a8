//! [apalis-board](https://docs.rs/apalis-board), showing the queues, jobs and workers.
//!
//! It shows every payload, so put it behind the application's authentication. Its pages ask for
//! paths from the root, so it needs a port or a host name of its own.
//!
//! ```
//! use axum::{extract::Request, middleware::{self, Next}, response::Response};
//! use enact::{dashboard::Dashboard, prelude::*};
//!
//! async fn admins_only(request: Request, next: Next) -> Result<Response> {
//!     let actor = request.extensions().get::<Actor>();
//!     if actor.and_then(Actor::kind) != Some("admin") {
//!         return Err(Error::Forbidden);
//!     }
//!     Ok(next.run(request).await)
//! }
//!
//! fn routes(worker: &Worker<sqlx::Sqlite>) -> axum::Router {
//!     Dashboard::of(worker).into_router().layer(middleware::from_fn(admins_only))
//! }
//! ```

mod board;
mod listing;

use std::collections::BTreeSet;
use std::convert::Infallible;
use std::fmt;
use std::net::{Ipv4Addr, SocketAddr};
use std::sync::Arc;
use std::time::Duration;

use apalis_board::axum::framework::{ApiBuilder, RegisterRoute};
use apalis_board::axum::ui::ServeUI;
use axum::Router;
use axum::extract::Request;
use axum::middleware::{self, Next};
use axum::response::sse::{Event, Sse};
use axum::response::{IntoResponse, Response};
use futures_util::{StreamExt, stream};

use crate::axum::serving::{self, Hosts};
use crate::context::Enact;
use crate::error::Result;
use crate::store::Database;
use crate::worker::{Definition, Worker};
use board::Board;

/// The dashboard for a worker's queues. The worker need not be running.
#[must_use]
pub struct Dashboard<Db: Database> {
    enact: Enact<Db>,
    queues: BTreeSet<String>,
    jobs: Vec<Definition>,
    allow_push: bool,
}

impl<Db: Database> Dashboard<Db> {
    /// A dashboard that only reads.
    pub fn of<S: Send + Sync + 'static>(worker: &Worker<Db, S>) -> Self {
        Self {
            enact: worker.enact.clone(),
            queues: worker.queue_names(),
            jobs: worker.registry.definitions(),
            allow_push: false,
        }
    }

    /// Lets it enqueue the worker's jobs, given as `{"name": …, "payload": …}`.
    pub fn allow_push(self, allow_push: bool) -> Self {
        Self { allow_push, ..self }
    }

    /// Its routes, with no authentication.
    pub fn into_router(self) -> Router {
        let pushable: Arc<[Definition]> =
            if self.allow_push { self.jobs.into() } else { Arc::default() };
        // A queue's name becomes part of a route, where other characters have a meaning.
        let routable = |queue: &&String| {
            !queue.is_empty()
                && queue.bytes().all(|byte| byte.is_ascii_alphanumeric() || b"-_.".contains(&byte))
        };
        let api = self.queues.iter().filter(routable).fold(
            ApiBuilder::new(Router::new()),
            |api, queue| {
                api.register(queue, Board::new(self.enact.clone(), queue.clone(), pushable.clone()))
            },
        );
        Router::new()
            .nest("/api/v1", api.build())
            .fallback_service(ServeUI::new())
            .layer(middleware::from_fn(without_logs))
    }

    /// Serves it on 127.0.0.1, to anyone who can connect there, until the process ends.
    pub async fn serve_on_loopback(
        self,
        port: u16,
        listening: impl FnOnce(SocketAddr),
    ) -> Result<()> {
        let address = (Ipv4Addr::LOCALHOST, port).into();
        serving::serve(self.into_router(), address, Hosts::default(), listening).await
    }
}

/// The page calls the system unhealthy unless its stream of log lines is open. This one is empty,
/// and ends now and then so that it cannot hold up a server's shutdown.
async fn without_logs(request: Request, next: Next) -> Response {
    if request.uri().path() != "/api/v1/events" {
        return next.run(request).await;
    }
    let hello =
        stream::iter([Ok::<_, Infallible>(Event::default().retry(Duration::from_millis(10)))]);
    Sse::new(hello.chain(stream::pending()).take_until(tokio::time::sleep(Duration::from_secs(20))))
        .into_response()
}

impl<Db: Database> fmt::Debug for Dashboard<Db> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Dashboard")
            .field("queues", &self.queues)
            .field("allow_push", &self.allow_push)
            .finish()
    }
}
