use enact::prelude::*;
use sqlx::Sqlite as Db;

#[derive(Form)]
struct Note {
    text: String,
}

#[interaction]
fn not_async(tx: &mut Tx<Db>) -> Result<()> {
    Ok(())
}

#[interaction]
async fn no_transaction(form: &Valid<Note>) -> Result<()> {
    Ok(())
}

#[interaction]
async fn shared_transaction(tx: &Tx<Db>) -> Result<()> {
    Ok(())
}

#[interaction]
async fn unvalidated(form: &Note, tx: &mut Tx<Db>) -> Result<()> {
    Ok(())
}

#[interaction]
async fn owned_form(form: Valid<Note>, tx: &mut Tx<Db>) -> Result<()> {
    Ok(())
}

#[interaction]
async fn two_forms(first: &Valid<Note>, second: &Valid<Note>, tx: &mut Tx<Db>) -> Result<()> {
    Ok(())
}

#[interaction]
async fn with_context(ctx: &Context<Db>, tx: &mut Tx<Db>) -> Result<()> {
    Ok(())
}

#[interaction]
async fn changes_a_parameter(seen: &mut Vec<i64>, tx: &mut Tx<Db>) -> Result<()> {
    Ok(())
}

#[interaction]
async fn borrows_inside(name: Option<&str>, tx: &mut Tx<Db>) -> Result<()> {
    Ok(())
}

#[interaction]
async fn generic<T>(value: T, tx: &mut Tx<Db>) -> Result<()> {
    Ok(())
}

#[interaction]
async fn no_result(tx: &mut Tx<Db>) -> i64 {
    1
}

#[interaction]
async fn bare_prepare(#[prepare] hash: String, tx: &mut Tx<Db>) -> Result<()> {
    Ok(())
}

#[interaction(isolation = Serialisable)]
async fn misspelt_level(tx: &mut Tx<Db>) -> Result<()> {
    Ok(())
}

#[interaction(timeout = 5)]
async fn no_unit(tx: &mut Tx<Db>) -> Result<()> {
    Ok(())
}

#[interaction(retries = 3)]
async fn unknown_option(tx: &mut Tx<Db>) -> Result<()> {
    Ok(())
}

#[interaction(attempts = 2, attempts = 3)]
async fn given_twice(tx: &mut Tx<Db>) -> Result<()> {
    Ok(())
}

#[interaction]
async fn note(form: &Valid<Note>, tx: &mut Tx<Db>) -> Result<()> {
    Ok(())
}

#[interaction]
struct NotAFunction;

/// Using them adds no error.
async fn uses(ctx: &Context<Db>, input: &Input) -> Result<()> {
    NotAsync.run(ctx, ()).await?;
    NoTransaction.run(ctx, input).await?;
    Unvalidated.run(ctx, input).await?;
    NoUnit.run(ctx, ()).await
}

fn main() {}
