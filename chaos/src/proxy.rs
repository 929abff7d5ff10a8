//! Stands between the processes and PostgreSQL, on loopback, as a network that can fail.

use std::sync::atomic::{AtomicU32, Ordering};
use std::sync::{Arc, Mutex};
use std::time::Duration;

use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::net::{TcpListener, TcpStream};
use tokio::sync::watch;
use tokio::time::sleep;

use crate::Result;

/// The server ends a silent connection after so long, as its keepalives would.
const KEEPALIVE: Duration = Duration::from_secs(2);

/// A client's system takes much longer to give up on one.
const RETRANSMISSION: Duration = Duration::from_secs(20);

/// The one address under which every process knows the primary.
#[derive(Default)]
pub struct Network {
    /// Where new connections go. Open ones stay where they are.
    target: Mutex<String>,
    /// How many more commits to cut.
    pub cuts: AtomicU32,
}

/// One process's way to that address.
pub struct Route {
    pub url: String,
    is_silent: watch::Sender<bool>,
}

fn host_of(url: &str) -> Result<&str> {
    let after_the_password = url.rsplit_once('@').and_then(|(_, rest)| rest.split_once('/'));
    Ok(after_the_password.ok_or("the database's URL has no host")?.0)
}

impl Network {
    pub fn lead_to(&self, url: &str) -> Result<()> {
        host_of(url)?.clone_into(&mut self.target.lock().unwrap());
        Ok(())
    }

    pub async fn route(self: &Arc<Self>, url: &str) -> Result<Route> {
        let listener = TcpListener::bind("127.0.0.1:0").await?;
        let url = url.replace(host_of(url)?, &listener.local_addr()?.to_string());
        let (network, (is_silent, silence)) = (self.clone(), watch::channel(false));
        tokio::spawn(async move {
            while let Ok((client, _)) = listener.accept().await {
                tokio::spawn(network.clone().carry(client, silence.clone()));
            }
        });
        Ok(Route { url: format!("{url}?sslmode=disable"), is_silent })
    }

    async fn carry(
        self: Arc<Self>,
        mut client: TcpStream,
        mut silence: watch::Receiver<bool>,
    ) -> std::io::Result<()> {
        let target = self.target.lock().unwrap().clone();
        let mut server = TcpStream::connect(target).await?;
        client.set_nodelay(true).and(server.set_nodelay(true))?;
        tokio::select! {
            biased;
            _ = silence.wait_for(|is_silent| *is_silent) => {}
            ended = self.relay(&mut client, &mut server) => return ended,
        }
        sleep(KEEPALIVE).await;
        drop(server);
        sleep(RETRANSMISSION).await;
        Ok(())
    }

    async fn relay(&self, client: &mut TcpStream, server: &mut TcpStream) -> std::io::Result<()> {
        let ((mut requests, mut to_client), (mut answers, mut to_server)) =
            (client.split(), server.split());
        let forward = async {
            let mut buffer = vec![0; 16 * 1024];
            loop {
                let read = requests.read(&mut buffer).await?;
                let cut =
                    buffer[..read].ends_with(b"COMMIT\0").then(|| self.take_a_cut()).flatten();
                // Every other cut comes just before the commit reaches the server, and the rest just after.
                if cut.is_none_or(|left| left % 2 == 0) {
                    to_server.write_all(&buffer[..read]).await?;
                }
                if read == 0 || cut.is_some() {
                    return Ok(());
                }
            }
        };
        tokio::select! {
            ended = forward => ended,
            ended = tokio::io::copy(&mut answers, &mut to_client) => ended.map(drop),
        }
    }

    fn take_a_cut(&self) -> Option<u32> {
        self.cuts.fetch_update(Ordering::SeqCst, Ordering::SeqCst, |left| left.checked_sub(1)).ok()
    }
}

impl Route {
    /// A connection that is open or opened meanwhile never carries anything again.
    pub fn set_silent(&self, is_silent: bool) {
        self.is_silent.send_replace(is_silent);
    }
}
