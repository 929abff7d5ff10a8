use std::collections::{BTreeMap, BTreeSet};
use std::fmt;

use serde::Serialize;
use serde_json::{Map, Value};

use super::FieldChange;
use crate::change::row::TableInfo;
use crate::change::{Action, Subject};
use crate::error::{Error, Result, json_fault};
use crate::store::audit::NOTES;

/// An entry for something that is not a tracked row, for [`Tx::audit`](crate::Tx::audit).
///
/// ```
/// use enact::audit::Event;
/// use enact::change::{Action, Subject};
/// use serde_json::json;
///
/// let exported = Event::new("export", Subject::new("report", "sales"));
/// let upgraded = Event::new(Action::Update, Subject::new("stripe_customer", "cus_42"))
///     .change(&json!({ "plan": "basic", "card": "4242" }), &json!({ "plan": "pro", "card": "4444" }))
///     .secret("card");
/// ```
#[derive(Clone)]
#[must_use = "pass it to `Tx::audit`"]
pub struct Event {
    pub(super) subject: Subject,
    pub(super) action: Action,
    pub(super) changes: BTreeMap<String, FieldChange>,
    pub(super) parents: BTreeSet<Subject>,
    secrets: Vec<String>,
    fault: Option<String>,
}

impl Event {
    /// `action` is an [`Action`], or a name of the application's own.
    pub fn new(action: impl Into<Action>, subject: Subject) -> Self {
        Self {
            subject,
            action: action.into(),
            changes: BTreeMap::new(),
            parents: BTreeSet::new(),
            secrets: Vec::new(),
            fault: None,
        }
    }

    /// Records the fields in which `old` and `new` differ. Pass `&()` for a side that does not
    /// exist. A value that has no fields is recorded as the field `value`.
    pub fn change(mut self, old: &impl Serialize, new: &impl Serialize) -> Self {
        let [mut old, mut new] =
            [serde_json::to_value(old), serde_json::to_value(new)].map(|json| match json {
                Ok(Value::Object(fields)) => fields,
                Ok(value) => Map::from_iter([("value".to_owned(), value)]),
                Err(error) => {
                    self.fault = Some(json_fault(&error));
                    Map::new()
                }
            });
        for name in old.keys().chain(new.keys()).cloned().collect::<BTreeSet<_>>() {
            let (old, new) =
                (old.remove(&name).unwrap_or_default(), new.remove(&name).unwrap_or_default());
            if old != new {
                self.changes.insert(name, FieldChange::Values(old, new));
            }
        }
        self
    }

    /// Shows that `field` changed, and never its values. This is implied for the secret columns of a
    /// subject whose table has rules.
    pub fn secret(mut self, field: impl Into<String>) -> Self {
        self.secrets.push(field.into());
        self
    }

    /// Also files the entry under `parent`.
    pub fn under(mut self, parent: Subject) -> Self {
        self.parents.insert(parent);
        self
    }

    /// `table` gives the table of a subject's kind, whose secret columns stay secret here too.
    pub(crate) fn checked(
        mut self,
        table: impl Fn(&str) -> Option<&'static TableInfo>,
    ) -> Result<Self> {
        let table = table(&self.subject.kind);
        let is_secret = |name: &String| {
            self.secrets.contains(name)
                || table.is_some_and(|table| {
                    table.index(name).is_some_and(|index| table.column(index).secret)
                })
        };
        if let Some(fault) = &self.fault {
            return Err(Error::misuse(format!("an audited value cannot be serialized: {fault}")));
        }
        if self.changes.contains_key(NOTES) {
            return Err(Error::misuse(format!("`{NOTES}` is the library's own field; rename it")));
        }
        for (_, change) in self.changes.iter_mut().filter(|(name, _)| is_secret(name)) {
            *change = FieldChange::Secret;
        }
        Ok(self)
    }
}

impl fmt::Debug for Event {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Event")
            .field("action", &self.action)
            .field("subject", &self.subject)
            .finish_non_exhaustive()
    }
}
