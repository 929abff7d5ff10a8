//! An OpenAPI 3.1 document of the routes of an [`Api`], in [utoipa](https://docs.rs/utoipa)'s types.
//!
//! ```
//! use enact::axum::Api;
//! use enact::prelude::*;
//! use sqlx::Sqlite as Db;
//! use utoipa::openapi::{Info, OpenApi, Paths};
//!
//! /// Empties the cart.
//! #[interaction]
//! async fn clear_cart(id: i64, tx: &mut Tx<Db>) -> Result<()> {
//!     sqlx::query("DELETE FROM items WHERE cart_id = $1").bind(id).execute(tx.conn()).await?;
//!     Ok(())
//! }
//!
//! fn document(enact: &Enact<Db>) -> Result<OpenApi> {
//!     let mut api = Api::documented(enact);
//!     api.delete::<ClearCart>("/carts/{id}/items");
//!     api.describe(OpenApi::new(Info::new("Shop", "1"), Paths::new()))
//! }
//! ```
//!
//! Unlike an application, this reads the derive's own account of a form, since no public trait tells
//! what its decoder does.

mod components;
mod failures;
mod form_schema;
mod inputs;
mod operation;
pub(crate) mod outline;
mod request;
mod schema;
pub(crate) mod types;

use std::fmt;

use serde::Serialize;
use serde::de::DeserializeOwned;
use utoipa::ToSchema;
use utoipa::openapi::OpenApi;
use utoipa::openapi::security::{SecurityRequirement, SecurityScheme};

use self::components::{Components, Described};
pub use self::form_schema::FormSchema;
use self::operation::Mounted;
use self::outline::Outlined;
use crate::axum::api::Seal;
use crate::axum::{Api, Mount, Problem};
use crate::context::Enact;
use crate::error::Result;
use crate::interaction::Interaction;
use crate::store::Database;

/// What an [`Api::documented`] knows of its routes.
pub struct Docs {
    /// One for each route, in their order.
    mounted: Vec<Mounted>,
    /// The content type of an error, and its schema.
    errors: (&'static str, Described),
    security: Vec<(String, SecurityScheme)>,
}

impl<Db: Database, I> Mount<Db, Docs> for I
where
    I: Interaction<Db, Form: Outlined, Output: Serialize + ToSchema> + DeserializeOwned + 'static,
{
    fn note(docs: &mut Docs, _: Seal) {
        docs.mounted.push(Mounted::of::<Db, I>());
    }
}

impl<Db: Database> Api<Db, Docs> {
    /// As [`Api::new`], for routes that can be [described](Self::describe). Each output needs utoipa's `ToSchema`.
    pub fn documented(enact: &Enact<Db>) -> Self {
        let errors = (failures::PROBLEM_JSON, Described::of::<Problem>());
        Self::with_docs(enact, Docs { mounted: Vec::new(), errors, security: Vec::new() })
    }

    /// Says that all of its routes need these credentials, or any one of several. It checks none: that
    /// is for a layer on the [router](Self::router).
    pub fn security(&mut self, name: impl Into<String>, scheme: SecurityScheme) -> &mut Self {
        self.docs.security.push((name.into(), scheme));
        self
    }

    /// Says that errors are a `T` in JSON, as [`render_errors`](crate::axum::render_errors) has been told to write them.
    pub fn error_schema<T: ToSchema>(&mut self) -> &mut Self {
        self.docs.errors = ("application/json", Described::of::<T>());
        self
    }

    /// Adds the routes to `document`, which may have those of the application's own handlers, or of another `Api`.
    ///
    /// It fails as [`router`](Self::router) does, and if the document has one of the routes already, or
    /// another schema under the name of an output's.
    pub fn describe(&self, mut document: OpenApi) -> Result<OpenApi> {
        self.check()?;
        let Docs { mounted, errors: (error_type, error), security } = &self.docs;
        let mut parts = document.components.take().unwrap_or_default();
        let mut components = Components::new(std::mem::take(&mut parts.schemas));
        let failures = failures::responses(error_type, &components.add(error)?);
        // An output's name is the application's choice, and a form's can give way.
        let outputs: Vec<_> =
            mounted.iter().map(|one| components.add(&one.output)).collect::<Result<_>>()?;
        for ((route, mounted), output) in self.routes.iter().zip(mounted).zip(outputs) {
            let mut operation = mounted.operation(route, output, &mut components)?;
            operation.responses.responses =
                failures.clone().into_iter().chain(operation.responses.responses).collect();
            let needs = security.iter().map(|(name, _)| SecurityRequirement::new(name, [""; 0]));
            operation.security = (!security.is_empty()).then(|| needs.collect());
            operation::add(&mut document.paths, route, operation)?;
        }
        parts.schemas = components.finish()?;
        parts.add_security_schemes_from_iter(security.iter().cloned());
        document.components = Some(parts);
        Ok(document)
    }
}

impl fmt::Debug for Docs {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Docs").finish_non_exhaustive()
    }
}
