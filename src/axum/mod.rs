//! Routes, extractors and responses for axum.
//!
//! An [`Api`] mounts interactions as routes. For handlers of your own, [`Context`](crate::Context) and [`Input`](crate::Input) are extractors, and
//! [`Error`] is a response, so a handler is one call:
//!
//! ```
//! use axum::{Json, Router, routing::post};
//! use enact::prelude::*;
//! use sqlx::Sqlite;
//! # struct SignUp;
//! # #[async_trait]
//! # impl Interaction<Sqlite> for SignUp {
//! #     type Form = ();
//! #     type Output = i64;
//! #     async fn execute(&self, _: &Valid<()>, _: &mut Tx<Sqlite>) -> Result<i64> { Ok(1) }
//! # }
//!
//! async fn sign_up(ctx: Context<Sqlite>, input: Input) -> Result<Json<i64>> {
//!     SignUp.run(&ctx, input).await.map(Json)
//! }
//!
//! fn routes(enact: Enact<Sqlite>) -> Router {
//!     Router::new().route("/users", post(sign_up)).with_state(enact)
//! }
//! ```

pub(crate) mod api;
mod client;
mod extract;
mod input;
mod params;
mod problem;
mod render;
#[cfg(any(feature = "console", feature = "dashboard"))]
pub(crate) mod serving;

use std::net::IpAddr;
use std::path::PathBuf;

use ipnet::IpNet;

use crate::error::{Error, Result};
use crate::form::Limits;

pub use api::{Api, Mount, Route};
pub use params::Params;
pub use problem::Problem;
pub use render::render_errors;

/// How requests are read. Add it to a router or a route with `.layer(axum::Extension(settings))`.
///
/// ```
/// # fn main() -> enact::Result<()> {
/// let settings = enact::axum::Settings::default().trust_proxy("10.0.0.0/8")?;
/// let router: axum::Router = axum::Router::new().layer(axum::Extension(settings));
/// # Ok(()) }
/// ```
#[derive(Debug, Clone, Default)]
pub struct Settings {
    limits: Limits,
    proxies: Vec<IpNet>,
    upload_directory: Option<PathBuf>,
}

impl Settings {
    /// Replaces the default limits on forms.
    #[must_use]
    pub fn limits(self, limits: Limits) -> Self {
        Self { limits, ..self }
    }

    /// Where files of more than 64 KiB are kept while their form lives. The default is the system's
    /// temporary directory.
    #[must_use]
    pub fn upload_directory(self, directory: impl Into<PathBuf>) -> Self {
        Self { upload_directory: Some(directory.into()), ..self }
    }

    /// Believes `X-Forwarded-For` when it comes from this address or network. By default the
    /// header is ignored, since any client can send it.
    pub fn trust_proxy(mut self, network: &str) -> Result<Self> {
        let parsed = network.parse().or_else(|_| network.parse::<IpAddr>().map(IpNet::from));
        let refusal = |_| {
            Error::misuse(format!("{network:?} is not an address or a network such as 10.0.0.0/8"))
        };
        self.proxies.push(parsed.map_err(refusal)?);
        Ok(self)
    }
}
