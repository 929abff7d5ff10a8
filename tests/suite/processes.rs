//! Workers in processes of their own, which are this test binary run again.

use std::process::{Command, Stdio};
use std::time::Duration;

use enact::job::Retry;
use rustix::process::{Pid, Signal, kill_process};

use crate::harness::notes::*;
use crate::harness::*;

const URL: &str = "ENACT_TEST_WORKER_URL";

#[derive(Clone, Serialize, Deserialize)]
enum Step {
    WaitsForANote,
    KillsItsProcess,
    /// Kills it once the others have had the time to start.
    KillsItsNeighbours,
}

impl Job for Step {
    const NAME: &str = "step";
    const RETRY: Retry = Retry::attempts(2);
}

async fn step(job: Step, attempt: Attempt<Db>) -> JobResult {
    let db = attempt.ctx().enact();
    execute(db, "INSERT INTO echoes (text) VALUES ('started')").await;
    match job {
        Step::WaitsForANote => wait_for_count(db, "notes", 1).await,
        Step::KillsItsNeighbours => {
            tokio::time::sleep(Duration::from_millis(200)).await;
            kill_process(rustix::process::getpid(), Signal::KILL)?
        }
        Step::KillsItsProcess => kill_process(rustix::process::getpid(), Signal::KILL)?,
    }
    Ok(())
}

#[derive(Clone, Serialize, Deserialize)]
struct Bystander;

impl Job for Bystander {
    const NAME: &str = "bystander";
    const RETRY: Retry = Retry::attempts(1);
}

async fn bystander(_: Bystander, _: Attempt<Db>) -> JobResult {
    tokio::time::sleep(Duration::from_millis(400)).await;
    Ok(())
}

/// In the child, is the worker and exits. In the test, returns a database for such workers.
async fn database_or_be_the_worker() -> enact::testing::TestDb<Db> {
    let Ok(url) = std::env::var(URL) else { return database(SCHEMA).await };
    let worker =
        Worker::new(&reopen(&url).await).job(step).job(bystander).lease(Duration::from_secs(1));
    worker.poll_interval(Duration::from_millis(50)).run().await.unwrap();
    std::process::exit(0)
}

impl Process {
    fn start(url: &str) -> Self {
        let test = std::thread::current().name().unwrap().to_owned();
        let mut command = Command::new(std::env::current_exe().unwrap());
        Self(command.args(["--exact", &test]).env(URL, url).stdout(Stdio::null()).spawn().unwrap())
    }

    fn signal(&self, signal: Signal) {
        kill_process(Pid::from_child(&self.0), signal).unwrap();
    }

    async fn exited_well(&mut self) -> bool {
        eventually("the worker has exited", async || self.0.try_wait().unwrap().is_some()).await;
        self.0.wait().unwrap().success()
    }
}

#[tokio::test]
async fn sigterm_and_ctrl_c_let_the_running_job_finish() {
    let db = database_or_be_the_worker().await;
    for (round, signal) in [(1, Signal::TERM), (2, Signal::INT)] {
        execute(&db, "DELETE FROM notes").await;
        let mut worker = Process::start(db.url());
        enqueue(&db, Step::WaitsForANote).await;
        wait_for_count(&db, "echoes", round).await;
        worker.signal(signal);
        execute(&db, "INSERT INTO notes (text) VALUES ('go')").await;
        assert!(worker.exited_well().await);
        assert_eq!(count(&db, "enact_jobs WHERE state = 'done' AND attempts = 1").await, round);
    }
}

#[tokio::test]
async fn the_job_of_a_killed_worker_runs_again() {
    let db = database_or_be_the_worker().await;
    enqueue(&db, Step::WaitsForANote).await;
    let killed = Process::start(db.url());
    wait_for_count(&db, "echoes", 1).await;
    drop(killed);
    execute(&db, "INSERT INTO notes (text) VALUES ('go')").await;
    let _restarted = Process::start(db.url());
    wait_for_count(&db, "enact_jobs WHERE state = 'done' AND attempts = 2", 1).await;
}

#[tokio::test]
async fn a_job_that_kills_its_process_is_parked_in_the_end() {
    let db = database_or_be_the_worker().await;
    enqueue(&db, Step::KillsItsProcess).await;
    for _ in 0..2 {
        assert!(!Process::start(db.url()).exited_well().await);
    }
    let _survivor = Process::start(db.url());
    wait_for_count(&db, "enact_jobs WHERE state = 'parked' AND last_error LIKE '%worker died%'", 1)
        .await;
    assert_eq!(count(&db, "echoes").await, 2);
}

#[tokio::test]
async fn of_the_jobs_that_died_together_only_those_that_kill_are_parked() {
    let db = database_or_be_the_worker().await;
    commit(&db, async |tx| {
        (0..2).try_for_each(|_| tx.enqueue(Bystander).and(tx.enqueue(Step::KillsItsNeighbours)))?;
        (0..4).try_for_each(|_| tx.enqueue(Bystander))
    })
    .await;
    let has_ended = async || count(&db, "enact_jobs WHERE finished_at IS NULL").await == 0;
    // One death together, and at most two more for each killer.
    for _ in 0..=5 {
        let mut process = Process::start(db.url());
        eventually("it has died, or all jobs have ended", async || {
            process.0.try_wait().unwrap().is_some() || has_ended().await
        })
        .await;
    }
    assert_eq!(count(&db, "enact_jobs WHERE name = 'step' AND state = 'parked'").await, 2);
    assert_eq!(count(&db, "enact_jobs WHERE name = 'bystander' AND state = 'done'").await, 6);
}
