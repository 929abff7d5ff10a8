//! A client watches a job's progress, and then reads its result.

use std::time::Duration;

use enact::prelude::*;

use crate::Db;

#[job(name = "export")]
async fn export(pages: u64, attempt: Attempt<Db>) -> Result<String, JobError> {
    for page in 1..=pages {
        attempt.report_progress(page, pages);
        tokio::time::sleep(Duration::from_millis(100)).await;
    }
    Ok("export.csv".into())
}

pub(crate) async fn run(enact: &Enact<Db>) -> Result<()> {
    let (ctx, jobs) = (enact.context(), enact.jobs());
    let ticket =
        ctx.transaction("ask", async |tx| tx.enqueue_with_ticket(Export { pages: 8 })).await?;
    let worker = tokio::spawn(Worker::new(enact).job(export).until_empty().run());

    while let Err(error) = jobs.wait(ticket, Duration::from_millis(250)).await {
        let Error::TimedOut = error else { return Err(error) };
        println!("{:?}", jobs.find(ticket).await?.progress);
    }
    println!("the result is {:?}", jobs.result::<Export>(ticket).await?);
    worker.await.map_err(Error::internal)?
}
