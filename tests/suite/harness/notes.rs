//! A small application: adding a note enqueues a job that echoes it.

use super::*;

pub(crate) const SCHEMA: &str = "
    CREATE TABLE notes (id ID, text TEXT NOT NULL UNIQUE);
    CREATE TABLE echoes (id ID, text TEXT NOT NULL);
";

#[derive(Debug, Clone, Form)]
pub(crate) struct NoteForm {
    #[form(trim)]
    #[validate(length(min = 1))]
    pub(crate) text: String,
}

pub(crate) fn note(text: &str) -> NoteForm {
    NoteForm { text: text.into() }
}

pub(crate) struct AddNote;

#[async_trait]
impl Interaction<Db> for AddNote {
    type Form = NoteForm;
    type Output = i64;

    async fn execute(&self, form: &Valid<NoteForm>, tx: &mut Tx<Db>) -> Result<i64> {
        add_note(tx, &form.text).await.on_unique(NoteForm::TEXT)
    }
}

pub(crate) async fn add_note(tx: &mut Tx<Db>, text: &str) -> Result<i64> {
    tx.enqueue(Echo(text.into()))?;
    Ok(sqlx::query_scalar("INSERT INTO notes (text) VALUES ($1) RETURNING id")
        .bind(text)
        .fetch_one(tx.conn())
        .await?)
}

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub(crate) struct Echo(pub(crate) String);

impl Job for Echo {
    const NAME: &str = "echo";
}

pub(crate) async fn echo(job: Echo, tx: &mut Tx<Db>) -> JobResult {
    sqlx::query("INSERT INTO echoes (text) VALUES ($1)").bind(job.0).execute(tx.conn()).await?;
    Ok(())
}

/// The notes and the texts of the stored jobs.
pub(crate) async fn stored(db: &Enact<Db>) -> (Vec<String>, Vec<String>) {
    let payloads = texts(db, "SELECT payload FROM enact_jobs ORDER BY id").await;
    let jobs = payloads.iter().map(|payload| serde_json::from_str(payload).unwrap());
    (texts(db, "SELECT text FROM notes ORDER BY id").await, jobs.collect())
}

/// Checks that exactly these notes were committed, each with its job.
pub(crate) async fn assert_committed(db: &Enact<Db>, expected: &[&str]) {
    let (notes, jobs) = stored(db).await;
    assert_eq!(notes, expected, "notes");
    assert_eq!(jobs, expected, "jobs");
}

pub(crate) async fn echoes(db: &Enact<Db>) -> Vec<String> {
    texts(db, "SELECT text FROM echoes ORDER BY id").await
}
