//! Interactions: one use case, one transaction. `run::run` is the whole of a run.

mod bulk;
mod catch_up;
mod child;
pub(crate) mod function;
mod later;
mod observe;
pub(crate) mod once;
mod repair;
pub(crate) mod run;
mod script;

use std::time::Duration;

use async_trait::async_trait;
use futures_util::Stream;
use serde::Serialize;
use serde::de::DeserializeOwned;

use self::function::{Pending, Prepared};
use crate::change::Changes;
use crate::context::Context;
use crate::error::Result;
use crate::form::{Form, IntoValid, Valid};
use crate::job::{Enqueued, Job};
use crate::store::{Database, Isolation};
use crate::tx::{Aim, DEFAULT_ATTEMPTS, Ended, Plan, Tx};

pub use bulk::{Bulk, BulkFailure, BulkReport, BulkStopped};

pub use later::{Later, Performer};

/// A use case. Its fields hold what the form must not: the current user, an id from the path, a renderer.
///
/// [`#[interaction]`](macro@crate::interaction) makes one of a function. To implement it by hand, write
/// [`execute`](Self::execute). Either way, call [`run`](Self::run). A run validates the form, calls
/// [`prepare`](Self::prepare), begins a transaction, calls [`authorize`](Self::authorize) and
/// `execute`, writes the jobs, and commits.
///
/// ```
/// use enact::prelude::*;
/// use sqlx::Sqlite;
///
/// #[derive(Form)]
/// struct RenameForm {
///     #[validate(length(min = 1))]
///     name: String,
/// }
///
/// struct Rename { team_id: i64 }
///
/// #[async_trait]
/// impl Interaction<Sqlite> for Rename {
///     type Form = RenameForm;
///     type Output = ();
///
///     async fn execute(&self, form: &Valid<RenameForm>, tx: &mut Tx<Sqlite>) -> Result<()> {
///         let update = sqlx::query("UPDATE teams SET name = $1 WHERE id = $2");
///         update.bind(&form.name).bind(self.team_id).execute(tx.conn()).await.on_unique(RenameForm::NAME)?;
///         Ok(())
///     }
/// }
///
/// async fn handler(ctx: Context<Sqlite>, input: Input) -> Result<()> {
///     Rename { team_id: 7 }.run(&ctx, input).await
/// }
/// ```
#[async_trait]
#[diagnostic::on_unimplemented(
    message = "`{Self}` is not an interaction on `{Db}`",
    note = "put `#[interaction]` on an `async fn`, or add `#[async_trait] impl Interaction<{Db}> for {Self}`"
)]
pub trait Interaction<Db: Database>: Sized + Send + Sync {
    /// Its input, or `()`.
    type Form: Form;

    /// What a successful run returns.
    type Output: Send;

    /// The isolation level of its transaction.
    const ISOLATION: Isolation = Isolation::ReadCommitted;

    /// How long a run may take, retries included, before it fails with
    /// [`Error::TimedOut`](crate::Error::TimedOut). A `COMMIT` that was sent to a server is
    /// awaited for the pool's `acquire_timeout`, and is then an unknown outcome.
    const TIMEOUT: Option<Duration> = None;

    /// How often the transaction is tried in all when it meets a deadlock, a serialization failure
    /// or a busy SQLite.
    const ATTEMPTS: u32 = DEFAULT_ATTEMPTS;

    /// The function's doc comment.
    #[doc(hidden)]
    const __DOCS: &'static str = "";

    /// Its name in spans, metrics, audit entries and the scope of idempotency keys. The default is
    /// the type's name without its module.
    fn name(&self) -> &'static str {
        short_name::<Self>()
    }

    /// The place for slow work, such as a password hash or a remote call. It runs once, after
    /// validation and before the transaction opens. Keep its result in a field.
    async fn prepare(&mut self, _form: &Valid<Self::Form>, _ctx: &Context<Db>) -> Result<()> {
        Ok(())
    }

    /// Decides, inside the transaction, whether the actor may do this.
    async fn authorize(&self, _form: &Valid<Self::Form>, _tx: &mut Tx<Db>) -> Result<()> {
        Ok(())
    }

    /// Does the work. A retry calls it again, so it must have no effect outside `tx`.
    async fn execute(&self, form: &Valid<Self::Form>, tx: &mut Tx<Db>) -> Result<Self::Output>;

    /// A function's preparation. Its struct has no field for the result.
    #[doc(hidden)]
    fn __prepare<'a>(
        &'a self,
        _: &'a Valid<Self::Form>,
        _: &'a Context<Db>,
    ) -> Option<Pending<'a, Prepared>> {
        None
    }

    /// What a run calls in the place of `execute`.
    #[doc(hidden)]
    fn __execute<'a>(
        &'a self,
        _: &'a Prepared,
        form: &'a Valid<Self::Form>,
        tx: &'a mut Tx<Db>,
    ) -> Pending<'a, Self::Output> {
        self.execute(form, tx)
    }

    /// Runs it in a transaction of its own. `Ok` means that the transaction committed.
    async fn run(
        self,
        ctx: &Context<Db>,
        form: impl IntoValid<Self::Form>,
    ) -> Result<Self::Output> {
        let plan = run::plan(&self, ctx);
        run::run(self, ctx, form, plan, run::Keeping::Nothing).await.into_result()
    }

    /// As [`run`](Self::run), but at most once for the context's idempotency key, if it has one.
    ///
    /// The key is stored with the output, in the same transaction, and belongs to this actor and this
    /// interaction. A repeat gets that output and does nothing; one that arrives during the first run
    /// waits for it. The same key with other input is the field error `idempotency_key_reused`. A run
    /// that fails does not use up its key. The output is stored as JSON, so keep secrets out of it.
    async fn run_once(
        self,
        ctx: &Context<Db>,
        form: impl IntoValid<Self::Form>,
    ) -> Result<Self::Output>
    where
        Self::Output: Serialize + DeserializeOwned,
    {
        let plan = run::plan(&self, ctx);
        run::run(self, ctx, form, plan, run::Keeping::ForRepeats(once::Codec::json()))
            .await
            .into_result()
    }

    /// Runs it as a child, in its parent's transaction.
    ///
    /// If it fails after its form was accepted, the transaction cannot commit, unless the call is
    /// inside [`Tx::savepoint`]. Say where its field errors go with
    /// [`errors_under`](crate::ResultExt::errors_under); otherwise they go under its [name](Self::name).
    /// Given its parent's `&Valid` form, it does not validate that again, and its errors keep their paths.
    /// Its `prepare` runs inside the parent's transaction, and the parent's timeout and retries apply.
    async fn run_in(
        self,
        tx: &mut Tx<Db>,
        form: impl IntoValid<Self::Form>,
    ) -> Result<Self::Output> {
        child::run(self, tx, form).await
    }

    /// Runs a clone of it for each of `forms`, in batches that each share a transaction. A form that
    /// fails is undone alone, and reported. Memory does not grow with the stream, and outputs are dropped.
    async fn run_bulk<S>(
        self,
        ctx: &Context<Db>,
        forms: S,
        bulk: Bulk<'_>,
    ) -> Result<BulkReport, BulkStopped>
    where
        Self: Clone,
        S: Stream<Item: IntoValid<Self::Form>> + Send,
    {
        bulk::run(self, ctx, forms, bulk).await
    }

    /// Validates `form` now, and makes a job that runs this interaction with it, as the same actor.
    ///
    /// The interaction must also be a [`Job`], for its stable name and its settings. A form with a
    /// [`Secret`](crate::Secret) is stored encrypted, and needs [`Builder::secret_key`](crate::Builder::secret_key).
    /// Its writes land exactly once. If the run is refused, the job is parked.
    ///
    /// ```
    /// # use enact::prelude::*;
    /// # use sqlx::Sqlite;
    /// # #[derive(serde::Serialize, serde::Deserialize)] struct Export;
    /// # #[async_trait] impl Interaction<Sqlite> for Export {
    /// #     type Form = (); type Output = ();
    /// #     async fn execute(&self, _: &Valid<()>, _: &mut Tx<Sqlite>) -> Result<()> { Ok(()) }
    /// # }
    /// impl Job for Export {
    ///     const NAME: &str = "export";
    /// }
    ///
    /// fn ask(tx: &mut Tx<Sqlite>, input: Input) -> Result<()> {
    ///     tx.enqueue(Export.later(tx.ctx(), input)?)
    /// }
    ///
    /// fn worker(enact: &Enact<Sqlite>) -> Worker<Sqlite> {
    ///     Worker::new(enact).job(Export::performer())
    /// }
    /// ```
    fn later(self, ctx: &Context<Db>, form: impl IntoValid<Self::Form>) -> Result<Later<Self>>
    where
        Self: Job,
    {
        Later::new(self, &**form.into_valid()?, ctx)
    }

    /// What a [`Worker`](crate::Worker) needs to perform the jobs of [`later`](Self::later).
    fn performer() -> Performer<Self>
    where
        Self: Job,
    {
        Performer(std::marker::PhantomData)
    }

    /// Does all that [`run`](Self::run) does, but rolls back instead of committing.
    async fn dry_run(
        self,
        ctx: &Context<Db>,
        form: impl IntoValid<Self::Form>,
    ) -> DryRun<Self::Output> {
        let plan = Plan { aim: Aim::Rehearse, ..run::plan(&self, ctx) };
        DryRun::of(run::run(self, ctx, form, plan, run::Keeping::Nothing).await)
    }
}

/// A type's name without its module and its parameters.
pub(crate) fn short_name<T>() -> &'static str {
    let path = std::any::type_name::<T>();
    let path = path.split('<').next().unwrap_or(path);
    path.rsplit("::").next().unwrap_or(path)
}

/// What a run would have done.
#[derive(Debug)]
#[non_exhaustive]
pub struct DryRun<T> {
    /// What it would have returned, but for constraints that are deferred to the commit.
    pub outcome: Result<T>,
    /// The jobs that it would have enqueued.
    pub jobs: Vec<Enqueued>,
    /// The tracked changes that it would have committed, derived values included.
    pub changes: Changes,
}

impl<T> DryRun<T> {
    fn of(ended: Ended<T>) -> Self {
        match ended {
            Ended::Rehearsed(outcome, journal) => {
                let changes = journal.changes();
                Self { outcome, jobs: journal.jobs.into_iter().map(Enqueued).collect(), changes }
            }
            failed => Self {
                outcome: failed.into_result(),
                jobs: Vec::new(),
                changes: Changes::default(),
            },
        }
    }
}
