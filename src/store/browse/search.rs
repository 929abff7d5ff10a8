//! What a search of the audit trail asks for, and the tests that an entry must pass for it.

use chrono::{DateTime, Utc};
use uuid::Uuid;

use super::Browser;
use super::walk::{Test, Walk};
use crate::store::Database;
use crate::store::lanes::{Key, Lane};

#[derive(Clone, Default)]
pub(crate) struct EntrySearch {
    pub(crate) kind: Option<String>,
    pub(crate) id: Option<String>,
    pub(crate) actor_kind: Option<String>,
    pub(crate) actor_id: Option<String>,
    pub(crate) action: Option<String>,
    pub(crate) field: Option<String>,
    pub(crate) interaction: Option<String>,
    pub(crate) request_id: Option<String>,
    pub(crate) run: Option<Uuid>,
    pub(crate) since: Option<DateTime<Utc>>,
    pub(crate) until: Option<DateTime<Utc>>,
}

impl EntrySearch {
    pub(super) fn has_a_name(&self) -> bool {
        self.run.is_some()
            || self.request_id.is_some()
            || self.id.is_some()
            || self.actor_id.is_some()
    }

    pub(super) fn tests_of_the_shape(&self) -> Vec<Test> {
        let columns = [("subject_kind", &self.kind), ("action", &self.action)];
        let interaction =
            self.interaction.clone().map(|name| Test::IsOneOf("interaction, outermost", name));
        // `fields` is a JSON list of names, so a quoted name can only match a whole one.
        let field = self.field.as_deref().map(|name| serde_json::Value::from(name).to_string());
        equal(columns)
            .chain(interaction)
            .chain(field.map(|quoted| Test::Contains("fields", quoted)))
            .collect()
    }

    fn tests(&self) -> Vec<Test> {
        let columns = [
            ("subject_id", &self.id),
            ("actor_kind", &self.actor_kind),
            ("actor_id", &self.actor_id),
            ("request_id", &self.request_id),
        ];
        let until = self.until.map(|time| Test::Compares("created_at", "<", Key::Time(time)));
        equal(columns)
            .chain(self.tests_of_the_shape())
            .chain(self.test_of_since())
            .chain(until)
            .collect()
    }

    pub(super) fn test_of_since(&self) -> Option<Test> {
        self.since.map(|time| Test::Compares("created_at", ">=", Key::Time(time)))
    }
}

fn equal<'a>(
    columns: impl IntoIterator<Item = (&'static str, &'a Option<String>)>,
) -> impl Iterator<Item = Test> {
    columns.into_iter().filter_map(|(column, value)| Some(Test::is(column, value.as_deref()?)))
}

pub(super) fn entries(covers: &'static str) -> Lane {
    Lane::of("enact_audit", covers)
}

impl<Db: Database> Browser<'_, Db> {
    pub(super) fn tested(&self, walk: Walk, search: &EntrySearch) -> Walk {
        walk.testing(search.tests()).testing(self.of_the_tenant())
    }
}
