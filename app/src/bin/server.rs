use std::net::SocketAddr;
use std::process::ExitCode;

use clap::Parser;
use enact::{Error, Result};
use tokio::signal::unix::{SignalKind, signal};

/// Serves the site from DATABASE_URL, or from app.db.
#[derive(Parser)]
struct Arguments {
    /// The address to listen on
    #[arg(long, default_value = "127.0.0.1:3000")]
    listen: String,
}

#[tokio::main]
async fn main() -> ExitCode {
    app::log();
    let served = serve(Arguments::parse()).await.inspect_err(|error| eprintln!("error: {error}"));
    if served.is_ok() { ExitCode::SUCCESS } else { ExitCode::FAILURE }
}

async fn serve(Arguments { listen }: Arguments) -> Result<()> {
    let router = app::router(app::connect().await?)?;
    let site = router.into_make_service_with_connect_info::<SocketAddr>();
    let mut terminate = signal(SignalKind::terminate()).map_err(Error::internal)?;
    let listener = tokio::net::TcpListener::bind(&listen).await;
    let listener =
        listener.map_err(|error| Error::internal(format!("cannot listen on {listen}: {error}")))?;
    println!("listening on http://{}", listener.local_addr().map_err(Error::internal)?);
    let stop = async move {
        tokio::select! {
            _ = terminate.recv() => {}
            _ = tokio::signal::ctrl_c() => {}
        }
    };
    axum::serve(listener, site).with_graceful_shutdown(stop).await.map_err(Error::internal)
}
