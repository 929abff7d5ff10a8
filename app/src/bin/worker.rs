use std::process::ExitCode;

#[tokio::main]
async fn main() -> ExitCode {
    app::log();
    let run = async { jobs::worker(&app::connect().await?, jobs::Mailer::from_env()?).run().await };
    run.await.map_or_else(app::fail, |()| ExitCode::SUCCESS)
}
