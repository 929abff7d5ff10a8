use axum::extract::{FromRef, FromRequestParts, OriginalUri};
use axum::http::request::Parts;
use uuid::Uuid;

use super::{Settings, client};
use crate::actor::Actor;
use crate::context::{Context, Enact};
use crate::error::{Error, Result};
use crate::form::Unreadable;
use crate::store::Database;
use crate::tenant::Tenant;

/// The context has the `X-Request-Id` or a new id, the `Idempotency-Key`, the client's address if
/// the server was started with `into_make_service_with_connect_info`, and the [`Actor`] and the [`Tenant`] that
/// the application's authentication put in the request's extensions.
impl<Db: Database, S: Sync> FromRequestParts<S> for Context<Db>
where
    Enact<Db>: FromRef<S>,
{
    type Rejection = Error;

    async fn from_request_parts(parts: &mut Parts, state: &S) -> Result<Self> {
        let proxies =
            parts.extensions.get::<Settings>().map_or(&[][..], |settings| &settings.proxies);
        let mut ctx = Enact::from_ref(state).context();
        ctx.origin.remote_addr = client::address(parts, proxies);
        ctx.origin.actor = parts.extensions.get::<Actor>().cloned();
        if let Some(tenant) = parts.extensions.get::<Tenant>() {
            ctx = ctx.with_tenant(tenant.clone());
        }
        if let Some(key) = idempotency_key(parts)? {
            let uri =
                parts.extensions.get::<OriginalUri>().map_or(&parts.uri, |original| &original.0);
            let target = uri.path_and_query().map_or("", |target| target.as_str());
            ctx = ctx.with_idempotency_key(key, format!("{} {target}", parts.method));
        }
        Ok(ctx.with_request_id(request_id(parts)))
    }
}

/// A key that cannot be used is refused: ignoring it would let the client repeat the effect.
fn idempotency_key(parts: &Parts) -> Result<Option<&str>, Unreadable> {
    let mut headers = parts.headers.get_all("idempotency-key").iter();
    let Some(header) = headers.next() else { return Ok(None) };
    // The draft standard quotes the key, and most clients do not.
    let key = header.to_str().ok().map(|key| key.trim_matches('"'));
    let key =
        key.filter(|key| (1..=255).contains(&key.len()) && headers.all(|other| other == header));
    key.map(Some).ok_or_else(|| {
        Unreadable::Malformed(
            "Idempotency-Key must be one text of 1 to 255 ASCII characters".into(),
        )
    })
}

/// Makes every context of one request have the same id.
#[derive(Clone)]
struct RequestId(String);

fn request_id(parts: &mut Parts) -> String {
    let given = parts.headers.get("x-request-id").and_then(|id| id.to_str().ok());
    let given = given.filter(|id| {
        (1..=128).contains(&id.len()) && id.bytes().all(|byte| byte.is_ascii_graphic())
    });
    let new = || RequestId(given.map_or_else(|| Uuid::new_v4().to_string(), str::to_owned));
    parts.extensions.get_or_insert_with(new).0.clone()
}
