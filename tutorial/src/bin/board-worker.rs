#[tokio::main]
async fn main() -> std::process::ExitCode {
    tracing_subscriber::fmt().with_writer(std::io::stderr).init();
    enact::cli::run(async { Ok(board::worker(&board::connect().await?)) }).await
}
