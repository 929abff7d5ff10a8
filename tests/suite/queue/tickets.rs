use enact::job::{Enqueue, Ticket};

use super::*;

async fn ticket(db: &Enact<Db>, job: Enqueue<Echo>) -> Ticket {
    commit(db, async |tx| tx.enqueue_with_ticket(job.clone())).await
}

#[tokio::test]
async fn a_ticket_finds_its_job_or_the_one_that_it_merged_into_or_repeated() {
    let (db, job) = (database(SCHEMA).await, |text: &str| Echo(text.into()));
    enqueue(&db, job("twin").unique(1)).await;
    enqueue(&db, job("first").once(2)).await;
    let mut tickets = Vec::new();
    for job in
        [job("merged").unique(1), job("repeat").once(2), job("plain").into(), job("own").unique(3)]
    {
        tickets.push(ticket(&db, job).await);
    }
    let together = commit(&db, async |tx| {
        tx.enqueue(job("together").once(4))?;
        tx.enqueue_with_ticket(job("repeat").once(4))
    });
    tickets.push(together.await);
    let mut own = db.pool().begin().await.unwrap();
    tickets.push(db.context().enqueue_with_ticket(&mut own, job("adopted")).await.unwrap());
    own.commit().await.unwrap();

    db.drain(&Worker::new(&db).job(echo)).await;
    for (ticket, text) in
        tickets.iter().zip(["twin", "first", "plain", "own", "together", "adopted"])
    {
        let found = db.jobs().find(ticket.to_string().parse().unwrap()).await.unwrap();
        assert_eq!((found.payload, found.state), (json!(text), State::Done));
    }
    db.jobs().prune(Some(Duration::ZERO)).await.unwrap();
    assert!(matches!(db.jobs().find(tickets[0]).await, Err(Error::NotFound)));
    assert_eq!(count(&db, "enact_job_tickets").await, 0);
}

#[tokio::test]
async fn a_ticket_can_be_stored_with_its_job_and_goes_with_a_rollback() {
    #[derive(Clone, Record, Insert)]
    #[record(table = "exports")]
    #[insert(Export)]
    struct Export {
        id: i64,
        job: Ticket,
    }
    let db = database("CREATE TABLE exports (id BIGINT PRIMARY KEY, job UUID)").await;
    let (export, undone) = commit(&db, async |tx| {
        let mut undone = None;
        let failing = tx.savepoint(async |tx| {
            undone = Some(tx.enqueue_with_ticket(task("undone"))?);
            Err::<(), _>(Error::Forbidden)
        });
        assert!(failing.await.is_err());
        let job = tx.enqueue_with_ticket(task("kept"))?;
        Ok((tx.insert(Export { id: 1, job }).await?, undone.unwrap()))
    })
    .await;
    assert_eq!(db.jobs().find(export.job).await.unwrap().payload, "kept");
    assert!(matches!(db.jobs().find(undone).await, Err(Error::NotFound)));
    assert!(matches!("7".parse::<Ticket>(), Err(Error::NotFound)));
}
