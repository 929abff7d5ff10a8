use std::process::ExitCode;

use jobs::{Mailer, Services};
use models::Avatars;

#[tokio::main]
async fn main() -> ExitCode {
    app::log();
    enact::cli::run(async {
        let enact = app::connect().await?;
        Ok(jobs::worker(
            &enact,
            Services { mailer: Mailer::from_env()?, avatars: Avatars::from_env() },
        ))
    })
    .await
}
