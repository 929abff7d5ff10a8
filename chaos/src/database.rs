//! The database under test, with its disk, its network and its standby.

use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};
use std::sync::Arc;
use std::thread::sleep;
use std::time::Duration;

use rustix::process::{Pid, Signal, kill_process};
use sqlx::Connection as _;
use tempfile::TempDir;

use crate::proxy::{Network, Route};
use crate::site::PLACES;
use crate::{Arguments, Result};

pub const POSTGRES: bool = cfg!(feature = "postgres");

pub struct Database {
    /// The file, or the server that is now the primary.
    url: String,
    pub network: Arc<Network>,
    /// On PostgreSQL, one for each place of the site, and the last for this process.
    pub routes: Vec<Route>,
    disk: Option<PathBuf>,
    has_a_standby: bool,
    _folder: TempDir,
}

/// Runs a program to its end, and returns what it printed.
fn output_of(program: impl AsRef<std::ffi::OsStr>, arguments: &[&str]) -> Result<String> {
    let output = Command::new(&program).args(arguments).stdin(Stdio::null()).output()?;
    if !output.status.success() {
        let complaint = String::from_utf8_lossy(&output.stderr);
        return Err(
            format!("{} {arguments:?} failed: {complaint}", program.as_ref().display()).into()
        );
    }
    Ok(String::from_utf8(output.stdout)?.trim().to_owned())
}

/// Only `with-postgres` sets PG_CTL, so this is never someone's own server.
fn pg_ctl(arguments: &[&str]) -> Result<String> {
    output_of(std::env::var("PG_CTL").map_err(|_| "run this through scripts/chaos")?, arguments)
}

fn standby(step: &str) -> Result<String> {
    output_of("scripts/standby", &[step])
}

impl Database {
    pub async fn start(arguments: &Arguments) -> Result<Self> {
        let folder =
            tempfile::tempdir_in(arguments.disk.clone().unwrap_or_else(std::env::temp_dir))?;
        let mut url = format!("sqlite://{}", folder.path().join("chaos.db").display());
        let (network, mut routes) = (Arc::<Network>::default(), Vec::new());
        if POSTGRES {
            pg_ctl(&["status"])?;
            url = std::env::var("DATABASE_URL")?;
            network.lead_to(&url)?;
            for _ in 0..=PLACES {
                routes.push(network.route(&url).await?);
            }
            if arguments.standby {
                standby("follow")?;
            }
        }
        Ok(Self {
            url,
            network,
            routes,
            disk: arguments.disk.clone(),
            has_a_standby: POSTGRES && arguments.standby,
            _folder: folder,
        })
    }

    pub fn url_for(&self, place: usize) -> &str {
        self.routes.get(place).map_or(&self.url, |route| &route.url)
    }

    pub fn crash(&self) -> Result<()> {
        pg_ctl(&["restart", "-m", "immediate"]).map(drop)
    }

    /// SQLite cannot go away, but another program can keep its write lock.
    pub async fn go_away(&self, time: Duration) -> Result<()> {
        if POSTGRES {
            pg_ctl(&["stop", "-m", "fast"])?;
            sleep(time);
            return pg_ctl(&["start"]).map(drop);
        }
        let mut conn = models::Connection::connect(&self.url).await?;
        crate::load::persist(async || {
            Ok(sqlx::raw_sql("BEGIN IMMEDIATE").execute(&mut conn).await?)
        })
        .await?;
        sleep(time);
        Ok(conn.close().await?)
    }

    /// The standby falls behind, the primary is killed, and the standby is promoted. The address follows only
    /// once the former primary is back as a standby, and the processes have connected to it.
    pub async fn fail_over(&mut self) -> Result<()> {
        let sender = crate::load::persist(async || {
            let mut conn = models::Connection::connect(&self.url).await?;
            let sql = "SELECT pid FROM pg_stat_replication WHERE state = 'streaming'";
            Ok(sqlx::query_scalar(sql).fetch_one(&mut conn).await?)
        });
        let sender = Pid::from_raw(sender.await?).ok_or("the standby has no sender")?;
        kill_process(sender, Signal::STOP)?;
        sleep(Duration::from_millis(300));
        kill_process(sender, Signal::KILL)?;
        self.url = standby("promote")?;
        standby("follow")?;
        sleep(Duration::from_millis(700));
        self.network.lead_to(&self.url)
    }

    pub fn fill_the_disk(&self, time: Duration) -> Result<()> {
        let disk = self.disk.as_deref().ok_or("a full disk needs --full-disk")?;
        let whole = rustix::fs::statvfs(disk)?;
        // It cannot shrink below what is in use, and that grows meanwhile.
        let shrink = |slack: u64| {
            let now = rustix::fs::statvfs(disk)?;
            resize(disk, now.f_blocks - now.f_bfree + slack * slack, now.f_frsize)
        };
        (0..100).find_map(|slack| shrink(slack).ok()).ok_or("the disk cannot be shrunk")?;
        sleep(time);
        resize(disk, whole.f_blocks, whole.f_frsize)?;
        // A server that cannot write its log of changes stops. The standby shares the disk.
        if POSTGRES {
            sleep(Duration::from_millis(200));
            pg_ctl(&["status"]).or_else(|_| pg_ctl(&["start"]))?;
        }
        if self.has_a_standby {
            output_of("scripts/standby", &["ctl", "status"]).or_else(|_| standby("follow"))?;
        }
        Ok(())
    }
}

fn resize(disk: &Path, blocks: u64, block: u64) -> Result<()> {
    let options = format!("remount,size={}", blocks * block);
    output_of("mount", &["-t", "tmpfs", "-o", &options, "tmpfs", &disk.to_string_lossy()]).map(drop)
}
