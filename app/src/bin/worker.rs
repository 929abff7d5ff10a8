use std::process::ExitCode;

use jobs::Mailer;

#[tokio::main]
async fn main() -> ExitCode {
    app::log();
    enact::cli::run(async { Ok(jobs::worker(&app::connect().await?, Mailer::from_env()?)) }).await
}
