//! The steps that a writer can make in SQL of its own.

use sqlx::AssertSqlSafe;

use super::{id, money};
use crate::harness::*;
use crate::model::script::{Name, Step, Table, Verb};

/// `None` for a step that only a tracked write can make.
pub(super) async fn write(
    conn: &mut <Db as sqlx::Database>::Connection,
    step: &Step,
) -> Option<Result<()>> {
    let [own, first, second] =
        step.names.map(|Name(number, shouted)| format!("'{}'", id(number, shouted)));
    let (number, fresh, price) = (step.number, step.fresh, money(step.number * 1005));
    let any = |table| {
        format!("id = (SELECT id FROM {table} ORDER BY id LIMIT 1 OFFSET {})", step.pick % 8)
    };
    let sql = match (step.verb, step.table) {
        (Verb::Insert, Table::Comments) => format!(
            "INSERT INTO comments (shard, id, post_id, account_id, votes, price)
             VALUES ({}, {fresh}, {first}, {second}, {number}, {price})",
            number % 2
        ),
        (Verb::Edit, Table::Comments) => format!(
            "UPDATE comments SET votes = {number}, price = {price} WHERE {}",
            any("comments")
        ),
        (Verb::Move, Table::Comments) => {
            format!("UPDATE comments SET post_id = {first} WHERE {}", any("comments"))
        }
        (Verb::Delete, Table::Comments) => {
            format!("DELETE FROM comments WHERE {}", any("comments"))
        }
        (Verb::Delete, Table::Notes) => format!("DELETE FROM notes WHERE {}", any("notes")),
        (Verb::Edit, Table::Accounts) => {
            format!("UPDATE accounts SET name = '{fresh}' WHERE id = {own}")
        }
        (Verb::Edit, Table::Posts) => {
            format!("UPDATE posts SET title = '{fresh}' WHERE id = {own}")
        }
        (Verb::Edit, Table::Tags) => format!("UPDATE tags SET weight = {number} WHERE id = {own}"),
        _ => return None,
    };
    Some(sqlx::raw_sql(AssertSqlSafe(sql)).execute(conn).await.map(drop).map_err(Error::from))
}

/// Makes each step by itself, and now and then does what a worker would.
pub(super) async fn from_outside(db: &Enact<Db>, steps: Vec<Step>) {
    for step in steps {
        let outcome = write(&mut db.pool().acquire().await.unwrap(), &step).await;
        if let Some(Err(error)) = outcome {
            let is_busy = matches!(&error, Error::Database(error) if error.is_unavailable());
            assert!(is_busy || crate::model::checks::is_a_refusal(&error), "{error} in {step:?}");
        }
        if step.pick % 5 == 0 {
            db.catch_up().await.unwrap();
        }
    }
}
