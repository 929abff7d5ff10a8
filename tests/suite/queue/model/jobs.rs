//! Jobs that follow a script, before a witness.

use std::collections::HashSet;

use fastrand::Rng;

use super::super::*;

pub(super) const ATTEMPTS: u32 = 2;

#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub(super) enum Key {
    Once(u8),
    Unique(u8),
    Debounce(u8),
}

#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
pub(super) enum Act {
    Succeed,
    Fail,
    Snooze,
    Park,
    Discard,
}

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub(super) struct Script {
    pub(super) serial: usize,
    pub(super) is_in_transaction: bool,
    pub(super) key: Option<Key>,
    /// Its ordering key.
    pub(super) order: Option<u8>,
    pub(super) is_limited: bool,
    milliseconds: u64,
    listens: bool,
    /// One for each start. After them it succeeds.
    acts: Vec<Act>,
}

impl Script {
    pub(super) fn drawn(random: &mut Rng, serial: usize) -> Self {
        use Act::*;
        let keys =
            [Key::Once(random.u8(..6)), Key::Unique(random.u8(..2)), Key::Debounce(random.u8(..2))];
        let is_in_transaction = random.bool();
        let key = keys.get(random.usize(..7)).copied();
        Self {
            serial,
            is_in_transaction,
            key,
            order: (key.is_none() && random.bool()).then(|| random.u8(..2)),
            is_limited: key.is_none() && !is_in_transaction && random.bool(),
            milliseconds: random.u64(..if is_in_transaction { 20 } else { 200 }),
            listens: random.bool(),
            acts: (0..random.u8(..4))
                .filter_map(|_| random.choice([Fail, Fail, Fail, Snooze, Snooze, Park, Discard]))
                .collect(),
        }
    }

    /// What no two attempts may have at once. Keys are compared among the jobs of one name.
    pub(super) fn scope(&self) -> Option<(bool, Key)> {
        Some((self.is_in_transaction, self.key?))
    }
}

#[derive(Clone, Serialize, Deserialize)]
pub(super) struct Inside(pub(super) Script);

impl Job for Inside {
    const NAME: &str = "inside";
    const RETRY: Retry = Retry::attempts(ATTEMPTS).backoff(ms(30), ms(30));
}

#[derive(Clone, Serialize, Deserialize)]
pub(super) struct Outside(pub(super) Script);

impl Job for Outside {
    const NAME: &str = "outside";
    const RETRY: Retry = Inside::RETRY;
}

#[derive(Job, Clone, Serialize, Deserialize)]
#[job(name = "limited", attempts = ATTEMPTS, backoff = ["30ms", "30ms"], at_once = 1)]
pub(super) struct Limited(pub(super) Script);

#[derive(Clone, Default)]
pub(super) struct Witness(Arc<Mutex<Seen>>);

#[derive(Default)]
pub(super) struct Seen {
    pub(super) starts: Vec<(i64, Script)>,
    /// How the attempts ended that were not stopped.
    pub(super) acts: Vec<(i64, Act)>,
    pub(super) overlaps: Vec<String>,
    running: HashSet<String>,
}

struct Presence<'a>(&'a Witness, Vec<String>);

impl Drop for Presence<'_> {
    fn drop(&mut self) {
        self.0.0.lock().running.retain(|name| !self.1.contains(name));
    }
}

impl Witness {
    pub(super) fn take(&self) -> Seen {
        std::mem::take(&mut self.0.lock())
    }

    fn enter(&self, id: i64, script: &Script) -> (Presence<'_>, Act) {
        let mut seen = self.0.lock();
        let key = script.scope().map(|scope| format!("{scope:?}"));
        let order = script.order.map(|key| format!("order {key}"));
        let limit = script.is_limited.then(|| "the one slot".to_owned());
        let names =
            Vec::from_iter([key, order, limit, Some(format!("job {id}"))].into_iter().flatten());
        for name in &names {
            if !seen.running.insert(name.clone()) {
                seen.overlaps.push(name.clone());
            }
        }
        let earlier = seen.starts.iter().filter(|(job, _)| *job == id).count();
        seen.starts.push((id, script.clone()));
        (Presence(self, names), script.acts.get(earlier).copied().unwrap_or(Act::Succeed))
    }
}

async fn follow(script: &Script, attempt: &Attempt<Db, Witness>) -> JobResult {
    let (_presence, act) = attempt.state().enter(attempt.job_id(), script);
    tokio::select! {
        () = sleep(ms(script.milliseconds)) => {}
        _ = attempt.stopping(), if script.listens => return Err("stopped".into()),
    }
    attempt.state().0.lock().acts.push((attempt.job_id(), act));
    match act {
        Act::Succeed => Ok(()),
        Act::Fail => Err("failed".into()),
        Act::Snooze => Err(JobError::snooze(ms(20))),
        Act::Park => Err(JobError::park("parked")),
        Act::Discard => Err(JobError::discard("discarded")),
    }
}

async fn leave_an_effect(job: i64, tx: &mut Tx<Db>) -> JobResult {
    sqlx::query("INSERT INTO effects VALUES ($1)").bind(job).execute(tx.conn()).await?;
    Ok(())
}

pub(super) async fn inside(
    job: Inside,
    tx: &mut Tx<Db>,
    attempt: Attempt<Db, Witness>,
) -> JobResult {
    leave_an_effect(attempt.job_id(), tx).await?;
    follow(&job.0, &attempt).await
}

pub(super) async fn outside(job: Outside, attempt: Attempt<Db, Witness>) -> JobResult {
    follow(&job.0, &attempt).await
}

pub(super) async fn limited(job: Limited, attempt: Attempt<Db, Witness>) -> JobResult {
    attempt.step_in_tx("effect", async |tx| leave_an_effect(attempt.job_id(), tx).await).await?;
    follow(&job.0, &attempt).await
}

/// Notes how many members it was told of.
#[job(name = "completion")]
pub(super) async fn completion(tx: &mut Tx<Db>, attempt: Attempt<Db, Witness>) -> JobResult {
    let (counts, insert) =
        (attempt.batch_counts(), sqlx::query("INSERT INTO completions VALUES ($1, $2)"));
    let ended = i64::try_from(counts.total() - counts.pending)?;
    insert.bind(attempt.job_id()).bind(ended).execute(tx.conn()).await?;
    Ok(())
}
