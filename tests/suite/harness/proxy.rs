//! A loopback proxy to the test's PostgreSQL, whose connections can be cut.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use sqlx::postgres::PgConnectOptions;
use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::net::{TcpListener, TcpStream};
use tokio::sync::watch;
use tokio_util::task::AbortOnDropHandle;

pub(crate) struct Proxy {
    pub(crate) url: String,
    down: watch::Sender<bool>,
    cut_commit: Arc<AtomicBool>,
    _task: AbortOnDropHandle<()>,
}

impl Proxy {
    pub(crate) async fn to(url: &str) -> Self {
        let server: PgConnectOptions = url.parse().unwrap();
        let listener = TcpListener::bind("127.0.0.1:0").await.unwrap();
        let url = format!(
            "{url}&host=127.0.0.1&sslmode=disable&port={}",
            listener.local_addr().unwrap().port()
        );
        let (down, cut_commit) = (watch::Sender::new(false), Arc::new(AtomicBool::new(false)));
        let (is_down, cut) = (down.subscribe(), cut_commit.clone());
        let task = tokio::spawn(async move {
            while let Ok((client, _)) = listener.accept().await {
                let server =
                    TcpStream::connect((server.get_host(), server.get_port())).await.unwrap();
                let (mut is_down, cut) = (is_down.clone(), cut.clone());
                tokio::spawn(async move {
                    tokio::select! {
                        biased;
                        _ = is_down.wait_for(|down| *down) => {}
                        _ = relay(client, server, &cut) => {}
                    }
                });
            }
        });
        Self { url, down, cut_commit, _task: AbortOnDropHandle::new(task) }
    }

    pub(crate) fn set_down(&self, down: bool) {
        self.down.send_replace(down);
    }

    /// The next `COMMIT` reaches the server, and its answer does not come back.
    pub(crate) fn cut_next_commit(&self) {
        self.cut_commit.store(true, Ordering::SeqCst);
    }
}

async fn relay(
    mut client: TcpStream,
    mut server: TcpStream,
    cut: &AtomicBool,
) -> std::io::Result<()> {
    client.set_nodelay(true).and(server.set_nodelay(true))?;
    let (mut request, mut answer) = (vec![0; 8192], vec![0; 8192]);
    loop {
        tokio::select! {
            read = client.read(&mut request) => {
                let request = &request[..read?];
                server.write_all(request).await?;
                if request.is_empty() {
                    return Ok(());
                }
                if request.ends_with(b"COMMIT\0") && cut.swap(false, Ordering::SeqCst) {
                    return server.read(&mut answer).await.map(drop);
                }
            }
            read = server.read(&mut answer) => match read? {
                0 => return Ok(()),
                read => client.write_all(&answer[..read]).await?,
            },
        }
    }
}
