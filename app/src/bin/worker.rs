use std::process::ExitCode;

#[tokio::main]
async fn main() -> ExitCode {
    app::log();
    enact::cli::run(async { Ok(jobs::worker(&app::connect().await?, jobs::Mailer::from_env()?)) })
        .await
}
