//! Brings the trail and the derived values up to date with writes from outside.

use std::time::Duration;

use async_trait::async_trait;
use tokio::time::Instant;

use crate::audit::{Choice, Waiting};
use crate::context::Enact;
use crate::error::{Error, Result};
use crate::store::capture::changes::{Backlog, RETRY_AFTER};
use crate::store::{Database, Shape};
use crate::tenant::Tenant;
use crate::tx::{Plan, Tx, attempt_until_settled};

const MOST: usize = 1000;

/// After so many transactions the other tables and tenants get their turn.
const ROUNDS: usize = 16;

#[derive(Clone, Copy, PartialEq, Eq)]
enum Stage {
    Audit,
    Follow,
}

impl<Db: Database> Enact<Db> {
    /// Writes the audit entries, and moves the derived values, for what has been written to
    /// [captured](crate::capture) tables from outside. Workers do this twice a second.
    ///
    /// Trouble with one table or tenant holds up no other, and is returned at the end.
    pub async fn catch_up(&self) -> Result<()> {
        self.catch_up_on(&|backlog| self.tenant.is_none() || self.tenant == backlog.tenant).await
    }

    /// It does not go on for the sake of writes that were made after it began.
    async fn catch_up_on(&self, is_chosen: &Choice<'_>) -> Result<()> {
        let (mut last, mut trouble) = (None, Ok(()));
        loop {
            let (mut backlogs, mut has_moved) = (self.store().backlogs(false).await?, false);
            last = last.or(backlogs.iter().map(|backlog| *backlog.ids.end()).max());
            backlogs.retain(|backlog| is_chosen(backlog) && Some(*backlog.ids.start()) <= last);
            for backlog in backlogs {
                let Some(shape) = self.rules().tables.ruled(&backlog.kind) else {
                    self.rules().captures.warn_of_unruled(&backlog.kind);
                    continue;
                };
                match self.take_a_turn(shape, &backlog).await {
                    Ok(moved) => has_moved |= moved,
                    Err(Error::Database(error)) if error.is_unavailable() => {
                        return Err(Error::Database(error));
                    }
                    Err(error) => {
                        let Backlog { kind: table, tenant, .. } = &backlog;
                        let tenant = tenant.as_ref().map(Tenant::as_str);
                        tracing::error!(%error, table, tenant, "writes from outside have to wait for a minute");
                        self.store().postpone_all(&backlog, RETRY_AFTER).await?;
                        trouble = trouble.and(Err(error));
                    }
                }
            }
            if !has_moved {
                return trouble;
            }
        }
    }

    async fn take_a_turn(&self, shape: Shape<Db>, backlog: &Backlog) -> Result<bool> {
        let mut enact = self.clone();
        enact.tenant.clone_from(&backlog.tenant);
        let has_audited = enact.work_off(shape, backlog, Stage::Audit).await?;
        Ok(enact.work_off(shape, backlog, Stage::Follow).await? || has_audited)
    }

    /// A batch that fails is halved, until the change that is to blame can be set aside.
    async fn work_off(&self, shape: Shape<Db>, backlog: &Backlog, stage: Stage) -> Result<bool> {
        let (mut most, mut has_moved) = (MOST, false);
        for _ in 0..ROUNDS {
            let started = Instant::now();
            let batch = async |tx: &mut Tx<Db>| match stage {
                Stage::Audit => tx.audit_backlog(shape, backlog, most, true).await,
                Stage::Follow => tx.follow_backlog(shape, backlog, most).await,
            };
            match self.in_a_transaction(batch).await {
                Ok(taken) if taken < most => return Ok(has_moved || taken > 0),
                Ok(_) => has_moved = true,
                Err(Error::Database(error)) if error.is_a_lock_timeout() => return Ok(has_moved),
                Err(Error::Database(error)) if error.is_unavailable() => {
                    return Err(Error::Database(error));
                }
                Err(_) if most > 1 => most /= 2,
                Err(error) => {
                    self.set_aside(shape, backlog, stage).await?;
                    tracing::error!(%error, table = backlog.kind, "a write from outside could not be dealt with as usual");
                    has_moved = true;
                }
            }
            self.store().let_others_write(started.elapsed()).await;
        }
        Ok(has_moved)
    }

    async fn set_aside(&self, shape: Shape<Db>, backlog: &Backlog, stage: Stage) -> Result<()> {
        let work = async |tx: &mut Tx<Db>| match stage {
            Stage::Audit => tx.audit_backlog(shape, backlog, 1, false).await.map(drop),
            Stage::Follow => tx.postpone_backlog(backlog).await,
        };
        self.in_a_transaction(work).await
    }

    async fn in_a_transaction<T>(
        &self,
        work: impl AsyncFnOnce(&mut Tx<Db>) -> Result<T> + Clone,
    ) -> Result<T> {
        let ctx = self.context();
        attempt_until_settled(&ctx, &Plan::new(&ctx, Some("catch_up")), work).await.into_result()
    }
}

#[async_trait]
impl<Db: Database> Waiting for Enact<Db> {
    async fn deal_with(&self, is_chosen: &Choice<'_>) -> Result<()> {
        for backlog in
            self.store().backlogs(true).await?.iter().filter(|backlog| is_chosen(backlog))
        {
            self.store().postpone_all(backlog, Duration::ZERO).await?;
        }
        self.catch_up_on(is_chosen).await
    }
}
