//! Puts a violation on the right field, where `on_unique` could not know it or was not asked.

use crate::change::draft::Origins;
use crate::change::row::TableInfo;
use crate::error::constraint::{blamed_on, refused_names};
use crate::error::suspicion::{Suspicion, folded};
use crate::error::{Error, FieldError, Path, Result};
use crate::form::rules;
use crate::record::Insert;
use crate::store::Database;
use crate::store::rows::catalog::describe;
use crate::store::rows::facts::{Facts, UniqueIndex};
use crate::store::rows::{Cells, cell_for};
use crate::store::tenancy::Access;

pub(super) fn is_in_doubt(error: &Error) -> bool {
    error.errors().is_some_and(|errors| errors.suspicion().is_some())
}

/// If the catalog cannot be read, the error stays as it is.
pub(super) async fn correct<Db: Database>(conn: &mut Db::Connection, error: Error) -> Error {
    let Some(suspicion) = error.errors().and_then(|errors| errors.suspicion()) else {
        return error;
    };
    let Ok(facts) = Box::pin(describe::<Db>(conn, &suspicion.table)).await else { return error };
    let path = right_path(&facts, suspicion);
    error.map_errors(|errors| errors.cleared(path))
}

/// The same, once the transaction is over.
pub(super) async fn correct_outside<Db: Database>(access: Access<'_, Db>, error: Error) -> Error {
    let Ok((mut session, _)) = access.session().await else { return error };
    let error = correct::<Db>(session.conn(), error).await;
    let _: Result<()> = session.finish().await;
    error
}

/// The values of `new`, and where they came from. A form is told if it left out one of the
/// `unique` fields, by which the row is to be looked for.
pub(super) fn parts_of(new: impl Insert, unique: &[usize]) -> Result<(Cells, Origins)> {
    let (origins, cells) = (new.origins()?, new.cells());
    let is_missing = |column| unique.contains(&column) && cell_for(&cells, column).is_none();
    match origins.iter().find(|(column, _)| is_missing(*column)) {
        Some((_, path)) => Err(FieldError { path: path.clone(), ..rules::missing() }.into()),
        None => Ok((cells, origins)),
    }
}

/// Of several columns it takes the last that came from the form, as those before it are mostly a scope.
pub(super) fn on_origin(
    error: Error,
    table: &TableInfo,
    facts: &Facts,
    origins: &Origins,
) -> Error {
    let Some(names) = refused_names(&error) else { return error };
    let index = facts.unique.iter().find(|index| names.contains(&index.name));
    let violated = index.map_or_else(
        || names.iter().map(String::as_str).collect(),
        |index| facts.columns_of(index),
    );
    let origin = |name: &&str| {
        origins.iter().rfind(|(column, _)| table.column(*column).name.eq_ignore_ascii_case(name))
    };
    match violated.iter().rev().find_map(origin) {
        Some((_, path)) => blamed_on(error, path.clone()),
        None => error,
    }
}

/// `None` unless the field has a unique index of its own, and the violated one is about others.
fn right_path(facts: &Facts, suspicion: &Suspicion) -> Option<Path> {
    let is_named = |name: &String| suspicion.names.contains(name);
    let by_columns = |index: &&UniqueIndex| {
        index.columns.len() == suspicion.names.len()
            && index.columns.iter().all(|name| name.as_ref().is_some_and(is_named))
    };
    let by_name = facts.unique.iter().find(|index| is_named(&index.name));
    let violated = facts.columns_of(by_name.or_else(|| facts.unique.iter().find(by_columns))?);

    let field = folded(suspicion.field());
    let mut indexed = facts.unique.iter().flat_map(|index| facts.columns_of(index));
    // A column such as `email_normalized` stands for the field `email` too.
    if violated.iter().any(|column| folded(column).contains(&field))
        || !indexed.any(|column| folded(column) == field)
    {
        return None;
    }
    // Those before the last column are mostly a scope, such as a tenant.
    let parent = suspicion.path.as_str().strip_suffix(suspicion.field())?;
    Some(format!("{parent}{}", violated.last()?).into())
}
