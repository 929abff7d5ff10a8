//! Sharing SQLite's one write lock, within a process and with others.
//!
//! A writer that finds the lock taken sleeps and tries again, for up to 100 ms at a time, so it gets
//! in only by luck while another process writes back to back. Within a process, writers therefore
//! queue. And a process that has kept the lock for a stint leaves it free for as long as they sleep.

use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::{Duration, SystemTime};

use tokio::sync::{Mutex, OwnedMutexGuard};
use tokio::time::Instant;

const SHORT_STINT: Duration = Duration::from_millis(100);
/// Well within a busy timeout, and costs a process that is alone a twentieth of its time.
const LONG_STINT: Duration = Duration::from_secs(2);

/// A little more than a waiting writer sleeps after a short stint, and than it ever sleeps.
const SHORTEST_PAUSE: Duration = Duration::from_millis(27);
const LONGEST_PAUSE: Duration = Duration::from_millis(105);

/// Who wants to write.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Writer {
    /// Someone waits for it.
    Run,
    Worker,
}

#[derive(Clone)]
pub(super) struct Turns {
    load: Arc<Mutex<Load>>,
    /// `None` for a database in memory, which no other process has.
    file: Option<Arc<PathBuf>>,
}

struct Load {
    /// How long the lock has been held, less four times as long as it was free in between.
    stint: Duration,
    free_since: Instant,
    held_since: Option<Instant>,
    /// Whether somebody wrote during the last pause.
    is_contended: bool,
}

/// The right to write, among this process's writers.
pub(crate) struct Turn {
    load: OwnedMutexGuard<Load>,
    file: Option<Arc<PathBuf>>,
    leaves_the_lock_held: bool,
}

impl Turns {
    pub(super) fn new(file: &str) -> Self {
        let load = Load {
            stint: Duration::ZERO,
            free_since: Instant::now(),
            held_since: None,
            is_contended: false,
        };
        let file = Some(PathBuf::from(file)).filter(|file| file.exists()).map(Arc::new);
        Self { load: Arc::new(Mutex::new(load)), file }
    }

    pub(super) async fn take(&self) -> Turn {
        let load = self.load.clone().lock_owned().await;
        Turn { load, file: self.file.clone(), leaves_the_lock_held: false }
    }
}

impl Turn {
    /// Comes before SQLite's lock is taken, and pauses if other processes are due a chance.
    pub(super) async fn be_polite(&mut self, writer: Writer) {
        self.note_that_the_lock_is_free();
        let load = &mut *self.load;
        let (free, pause) =
            (load.free_since.elapsed(), (load.stint / 4).clamp(SHORTEST_PAUSE, LONGEST_PAUSE));
        load.stint =
            if free < pause { load.stint.saturating_sub(free * 4) } else { Duration::ZERO };
        let is_polite = writer == Writer::Worker || load.is_contended;
        if let Some(file) = &self.file
            && load.stint >= if is_polite { SHORT_STINT } else { LONG_STINT }
        {
            let before = last_writes(file);
            tokio::time::sleep_until(load.free_since + pause).await;
            (load.stint, load.is_contended) = (Duration::ZERO, last_writes(file) != before);
        }
        load.held_since = Some(Instant::now());
    }

    /// Ends the turn while its transaction stays open.
    pub(super) fn hand_on(mut self) {
        self.leaves_the_lock_held = true;
    }

    fn note_that_the_lock_is_free(&mut self) {
        if let Some(since) = self.load.held_since.take() {
            self.load.stint += since.elapsed();
            self.load.free_since = Instant::now();
        }
    }
}

impl Drop for Turn {
    fn drop(&mut self) {
        if !self.leaves_the_lock_held {
            self.note_that_the_lock_is_free();
        }
    }
}

fn last_writes(file: &Path) -> [Option<SystemTime>; 2] {
    ["", "-wal"].map(|suffix| {
        let mut file = file.as_os_str().to_owned();
        file.push(suffix);
        std::fs::metadata(file).ok()?.modified().ok()
    })
}
