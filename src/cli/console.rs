//! The command that serves the console.

use std::net::{IpAddr, SocketAddr};

use super::arguments::ConsoleOptions;
use super::output::Output;
use crate::actor::Actor;
use crate::axum::serving::Hosts;
use crate::console::{Console, Permit};
use crate::error::{Error, Result};
use crate::store::Database;
use crate::worker::Worker;

pub(super) async fn serve<Db: Database, S: Send + Sync + 'static>(
    options: ConsoleOptions,
    setup: impl Future<Output = Result<Worker<Db, S>>>,
    output: Output,
) -> Result<()> {
    let ConsoleOptions { listen, read_only, actor, host, without_authentication } = options;
    if !listen.ip().to_canonical().is_loopback() && !without_authentication {
        return Err(Error::misuse(format!(
            "anyone who can reach {listen} would see every payload and audited value; mount `Console` behind \
             your authentication, or add --without-authentication if the network does that"
        )));
    }
    let mut hosts = Vec::from_iter(host.iter().map(|name| name.host().to_owned()));
    hosts.push(match listen.ip() {
        IpAddr::V4(own) => own.to_string(),
        IpAddr::V6(own) => format!("[{own}]"),
    });
    let permit =
        if read_only { Permit::to_look() } else { Permit::to_act(actor.unwrap_or_else(operator)) };
    let listening =
        |address: SocketAddr| drop(output.text(&format!("The console is at http://{address}")));
    Console::of(&setup.await?).serve(listen, Hosts(hosts.into()), permit, listening).await
}

fn operator() -> Actor {
    let name = ["USER", "USERNAME"].into_iter().find_map(|variable| std::env::var(variable).ok());
    name.filter(|name| !name.is_empty())
        .map_or_else(|| Actor::named("operator"), |name| Actor::new("operator", name))
}
