//! One request that has a permit.

use std::sync::Arc;

use axum::extract::{FromRequestParts, Query};
use axum::http::StatusCode;
use axum::http::request::Parts;
use axum::response::{Html, IntoResponse, Response};
use chrono::{DateTime, Utc};
use minijinja::value::Serde;
use minijinja::{Value, context};

use super::asked::Asked;
use super::site::Site;
use super::{guard, templates};
use crate::axum::Problem;
use crate::context::{Context, Enact};
use crate::error::{Error, Result, ResultExt};
use crate::job::{Jobs, Origin, StoredJob};
use crate::store::browse::Browser;
use crate::store::jobs::witness::Witness;
use crate::store::{Database, run_id};
use crate::tenant::Tenant;

/// How many rows a list shows at a time.
pub(super) const PAGE: usize = 50;

pub(super) struct Visit<Db: Database> {
    pub(super) site: Arc<Site<Db>>,
    /// On the replica, unless it takes an action or shows the result of one.
    enact: Enact<Db>,
    /// The one tenant that it may see, if it may not see all.
    pub(super) scope: Option<Tenant>,
    /// That tenant, or the one that a visitor who may see all has asked for.
    pub(super) tenant: Option<Tenant>,
    pub(super) asked: Asked,
    pub(super) now: DateTime<Utc>,
    /// There is one if it may act.
    witness: Option<Witness>,
}

/// An error, or a sentence of the console's own in its place.
pub(super) struct Refusal(Box<Response>);

pub(super) type Answer<T = Response> = Result<T, Refusal>;

impl From<Error> for Refusal {
    fn from(error: Error) -> Self {
        Self(Box::new(error.into_response()))
    }
}

impl IntoResponse for Refusal {
    fn into_response(self) -> Response {
        *self.0
    }
}

impl Refusal {
    pub(super) fn forbidden(why: &'static str) -> Self {
        Self(Box::new(Problem::new(StatusCode::FORBIDDEN, "forbidden", why).into_response()))
    }

    pub(super) fn missing(why: &'static str) -> Self {
        Self(Box::new(Problem::new(StatusCode::NOT_FOUND, "not_found", why).into_response()))
    }
}

impl<Db: Database> FromRequestParts<Arc<Site<Db>>> for Visit<Db> {
    type Rejection = Refusal;

    async fn from_request_parts(request: &mut Parts, site: &Arc<Site<Db>>) -> Answer<Self> {
        let permit = (site.permit)(request)?;
        if !request.method.is_safe() && !guard::is_from_here(request) {
            return Err(Refusal::forbidden("Actions are taken only from the console's own pages."));
        }
        let Query(asked) = Query::<Asked>::try_from_uri(&request.uri)
            .map_err(|_| Error::invalid("query", "invalid", "cannot be read"))?;
        let scope = the_one([
            permit.tenant.as_ref(),
            request.extensions.get(),
            site.enact.tenant.as_ref(),
        ])?;
        let wanted = asked.text("tenant").map(Tenant::new).transpose()?;
        let tenant = the_one([scope.as_ref(), wanted.as_ref()])?;

        let origin = Context::<Db>::from_request_parts(request, &site.enact).await?.origin;
        let witness = permit.actor.filter(|_| !site.is_read_only).map(|actor| Witness {
            run: run_id::new(None),
            origin: Origin { actor: Some(actor), ..origin },
        });
        let only_looks = request.method.is_safe() && asked.text("did").is_none();
        let enact = if only_looks { site.enact.on_the_replica() } else { site.enact.clone() };
        let now = enact.store().now().await?;
        Ok(Self { site: site.clone(), enact, scope, tenant, asked, now, witness })
    }
}

fn the_one<const N: usize>(tenants: [Option<&Tenant>; N]) -> Answer<Option<Tenant>> {
    let mut given = tenants.into_iter().flatten();
    let first = given.next();
    match given.all(|other| Some(other) == first) {
        true => Ok(first.cloned()),
        false => Err(Refusal::forbidden("You may look at only one tenant, and this is another.")),
    }
}

impl<Db: Database> Visit<Db> {
    pub(super) fn enact(&self) -> &Enact<Db> {
        &self.enact
    }

    pub(super) fn browser(&self) -> Browser<'_, Db> {
        self.enact().store().browser(self.tenant.as_ref(), self.now)
    }

    pub(super) fn jobs(&self) -> Jobs<'_, Db> {
        Jobs { tenant: self.tenant.as_ref(), ..self.enact().jobs() }
    }

    /// The job with this id, if there is an id, and the visitor may see it.
    pub(super) async fn job(&self, id: Option<i64>) -> Result<Option<StoredJob>> {
        let Some(id) = id else { return Ok(None) };
        self.jobs().get(id).await.optional()
    }

    /// The jobs, with each action audited.
    pub(super) fn jobs_to_steer(&self) -> Answer<Jobs<'_, Db>> {
        let witness = self
            .witness
            .as_ref()
            .ok_or_else(|| Refusal::forbidden("You may look, but not act."))?;
        Ok(Jobs { witness: Some(witness), ..self.jobs() })
    }

    /// Whether writes from outside may be missing from the trail, since it takes a worker to enter them.
    pub(super) async fn may_lag(&self) -> Result<bool> {
        Ok(!self.enact().rules().captures.is_empty() && self.jobs().workers().await?.is_empty())
    }

    pub(super) fn require_all_tenants(&self) -> Answer<()> {
        match self.tenant {
            Some(_) => {
                Err(Refusal::forbidden("This concerns all tenants, and you are looking at one."))
            }
            None => Ok(()),
        }
    }

    pub(super) fn render(&self, template: &str, page: Value) -> Answer {
        let actor = self.witness.as_ref().and_then(|witness| witness.origin.actor.as_ref());
        let all = context! {
            root => "",
            now => Serde(self.now),
            asked => Value::from_object(self.asked.clone()),
            scope => Serde(&self.scope),
            acting_as => actor.map(ToString::to_string),
            ..page
        };
        Ok(Html(templates::render(template, all)?).into_response())
    }
}
