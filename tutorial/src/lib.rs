use enact::audit::Audit;
use enact::derived::Counter;
use enact::prelude::*;
use serde::Serialize;
use utoipa::ToSchema;

pub type Db = sqlx::Sqlite;

#[derive(Debug, Clone, Record, Serialize, ToSchema)]
#[record(table = "topics", insert)]
pub struct Topic {
    pub id: i64,
    pub title: String,
    #[record(default)]
    pub is_solved: bool,
    #[record(derived)]
    pub messages_count: i64,
}

#[derive(Debug, Clone, Record, Serialize, ToSchema)]
#[record(table = "messages")]
pub struct Message {
    pub id: i64,
    pub topic_id: i64,
    pub body: String,
}

pub async fn open(pool: sqlx::Pool<Db>) -> Result<Enact<Db>> {
    sqlx::migrate!().run(&pool).await.map_err(Error::internal)?;
    Enact::builder(pool)
        .rule(Audit::of(Topic::table()))
        .rule(Counter::count(Topic::MESSAGES_COUNT, Message::TOPIC_ID))
        .open()
        .await
}

pub async fn connect() -> Result<Enact<Db>> {
    open(enact::connect("sqlite://board.db").await?).await
}

#[derive(Clone, Form)]
#[form(record = Message)]
pub struct MessageForm {
    #[form(trim)]
    #[validate(length(min = 1, max = 5000))]
    pub body: String,
}

/// Adds a message to a topic that is not solved yet.
#[interaction]
pub async fn reply(topic_id: i64, form: &Valid<MessageForm>, tx: &mut Tx<Db>) -> Result<Message> {
    let topic = tx.lock(Topic::ID, topic_id).await?;
    if topic.is_solved {
        return Err(Error::conflict("This topic is solved."));
    }
    let message = tx.insert(form.to_insert().with(Message::TOPIC_ID, topic.id)).await?;
    tx.enqueue(Announce { message_id: message.id })?;
    Ok(message)
}

#[job(name = "announce", attempts = 5)]
pub async fn announce(message_id: i64, attempt: Attempt<Db>) -> JobResult {
    let enact = attempt.ctx().enact();
    let message = enact.find(Message::ID, message_id).await?;
    let topic = enact.find(Topic::ID, message.topic_id).await?;
    println!("New in {:?}: {:?}", topic.title, message.body);
    Ok(())
}

pub fn worker(enact: &Enact<Db>) -> Worker<Db> {
    Worker::new(enact).job(announce)
}

#[derive(Form)]
#[form(record = Topic)]
pub struct TopicForm {
    #[form(squish)]
    #[validate(length(min = 3, max = 100))]
    pub title: String,
    #[form(unsaved)]
    pub message: MessageForm,
}

/// Starts a topic with its first message.
#[interaction]
pub async fn start_topic(form: &Valid<TopicForm>, tx: &mut Tx<Db>) -> Result<i64> {
    let topic = tx.insert(form.to_insert()).await?;
    Reply { topic_id: topic.id }
        .run_in(tx, &form.message)
        .await
        .errors_under(TopicForm::MESSAGE)?;
    Ok(topic.id)
}

#[derive(Form)]
#[form(record = Topic)]
pub struct EditForm {
    #[form(squish)]
    #[validate(length(min = 3, max = 100))]
    pub title: Patch<String>,
    pub is_solved: Patch<bool>,
}

/// Renames a topic, or marks it as solved.
#[interaction]
pub async fn edit_topic(id: i64, form: &Valid<EditForm>, tx: &mut Tx<Db>) -> Result<Topic> {
    let mut topic = tx.lock(Topic::ID, id).await?.edit();
    form.apply_to(&mut topic)?;
    tx.update(topic).await
}
