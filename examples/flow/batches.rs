//! A report follows three invitations, of which one fails.

use enact::prelude::*;

use crate::Db;

#[job(name = "invite")]
async fn invite(address: &str, _: Attempt<Db>) -> JobResult {
    if !address.contains('@') {
        return Err(JobError::park("that is no address"));
    }
    println!("invited {address}");
    Ok(())
}

#[job(name = "report")]
async fn report(attempt: Attempt<Db>) -> JobResult {
    let counts = attempt.batch_counts();
    println!("{} were invited, and {} failed", counts.succeeded, counts.failed);
    Ok(())
}

async fn invite_all(tx: &mut Tx<Db>) -> Result<()> {
    let batch = tx.open_batch(Report)?;
    for address in ["ana@example.com", "ben", "cy@example.com"] {
        tx.enqueue(Invite { address: address.into() }.in_batch(batch))?;
    }
    Ok(())
}

pub(crate) async fn run(enact: &Enact<Db>) -> Result<()> {
    enact.context().transaction("invite", invite_all).await?;
    Worker::new(enact).job(invite).job(report).until_empty().run().await
}
