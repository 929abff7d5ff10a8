//! A PostgreSQL primary and its synchronous standby, for one test alone.

use std::process::Stdio;

use tokio::io::{AsyncBufReadExt, BufReader};
use tokio::process::{Child, Command};

const SCRIPTS: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/scripts");

pub(crate) struct Pair {
    pub(crate) primary: String,
    pub(crate) standby: String,
    pg_ctl: String,
    /// It removes the servers when its input is closed.
    _owner: Child,
}

impl Pair {
    pub(crate) async fn start() -> Self {
        let mut owner = Command::new(format!("{SCRIPTS}/with-postgres"))
            .args(["sh", "-c", "echo $DATABASE_URL $PG_CTL; read -r _"])
            .stdin(Stdio::piped())
            .stdout(Stdio::piped())
            .spawn()
            .unwrap();
        let line = BufReader::new(owner.stdout.take().unwrap()).lines().next_line().await.unwrap();
        let (url, pg_ctl) = line.as_deref().unwrap().split_once(' ').unwrap();
        let (primary, pg_ctl) = (with_a_query(url), pg_ctl.to_owned());
        let mut pair = Self { primary, standby: String::new(), pg_ctl, _owner: owner };
        pair.standby = with_a_query(&pair.run(&["follow"]).await);
        pair
    }

    /// Kills the primary and promotes the standby. The former primary returns as its standby.
    pub(crate) async fn fail_over(&mut self) {
        self.primary = with_a_query(&self.run(&["promote"]).await);
        self.standby = with_a_query(&self.run(&["follow"]).await);
    }

    /// Commits wait from here on.
    pub(crate) async fn stop_the_standby(&self) {
        self.run(&["ctl", "stop", "-m", "immediate"]).await;
    }

    pub(crate) async fn start_the_standby(&self) {
        self.run(&["ctl", "start"]).await;
    }

    async fn run(&self, arguments: &[&str]) -> String {
        let mut script = Command::new(format!("{SCRIPTS}/standby"));
        let output = script.args(arguments).env("PG_CTL", &self.pg_ctl).output().await.unwrap();
        assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
        String::from_utf8(output.stdout).unwrap().trim().to_owned()
    }
}

/// So that more can be added, as to the URL of a test's database.
fn with_a_query(url: &str) -> String {
    format!("{url}?sslmode=disable")
}
