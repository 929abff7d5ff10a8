//! A loopback proxy to the test's PostgreSQL, whose connections can be cut.

use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering};
use std::sync::{Arc, Mutex};

use sqlx::postgres::PgConnectOptions;
use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::net::{TcpListener, TcpStream};
use tokio::sync::watch;
use tokio_util::task::AbortOnDropHandle;

pub(crate) struct Proxy {
    pub(crate) url: String,
    down: watch::Sender<bool>,
    cuts: Arc<Cuts>,
    target: watch::Sender<PgConnectOptions>,
    _task: AbortOnDropHandle<()>,
}

#[derive(Default)]
struct Cuts {
    next_commit: AtomicBool,
    silent_at: Mutex<Option<&'static str>>,
    silent_at_pings: AtomicBool,
    silent_connections: AtomicUsize,
    pings: AtomicUsize,
    /// A connection that was opened on an earlier route is silent.
    route: AtomicUsize,
}

impl Proxy {
    pub(crate) async fn to(url: &str) -> Self {
        let (target, server) = watch::channel(url.parse::<PgConnectOptions>().unwrap());
        let listener = TcpListener::bind("127.0.0.1:0").await.unwrap();
        let url = format!(
            "{url}&host=127.0.0.1&sslmode=disable&port={}",
            listener.local_addr().unwrap().port()
        );
        let (down, cuts) = (watch::Sender::new(false), Arc::new(Cuts::default()));
        let (is_down, cut) = (down.subscribe(), cuts.clone());
        let task = tokio::spawn(async move {
            while let Ok((client, _)) = listener.accept().await {
                let server = server.borrow().clone();
                let Ok(server) = TcpStream::connect((server.get_host(), server.get_port())).await
                else {
                    continue;
                };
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
        Self { url, down, cuts, target, _task: AbortOnDropHandle::new(task) }
    }

    /// New connections go to this server, and open ones stay where they are, as after a change of DNS.
    pub(crate) fn redirect(&self, url: &str) {
        self.target.send_replace(url.parse().unwrap());
    }

    pub(crate) fn set_down(&self, down: bool) {
        self.down.send_replace(down);
    }

    /// The next `COMMIT` reaches the server, and its answer does not come back.
    pub(crate) fn cut_next_commit(&self) {
        self.cuts.next_commit.store(true, Ordering::SeqCst);
    }

    /// The next connection that sends `text` stays open, and carries nothing from then on.
    pub(crate) fn go_silent_at(&self, text: &'static str) {
        *self.cuts.silent_at.lock().unwrap() = Some(text);
    }

    /// The same for all that are open now, as when a firewall forgets them.
    pub(crate) fn silence_open_connections(&self) {
        self.cuts.route.fetch_add(1, Ordering::SeqCst);
    }

    /// The same for each that sends a ping, as a pool does when it gets a connection back.
    pub(crate) fn set_silent_at_pings(&self, is_silent: bool) {
        self.cuts.silent_at_pings.store(is_silent, Ordering::SeqCst);
    }

    pub(crate) fn pings(&self) -> usize {
        self.cuts.pings.load(Ordering::SeqCst)
    }

    /// How many such connections their clients have not closed.
    pub(crate) fn silent_connections(&self) -> usize {
        self.cuts.silent_connections.load(Ordering::SeqCst)
    }
}

impl Cuts {
    fn silences(&self, request: &[u8]) -> bool {
        let is_a_ping = request == b"S\0\0\0\x04";
        self.pings.fetch_add(is_a_ping.into(), Ordering::SeqCst);
        if is_a_ping && self.silent_at_pings.load(Ordering::SeqCst) {
            return true;
        }
        let mut awaited = self.silent_at.lock().unwrap();
        awaited.take_if(|text| String::from_utf8_lossy(request).contains(*text)).is_some()
    }

    async fn ignore(&self, mut client: TcpStream) -> std::io::Result<()> {
        self.silent_connections.fetch_add(1, Ordering::SeqCst);
        let closed = tokio::io::copy(&mut client, &mut tokio::io::sink()).await;
        self.silent_connections.fetch_sub(1, Ordering::SeqCst);
        closed.map(drop)
    }
}

async fn relay(mut client: TcpStream, mut server: TcpStream, cuts: &Cuts) -> std::io::Result<()> {
    client.set_nodelay(true).and(server.set_nodelay(true))?;
    let (mut request, mut answer) = (vec![0; 8192], vec![0; 8192]);
    let route = cuts.route.load(Ordering::SeqCst);
    loop {
        tokio::select! {
            read = client.read(&mut request) => {
                let request = &request[..read?];
                if cuts.silences(request) || cuts.route.load(Ordering::SeqCst) != route {
                    return cuts.ignore(client).await;
                }
                server.write_all(request).await?;
                if request.is_empty() {
                    return Ok(());
                }
                if request.ends_with(b"COMMIT\0") && cuts.next_commit.swap(false, Ordering::SeqCst) {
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
