//! The processes under test.

use std::fs::File;
use std::io::{BufRead, BufReader};
use std::process::{Child, Command, Stdio};
use std::sync::{Arc, Mutex};

use tempfile::TempDir;

use crate::Result;
use crate::proxy::Proxy;

pub struct Process(pub Child);

impl Drop for Process {
    fn drop(&mut self) {
        drop((self.0.kill(), self.0.wait()));
    }
}

pub struct Site {
    /// The server, and then the workers.
    pub processes: Vec<Process>,
    pub address: Arc<Mutex<String>>,
    /// The database itself. The processes reach PostgreSQL through the proxy.
    pub url: String,
    pub proxy: Option<Proxy>,
    directory: TempDir,
}

impl Site {
    pub fn start(runtime: &tokio::runtime::Runtime) -> Result<Self> {
        let directory = tempfile::tempdir()?;
        let (url, proxy) = if cfg!(feature = "postgres") {
            // Only `with-postgres` sets PG_CTL, so this is never someone's own server.
            let url = std::env::var("PG_CTL")
                .and(std::env::var("DATABASE_URL"))
                .map_err(|_| "run this through scripts/chaos")?;
            (url.clone(), Some(runtime.block_on(Proxy::to(&url))?))
        } else {
            (format!("sqlite://{}", directory.path().join("chaos.db").display()), None)
        };
        let mut site =
            Self { processes: Vec::new(), address: Arc::default(), url, proxy, directory };
        for place in 0..3 {
            let process = site.spawn(place)?;
            site.processes.push(process);
        }
        Ok(site)
    }

    /// Starts the process for `place`. A server is waited for until it listens.
    pub fn spawn(&self, place: usize) -> Result<Process> {
        let (program, arguments) = match place {
            0 => ("server", &["--listen", "127.0.0.1:0"][..]),
            _ => ("worker", &["--lease", "1s", "--shutdown-grace", "1s"][..]),
        };
        let log = || {
            File::options()
                .create(true)
                .append(true)
                .open(self.directory.path().join(format!("{program}.log")))
        };
        let url = self.proxy.as_ref().map_or(&self.url, |proxy| &proxy.url);
        let mut command = Command::new(std::env::current_exe()?.with_file_name(program));
        command
            .args(arguments)
            .current_dir(&self.directory)
            .env_clear()
            .env("DATABASE_URL", url)
            .stdout(Stdio::piped());
        // It can start into a fault that is still to strike.
        for _ in 0..10 {
            let (mut process, mut line) = (Process(command.stderr(log()?).spawn()?), String::new());
            if let (0, Some(output)) = (place, &mut process.0.stdout) {
                BufReader::new(output).read_line(&mut line)?;
                let Some(address) = line.trim().strip_prefix("listening on ") else { continue };
                *self.address.lock().unwrap() = address.to_owned();
            }
            return Ok(process);
        }
        Err("the server does not start".into())
    }

    pub fn has_logged(&self, text: &str) -> Result<bool> {
        Ok(std::fs::read_to_string(self.directory.path().join("worker.log"))?.contains(text))
    }

    pub fn keep_logs(&mut self) {
        self.directory.disable_cleanup(true);
        eprintln!("The logs are in {}", self.directory.path().display());
    }
}
