use board::*;
use enact::prelude::*;
use enact::testing::{TestDb, assert_field_error};

#[tokio::test]
async fn a_reply_is_counted_and_announced_and_a_blank_one_is_refused() -> Result<()> {
    let db = TestDb::new(open).await;
    let topic = db.insert(NewTopic { title: "Lifetimes" }).await;
    let reply = Reply { topic_id: topic.id };

    let blank = reply.clone().run(&db.context(), MessageForm { body: " ".into() }).await;
    assert_field_error(&blank, MessageForm::BODY, "length");

    let message = reply.run(&db.context(), MessageForm { body: "Clone it.".into() }).await?;
    assert_eq!(db.find(Topic::ID, topic.id).await?.messages_count, 1);
    db.assert_enqueued(|job: &Announce| job.message_id == message.id).await;
    assert_eq!(db.drain(&worker(&db)).await, 1);
    Ok(())
}
