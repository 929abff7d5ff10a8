//! What the clients, the other writers and the faults know of each other.

use std::sync::atomic::{AtomicBool, AtomicU64, Ordering};
use std::sync::{Mutex, OnceLock};
use std::time::{Duration, Instant};

use enact::Enact;
use models::Db;

use crate::Result;

pub struct Load {
    pub answered: AtomicU64,
    pub repeats: AtomicU64,
    pub over: AtomicBool,
    pub has_failed: AtomicBool,
    /// This process's own way to the database. There is none while the released programs run.
    pub enact: OnceLock<Enact<Db>>,
    /// The latest post of each client.
    pub posts: Mutex<Vec<i64>>,
    deadline: Instant,
}

impl Load {
    pub fn until(deadline: Instant) -> Self {
        Self {
            answered: 0.into(),
            repeats: 0.into(),
            over: false.into(),
            has_failed: false.into(),
            enact: OnceLock::new(),
            posts: Mutex::default(),
            deadline,
        }
    }

    pub fn in_time(&self) -> Result<()> {
        if Instant::now() < self.deadline { Ok(()) } else { Err("the time ran out".into()) }
    }

    pub fn any_post(&self, random: &mut fastrand::Rng) -> i64 {
        let posts = self.posts.lock().unwrap();
        posts[random.usize(..posts.len())]
    }

    /// Paces a writer of this process. `None` once the load is over.
    pub async fn next_turn(&self) -> Option<&Enact<Db>> {
        loop {
            tokio::time::sleep(Duration::from_millis(40)).await;
            if self.over.load(Ordering::SeqCst) {
                return None;
            }
            if let Some(enact) = self.enact.get() {
                return Some(enact);
            }
        }
    }
}

/// Repeats work that is safe to repeat, for as long as any fault can last.
pub async fn persist<T>(mut work: impl AsyncFnMut() -> enact::Result<T>) -> Result<T> {
    let started = Instant::now();
    loop {
        match work().await {
            Err(_) if started.elapsed() < Duration::from_secs(120) => {
                tokio::time::sleep(Duration::from_millis(50)).await;
            }
            outcome => return Ok(outcome?),
        }
    }
}
