use enact::prelude::*;
use sqlx::Sqlite as Db;

struct Mailer;

#[job(name = "a")]
async fn not_stored(id: i64, #[serde(alias = "m")] mailer: Mailer, tx: &mut Tx<Db>) -> JobResult {
    Ok(())
}

#[job(name = "b")]
async fn unknown_type(id: UserId, tx: &mut Tx<Db>) -> JobResult {
    Ok(())
}

#[derive(Job, serde::Deserialize)]
#[job(name = "c")]
struct WithoutSerialize;

#[derive(Job, serde::Serialize)]
#[job(name = "d")]
struct WithoutDeserialize;

#[derive(Job)]
#[job(name = "e")]
struct WithoutEither {
    id: i64,
}

fn uses(tx: &mut Tx<Db>, worker: Worker<Db>) -> Result<()> {
    worker.job(not_stored).job(unknown_type);
    tx.enqueue(WithoutSerialize)?;
    tx.enqueue(WithoutEither { id: 1 })?;
    tx.enqueue(NotStored { id: 1, mailer: Mailer })
}

fn main() {}
