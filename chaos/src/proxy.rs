//! Stands between the processes and PostgreSQL, on loopback, to cut connections at `COMMIT`.

use std::sync::Arc;
use std::sync::atomic::{AtomicU32, Ordering};

use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::net::{TcpListener, TcpStream};

use crate::Result;

pub struct Proxy {
    pub url: String,
    /// How many more commits to cut.
    pub cuts: Arc<AtomicU32>,
}

impl Proxy {
    pub async fn to(url: &str) -> Result<Self> {
        let target = url
            .rsplit_once('@')
            .and_then(|(_, rest)| rest.split_once('/'))
            .ok_or("DATABASE_URL has no host")?
            .0
            .to_owned();
        let listener = TcpListener::bind("127.0.0.1:0").await?;
        let url = format!(
            "{}?sslmode=disable",
            url.replace(&target, &listener.local_addr()?.to_string())
        );
        let proxy = Self { url, cuts: Arc::default() };
        let cuts = proxy.cuts.clone();
        tokio::spawn(async move {
            while let Ok((client, _)) = listener.accept().await {
                tokio::spawn(relay(client, target.clone(), cuts.clone()));
            }
        });
        Ok(proxy)
    }
}

async fn relay(mut client: TcpStream, target: String, cuts: Arc<AtomicU32>) -> std::io::Result<()> {
    let mut server = TcpStream::connect(target).await?;
    client.set_nodelay(true).and(server.set_nodelay(true))?;
    let ((mut requests, mut to_client), (mut answers, mut to_server)) =
        (client.split(), server.split());
    let forward = async {
        let mut buffer = vec![0; 16 * 1024];
        loop {
            let read = requests.read(&mut buffer).await?;
            let take_one = || {
                cuts.fetch_update(Ordering::SeqCst, Ordering::SeqCst, |left| left.checked_sub(1))
                    .ok()
            };
            let cut = buffer[..read].ends_with(b"COMMIT\0").then(take_one).flatten();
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
