//! Serving pages that have no authentication of their own, to those who can reach the address.

use std::net::SocketAddr;
use std::sync::Arc;

use axum::Router;
use axum::extract::{Request, State};
use axum::http::uri::{Authority, Uri};
use axum::http::{HeaderMap, header};
use axum::middleware::{self, Next};
use axum::response::Response;

use crate::error::{Error, Result};

/// The names under which the pages may be asked for, beside those of the loopback interface.
#[derive(Clone, Default)]
pub(crate) struct Hosts(pub(crate) Arc<[String]>);

pub(crate) fn host_of(headers: &HeaderMap, uri: &Uri) -> Option<Authority> {
    match headers.get(header::HOST) {
        Some(host) => Authority::try_from(host.as_bytes()).ok(),
        None => uri.authority().cloned(),
    }
}

pub(crate) async fn serve(
    router: Router,
    address: SocketAddr,
    hosts: Hosts,
    listening: impl FnOnce(SocketAddr),
) -> Result<()> {
    let listener = tokio::net::TcpListener::bind(address).await;
    let listener = listener.map_err(|error| {
        Error::internal(format!("cannot listen on port {}: {error}", address.port()))
    })?;
    listening(listener.local_addr().map_err(Error::internal)?);
    let router = router.layer(middleware::from_fn_with_state(hosts, known_hosts_only));
    axum::serve(listener, router.into_make_service_with_connect_info::<SocketAddr>())
        .await
        .map_err(Error::internal)
}

/// Keeps out a web page that has pointed its own host name at this address.
async fn known_hosts_only(
    State(Hosts(hosts)): State<Hosts>,
    request: Request,
    next: Next,
) -> Result<Response> {
    let mut known =
        ["127.0.0.1", "localhost", "[::1]"].into_iter().chain(hosts.iter().map(String::as_str));
    let host = host_of(request.headers(), request.uri());
    if !host.is_some_and(|host| known.any(|known| known.eq_ignore_ascii_case(host.host()))) {
        return Err(Error::forbidden("host"));
    }
    Ok(next.run(request).await)
}
