//! The processes under test.

use std::fs::File;
use std::io::{BufRead, BufReader};
use std::path::PathBuf;
use std::process::{Child, Command, Stdio};
use std::sync::{Arc, Mutex};
use std::thread::sleep;
use std::time::{Duration, Instant};

use rustix::process::{Pid, Signal, kill_process};
use tempfile::TempDir;

use crate::database::Database;
use crate::{Result, worker};

/// The server has the first place, and the workers have the others.
pub const SERVER: usize = 0;
pub const PLACES: usize = 3;

struct Process(Child);

impl Drop for Process {
    fn drop(&mut self) {
        drop((self.0.kill(), self.0.wait()));
    }
}

pub struct Site {
    processes: Vec<Process>,
    pub address: Arc<Mutex<String>>,
    pub database: Database,
    /// The folder of the released programs, until the upgrade.
    pub released: Option<PathBuf>,
    directory: TempDir,
}

impl Site {
    pub fn new(database: Database, released: Option<PathBuf>) -> Result<Self> {
        let directory = tempfile::tempdir()?;
        Ok(Self { processes: Vec::new(), address: Arc::default(), database, released, directory })
    }

    pub fn start(&mut self) -> Result<()> {
        self.processes = (0..PLACES).map(|place| self.spawn(place)).collect::<Result<_>>()?;
        Ok(())
    }

    pub fn signal(&self, place: usize, signal: Signal) -> Result<()> {
        Ok(kill_process(Pid::from_child(&self.processes[place].0), signal)?)
    }

    pub fn restart(&mut self, place: usize, signal: Signal) -> Result<()> {
        self.signal(place, signal)?;
        let signalled = Instant::now();
        while self.processes[place].0.try_wait()?.is_none() {
            if signalled.elapsed() > Duration::from_secs(40) {
                return Err(format!("process {place} outlived {signal:?} by 40 s").into());
            }
            sleep(Duration::from_millis(5));
        }
        self.processes[place] = self.spawn(place)?;
        Ok(())
    }

    /// Starts each worker that has exited, as a supervisor would, and says whether any of them had been
    /// running. One whose start-up meets a fault exits with an error, as it should.
    pub fn supervise(&mut self) -> Result<bool> {
        let mut had_been_running = false;
        for place in SERVER + 1..PLACES {
            if self.processes[place].0.try_wait()?.is_some() {
                had_been_running |= self.has_started(place)?;
                self.processes[place] = self.spawn(place)?;
            }
        }
        Ok(had_been_running)
    }

    pub fn has_started(&self, place: usize) -> Result<bool> {
        Ok(self.read(&self.log_of(place))?.contains("worker started"))
    }

    /// A worker's id has its process's id in it.
    pub fn place_of(&self, worker: &str) -> Option<usize> {
        self.processes.iter().position(|process| worker.contains(&format!("-{}-", process.0.id())))
    }

    /// How often the present processes have logged any of these.
    pub fn count_in_logs(&self, texts: &[&str]) -> Result<usize> {
        let logs =
            (0..PLACES).map(|place| self.read(&self.log_of(place))).collect::<Result<String>>()?;
        Ok(texts.iter().map(|text| logs.matches(text).count()).sum())
    }

    /// A file that the processes have written, or nothing.
    pub fn read(&self, name: &str) -> Result<String> {
        match std::fs::read_to_string(self.directory.path().join(name)) {
            Err(error) if error.kind() == std::io::ErrorKind::NotFound => Ok(String::new()),
            read => Ok(read?),
        }
    }

    pub fn keep_logs(&mut self) {
        self.directory.disable_cleanup(true);
        eprintln!("The logs are in {}", self.directory.path().display());
    }

    fn log_of(&self, place: usize) -> String {
        log_name(place, &self.processes[place].0)
    }

    fn command(&self, place: usize) -> Result<Command> {
        let own = std::env::current_exe()?;
        let mut command = Command::new(match (&self.released, place) {
            (Some(folder), SERVER) => folder.join("server"),
            (Some(folder), _) => folder.join("worker"),
            (None, SERVER) => own.with_file_name("server"),
            (None, _) => own,
        });
        match place {
            SERVER => command.args(["--listen", "127.0.0.1:0"]),
            _ => command.args(["--lease", "1s", "--shutdown-grace", "1s"]),
        };
        command
            .current_dir(&self.directory)
            .env_clear()
            .envs(std::env::vars().filter(|(name, _)| name == "CHAOS_BREAK"))
            .env(worker::ROLE, "")
            .env("SECRET_KEY", worker::SECRET_KEY)
            .env("DATABASE_URL", self.database.url_for(place))
            .stdout(Stdio::piped());
        Ok(command)
    }

    /// A server is waited for until it listens. It can start into a fault that has not passed yet.
    fn spawn(&self, place: usize) -> Result<Process> {
        for _ in 0..50 {
            let log = self.directory.path().join("starting.log");
            let mut process = Process(self.command(place)?.stderr(File::create(&log)?).spawn()?);
            std::fs::rename(&log, log.with_file_name(log_name(place, &process.0)))?;
            if let (SERVER, Some(output)) = (place, &mut process.0.stdout) {
                let mut line = String::new();
                BufReader::new(output).read_line(&mut line)?;
                let Some(address) = line.trim().strip_prefix("listening on ") else {
                    sleep(Duration::from_millis(100));
                    continue;
                };
                address.clone_into(&mut self.address.lock().unwrap());
            }
            return Ok(process);
        }
        Err("the server does not start".into())
    }
}

fn log_name(place: usize, process: &Child) -> String {
    format!("{}-{}.log", if place == SERVER { "server" } else { "worker" }, process.id())
}
