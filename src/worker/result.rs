//! Keeping what a job returns, until its ending is stored.

use crate::context::Context;
use crate::error::{Error, Result};
use crate::job::Returns;
use crate::store::Database;

/// Keeps `output` to be stored with the job's success.
pub(crate) fn set_result<Db: Database, J: Returns<Db>>(
    ctx: &Context<Db>,
    output: &J::Output,
) -> Result<()> {
    let Some(performing) = ctx.performing.as_ref().filter(|_| ctx.job == Some(J::NAME)) else {
        return Err(Error::misuse(format!("only the job `{}` can set its result", J::NAME)));
    };
    if performing.is_a_group() {
        return Err(Error::misuse(format!("a group of `{}` has no result of its own", J::NAME)));
    }
    let refuse = |why| Error::misuse(format!("the job `{}` cannot end: its result {why}", J::NAME));
    *performing.result.lock() = Some(ctx.enact.shared.jobs.to_json(output).map_err(refuse)?);
    Ok(())
}

/// The same for a `#[job]` function, which may also be called by another job or by a test.
pub fn returned<Db: Database, J: Returns<Db>>(ctx: &Context<Db>, output: &J::Output) -> Result<()> {
    if ctx.job == Some(J::NAME) { set_result::<Db, J>(ctx, output) } else { Ok(()) }
}

/// Tells the compiler what the body of such a function returns, which its `?` must know.
pub fn returning<R>(body: impl Future<Output = R>) -> impl Future<Output = R> {
    body
}
