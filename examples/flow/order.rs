//! The earlier changes take longer, and are still sent first.

use std::time::Duration;

use enact::job::IfParked;
use enact::prelude::*;

use crate::Db;

#[job(name = "send_change")]
async fn send_change(number: u64, _: Attempt<Db>) -> JobResult {
    tokio::time::sleep(Duration::from_millis(60 / number)).await;
    println!("sent change {number}");
    Ok(())
}

pub(crate) async fn run(enact: &Enact<Db>) -> Result<()> {
    for number in 1..=3 {
        let change = SendChange { number }.in_order("account 7", IfParked::Wait);
        enact.context().transaction("change", async move |tx| tx.enqueue(change)).await?;
    }
    Worker::new(enact).job(send_change).until_empty().run().await
}
