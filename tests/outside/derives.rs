//! `scripts/check-install` builds this in a project that has none of enact's private dependencies.

#![deny(warnings)]

use enact::prelude::*;

#[derive(Form)]
struct NoteForm {
    #[validate(length(min = 1))]
    text: String,
}

#[derive(Clone, Record, Insert)]
#[record(table = "notes")]
#[insert(Note)]
struct Note {
    id: i64,
    text: String,
}

#[tokio::main]
async fn main() -> Result<()> {
    let enact: Enact<sqlx::Sqlite> = Enact::open(enact::connect("sqlite::memory:").await?).await?;
    let form = NoteForm::parse(&Input::urlencoded("text=hi"))?;
    let work = async |tx: &mut Tx<sqlx::Sqlite>| {
        sqlx::query!("CREATE TABLE notes (id INTEGER PRIMARY KEY, text TEXT)").execute(tx.conn()).await?;
        let id = sqlx::query_scalar!(r#"SELECT 7 AS "id!: i64""#).fetch_one(tx.conn()).await?;
        tx.insert(Note { id, text: form.text.clone() }).await
    };
    let note = enact.context().transaction("note", work).await?;
    assert_eq!((note.id, &*note.text), (7, "hi"));
    Ok(())
}
