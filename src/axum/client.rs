//! Finds the client's address behind proxies.

use std::net::{IpAddr, SocketAddr};

use axum::extract::ConnectInfo;
use axum::http::request::Parts;
use ipnet::IpNet;

/// Each proxy appends the address that it heard from, so the list is believed from the right, as
/// far as the first address that is not a trusted proxy.
pub(super) fn address(parts: &Parts, proxies: &[IpNet]) -> Option<IpAddr> {
    let ConnectInfo(peer) = parts.extensions.get::<ConnectInfo<SocketAddr>>()?;
    let headers = parts.headers.get_all("x-forwarded-for").iter().rev();
    let mut hops = headers.flat_map(|header| header.as_bytes().rsplit(|&byte| byte == b','));
    let mut client = peer.ip().to_canonical();
    while proxies.iter().any(|proxy| proxy.contains(&client)) {
        match hops.next().and_then(parse) {
            Some(hop) => client = hop.to_canonical(),
            None => break,
        }
    }
    Some(client)
}

fn parse(hop: &[u8]) -> Option<IpAddr> {
    let hop = std::str::from_utf8(hop).ok()?.trim();
    hop.parse().ok().or_else(|| Some(hop.parse::<SocketAddr>().ok()?.ip()))
}
