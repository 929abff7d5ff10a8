use std::collections::BTreeSet;
use std::fmt;
use std::sync::Arc;

use serde_json::Value;

use super::row::{AnyRow, action, differing};
use super::{Action, Column, Field, Fields, Record};

/// One row, before and after.
///
/// `created_at`, `updated_at` and `lock_version` do not count among the changed fields.
#[derive(Clone)]
pub struct Change<R> {
    pub(super) before: Option<Arc<R>>,
    pub(super) after: Option<Arc<R>>,
}

impl<R: Record> Change<R> {
    /// The row as it was, unless it was created.
    pub fn before(&self) -> Option<&R> {
        self.before.as_deref()
    }

    /// The row as it is, unless it was deleted.
    pub fn after(&self) -> Option<&R> {
        self.after.as_deref()
    }

    /// What kind of change it is.
    pub fn action(&self) -> Action {
        let [before, after] = self.rows();
        action(before, after)
    }

    /// The columns that changed. For a row that was created or deleted, that is all of them.
    pub fn fields(&self) -> Vec<&'static str> {
        self.changed().map(|index| R::INFO.column(index).name).collect()
    }

    /// Whether any of `fields` changed.
    pub fn has(&self, fields: impl Fields<R>) -> bool {
        let fields = fields.indexes();
        self.changed().any(|index| fields.contains(&index))
    }

    /// Whether anything but `fields` changed.
    pub fn has_other_than(&self, fields: impl Fields<R>) -> bool {
        let fields = fields.indexes();
        self.changed().any(|index| !fields.contains(&index))
    }

    /// The old and new value of `field`, if it changed. A side is `None` where there was no row.
    pub fn get<T: Column, Kind>(
        &self,
        field: Field<R, T, Kind>,
    ) -> Option<(Option<&T>, Option<&T>)> {
        let [old, new] = self.rows().map(|row| row.and_then(|row| row.at(field.index).get()));
        self.has(field).then_some((old, new))
    }

    /// The old and new value at a JSON pointer, such as `/theme/colour`, inside `field`, if they
    /// differ. Where there is nothing, it gives null.
    pub fn get_path<T: Column, Kind>(
        &self,
        field: Field<R, T, Kind>,
        pointer: &str,
    ) -> Option<(Value, Value)> {
        let [old, new] =
            self.json(field.index).map(|mut json| json.pointer_mut(pointer).map(Value::take));
        (old != new).then(|| (old.unwrap_or_default(), new.unwrap_or_default()))
    }

    /// The JSON pointers of all that changed inside `field`.
    pub fn paths<T: Column, Kind>(&self, field: Field<R, T, Kind>) -> Vec<String> {
        let ([old, new], mut paths) = (self.json(field.index), Vec::new());
        compare(Some(&old), Some(&new), "", &mut paths);
        paths
    }

    fn rows(&self) -> [Option<&dyn AnyRow>; 2] {
        [self.before(), self.after()].map(|row| row.map(|row| row as &dyn AnyRow))
    }

    fn changed(&self) -> impl Iterator<Item = usize> {
        let [before, after] = self.rows();
        differing(before, after).filter(|&index| !R::INFO.is_stamp(index))
    }

    fn json(&self, index: usize) -> [Value; 2] {
        self.rows().map(|row| row.and_then(|row| row.at(index).json().ok()).unwrap_or_default())
    }
}

fn compare(old: Option<&Value>, new: Option<&Value>, path: &str, paths: &mut Vec<String>) {
    match (old, new) {
        (Some(Value::Object(old)), Some(Value::Object(new))) => {
            for key in old.keys().chain(new.keys()).collect::<BTreeSet<_>>() {
                let escaped = key.replace('~', "~0").replace('/', "~1");
                compare(old.get(key), new.get(key), &format!("{path}/{escaped}"), paths);
            }
        }
        (Some(Value::Array(old)), Some(Value::Array(new))) => {
            for index in 0..old.len().max(new.len()) {
                compare(old.get(index), new.get(index), &format!("{path}/{index}"), paths);
            }
        }
        _ if old != new => paths.push(path.to_owned()),
        _ => {}
    }
}

impl<R: Record> fmt::Debug for Change<R> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Change")
            .field("action", &self.action())
            .field("fields", &self.fields())
            .finish()
    }
}
