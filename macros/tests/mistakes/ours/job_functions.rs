use enact::prelude::*;
use sqlx::Sqlite as Db;

#[job]
async fn no_name(tx: &mut Tx<Db>) -> JobResult {
    Ok(())
}

#[job(name = "a", retries = 3)]
async fn unknown_setting(tx: &mut Tx<Db>) -> JobResult {
    Ok(())
}

#[job(name = "b")]
fn not_async(id: i64, tx: &mut Tx<Db>) -> JobResult {
    Ok(())
}

#[job(name = "c")]
async fn neither_inside_nor_outside(id: i64) -> JobResult {
    Ok(())
}

#[job(name = "d")]
async fn shared_transaction(tx: &Tx<Db>) -> JobResult {
    Ok(())
}

#[job(name = "e")]
async fn borrowed_attempt(attempt: &Attempt<Db>) -> JobResult {
    Ok(())
}

#[job(name = "f")]
async fn takes_itself(job: TakesItself, tx: &mut Tx<Db>) -> JobResult {
    Ok(())
}

#[job(name = "g")]
async fn generic<T>(value: T, tx: &mut Tx<Db>) -> JobResult {
    Ok(())
}

#[job(name = "h")]
async fn borrows(name: Option<&str>, tx: &mut Tx<Db>) -> JobResult {
    Ok(())
}

#[job(name = "i")]
async fn returns_nothing(tx: &mut Tx<Db>) {}

#[job(name = "j")]
#[derive(Debug, serde::Serialize)]
async fn derived_twice(tx: &mut Tx<Db>) -> JobResult {
    Ok(())
}

#[job(name = "k")]
struct NoDerive;

#[job(name = "l")]
async fn lives_for_ever(name: &'static str, tx: &mut Tx<Db>) -> JobResult {
    Ok(())
}

#[job(name = "m")]
async fn differs_by_build(#[cfg(test)] id: i64, tx: &mut Tx<Db>) -> JobResult {
    Ok(())
}

#[job(name = "n")]
#[interaction]
async fn upside_down(tx: &mut Tx<Db>) -> Result<()> {
    Ok(())
}

#[interaction]
#[job(name = "o")]
async fn interaction_without_derive(tx: &mut Tx<Db>) -> Result<()> {
    Ok(())
}

fn uses(tx: &mut Tx<Db>, worker: Worker<Db>) -> Result<()> {
    worker.job(no_name).job(not_async).job(generic).job(returns_nothing);
    tx.enqueue(NotAsync { id: 1 })
}

fn main() {}
