use enact::axum::Api;
use enact::prelude::*;
use sqlx::Sqlite as Db;

struct Hasher;

#[interaction]
async fn not_clone(hasher: Hasher, tx: &mut Tx<Db>) -> Result<()> {
    Ok(())
}

#[interaction]
async fn wrong_preparation(#[prepare(true)] hash: String, tx: &mut Tx<Db>) -> Result<()> {
    Ok(())
}

#[interaction(authorize = true)]
async fn wrong_authorization(tx: &mut Tx<Db>) -> Result<()> {
    Ok(())
}

#[interaction]
async fn wrong_body(tx: &mut Tx<Db>) -> Result<i64> {
    Ok("one")
}

#[interaction]
async fn not_a_form(form: &Valid<Hasher>, tx: &mut Tx<Db>) -> Result<()> {
    Ok(())
}

#[interaction]
async fn unknown_type(id: UserId, tx: &mut Tx<Db>) -> Result<()> {
    Ok(())
}

#[interaction]
async fn hidden_output(tx: &mut Tx<Db>) -> Result<Hasher> {
    Ok(Hasher)
}

fn mount(api: &mut Api<Db>) {
    api.post::<HiddenOutput>("/");
}

fn main() {}
