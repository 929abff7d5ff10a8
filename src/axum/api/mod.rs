//! Interactions as routes, with no handler to write.

mod answer;
pub(crate) mod fields;
mod route;

use std::collections::BTreeMap;
use std::fmt;

use axum::Router;
use axum::routing::MethodFilter;
use serde::Serialize;
use serde::de::DeserializeOwned;

pub use self::route::Route;
use crate::context::Enact;
use crate::error::{Error, Result};
use crate::interaction::Interaction;
use crate::store::Database;

/// Routes that each run an interaction.
///
/// The path's parameters fill the interaction's fields, and the request is its form. A repeat with the
/// same `Idempotency-Key` gets the first answer. The output is sent as JSON.
///
/// ```
/// use axum::Router;
/// use axum::http::StatusCode;
/// use enact::axum::Api;
/// use enact::prelude::*;
/// use sqlx::Sqlite as Db;
///
/// #[interaction]
/// async fn like(post_id: i64, tx: &mut Tx<Db>) -> Result<i64> {
///     let insert = sqlx::query_scalar("INSERT INTO likes (post_id) VALUES ($1) RETURNING id");
///     Ok(insert.bind(post_id).fetch_one(tx.conn()).await?)
/// }
///
/// fn routes(enact: &Enact<Db>) -> Result<Router> {
///     let mut api = Api::new(enact);
///     api.post::<Like>("/posts/{post_id}/likes").status(StatusCode::CREATED).wrapped("id");
///     api.router()
/// }
/// ```
pub struct Api<Db: Database, Docs = ()> {
    enact: Enact<Db>,
    pub(crate) routes: Vec<Route<Db>>,
    pub(crate) docs: Docs,
}

/// An interaction that can be a route of an [`Api`]. A path must be able to fill its fields, and its
/// output must be `Serialize`. For a documented one, the output must also have utoipa's `ToSchema`.
pub trait Mount<Db: Database, Docs>:
    Interaction<Db, Output: Serialize> + DeserializeOwned + 'static
{
    #[doc(hidden)]
    fn note(docs: &mut Docs, _: Seal);
}

/// Being out of users' reach, it seals [`Mount`].
pub struct Seal;

impl<Db: Database, I: Interaction<Db, Output: Serialize> + DeserializeOwned + 'static> Mount<Db, ()>
    for I
{
    fn note((): &mut (), _: Seal) {}
}

impl<Db: Database> Api<Db> {
    /// No routes yet.
    pub fn new(enact: &Enact<Db>) -> Self {
        Self::with_docs(enact, ())
    }
}

macro_rules! methods {
    ($($(#[$doc:meta])* $name:ident: $method:ident;)*) => {$(
        $(#[$doc])*
        pub fn $name<I: Mount<Db, Docs>>(&mut self, path: &str) -> &mut Route<Db> {
            I::note(&mut self.docs, Seal);
            self.routes.push_mut(Route::new::<I>(axum::http::Method::$method, path))
        }
    )*};
}

impl<Db: Database, Docs> Api<Db, Docs> {
    pub(crate) fn with_docs(enact: &Enact<Db>, docs: Docs) -> Self {
        Self { enact: enact.clone(), routes: Vec::new(), docs }
    }

    methods! {
        /// Runs `I` for a `POST`.
        post: POST;
        /// Runs `I` for a `PUT`.
        put: PUT;
        /// Runs `I` for a `PATCH`.
        patch: PATCH;
        /// Runs `I` for a `DELETE`.
        delete: DELETE;
        /// Runs `I` for a `GET`. That takes a transaction, and on SQLite the write lock, so a plain
        /// read is better served by a handler.
        get: GET;
    }

    /// The routes, to serve or to merge with others. It fails if a path's parameters are not exactly its
    /// interaction's fields, or if two routes clash.
    pub fn router<S: Clone + Send + Sync + 'static>(&self) -> Result<Router<S>> {
        self.check()?;
        let mut router = Router::new();
        for route in &self.routes {
            let method = MethodFilter::try_from(route.method.clone()).map_err(Error::internal)?;
            router = router.route(&route.path, (route.handler)(method, route.reply));
        }
        Ok(router.with_state(self.enact.clone()))
    }

    pub(crate) fn check(&self) -> Result<()> {
        // axum's own router would panic where this one fails.
        let (mut paths, mut methods) = (matchit::Router::new(), BTreeMap::<&str, Vec<_>>::new());
        for route in &self.routes {
            route.check()?;
            let known = methods.entry(&route.path).or_default();
            if known.is_empty() {
                paths.insert(&route.path, ()).map_err(|error| route.fault(error))?;
            } else if known.contains(&&route.method) {
                return Err(route.fault("it is mounted twice"));
            }
            known.push(&route.method);
        }
        Ok(())
    }
}

impl<Db: Database, Docs> fmt::Debug for Api<Db, Docs> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_list().entries(&self.routes).finish()
    }
}
