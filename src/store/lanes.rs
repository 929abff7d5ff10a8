//! Parts of an index, and finding which of them there are without reading what is in them.

use chrono::{DateTime, Utc};
use uuid::Uuid;

use super::driver::query::Placeholder;
use super::rows::names::list;
use super::{Database, Query, Store};
use crate::error::Result;

/// The rows of an index whose first columns have given values.
#[derive(Clone)]
pub(super) struct Lane {
    pub(super) table: &'static str,
    /// The index's own condition, word for word.
    covers: &'static str,
    keys: Vec<(&'static str, Key)>,
}

#[derive(Clone)]
#[cfg_attr(not(feature = "console"), expect(dead_code))]
pub(super) enum Key {
    Null,
    Int(i64),
    Text(String),
    Time(DateTime<Utc>),
    Uuid(Uuid),
}

impl From<&str> for Key {
    fn from(text: &str) -> Self {
        Self::Text(text.to_owned())
    }
}

impl Key {
    pub(super) fn bind<Db: Database>(&self, query: &mut Query<Db>) -> Placeholder {
        match self {
            Self::Null => query.bind(None::<&str>),
            Self::Int(number) => query.bind(*number),
            Self::Text(text) => query.bind(text),
            Self::Time(time) => query.bind(*time),
            Self::Uuid(uuid) => query.bind(*uuid),
        }
    }
}

impl Lane {
    pub(super) fn of(table: &'static str, covers: &'static str) -> Self {
        Self { table, covers, keys: Vec::new() }
    }

    /// The finished jobs in one state, by queue, name and time.
    pub(super) fn of_finished_jobs(state: &str) -> Self {
        Self::of("enact_jobs", "finished_at IS NOT NULL").at("state", state)
    }

    /// The part of it in which the next column has this value.
    pub(super) fn at(&self, column: &'static str, key: impl Into<Key>) -> Self {
        let mut lane = self.clone();
        lane.keys.push((column, key.into()));
        lane
    }

    /// The values are hidden, so that no plan depends on them. The first is given as a list: a planner
    /// strikes a column that has one value from the order, and could then walk another index.
    pub(super) fn condition<Db: Database>(&self, query: &mut Query<Db>) -> String {
        let mut conditions = vec![self.covers.to_owned()];
        for (place, (column, key)) in self.keys.iter().enumerate() {
            let mut hidden = || format!("SELECT {}", key.bind(query));
            conditions.push(match (key, place) {
                (Key::Null, _) => format!("{column} IS NULL"),
                (_, 0) => format!("{column} {}", Db::DIALECT.in_subquery(&hidden())),
                _ => format!("{column} = ({})", hidden()),
            });
        }
        conditions.join(" AND ")
    }

    /// An order that only its index has. `rest` are the columns after its own. It leaves out those that have one
    /// value, since SQLite would sort by any that is an expression.
    pub(super) fn order(&self, rest: &[&str], direction: &str) -> String {
        let keys = self.keys.iter().enumerate();
        let kept = keys.filter(|(place, (_, key))| *place == 0 || matches!(key, Key::Null));
        let columns = kept.map(|(_, (column, _))| column).chain(rest);
        list(columns.map(|column| format!("{column} {direction}")))
    }

    /// Selects as `value` the first `most` that the next column has, of those that meet `bounds`, with one
    /// step into the index for each. `start` is a further condition for the first.
    pub(super) fn values<Db: Database>(
        &self,
        query: &mut Query<Db>,
        column: &str,
        [start, bounds]: [&str; 2],
        most: usize,
    ) -> String {
        let steps = Steps { column, selected: column, last: "steps.value" };
        self.step_through(query, &steps, [start, bounds], most)
    }

    /// The same for texts. Each gets a 1 in front if its first row meets `test`, and otherwise a 0.
    #[cfg(feature = "console")]
    pub(super) fn marked_values<Db: Database>(
        &self,
        query: &mut Query<Db>,
        column: &str,
        test: &str,
        [start, bounds]: [&str; 2],
        most: usize,
    ) -> String {
        let selected = &format!("CASE WHEN {test} THEN '1' ELSE '0' END || ({column})");
        let steps = Steps { column, selected, last: "substr(steps.value, 2)" };
        self.step_through(query, &steps, [start, bounds], most)
    }

    fn step_through<Db: Database>(
        &self,
        query: &mut Query<Db>,
        Steps { column, selected, last }: &Steps<'_>,
        [start, bounds]: [&str; 2],
        most: usize,
    ) -> String {
        let (table, within, order) =
            (self.table, self.condition(query), self.order(&[column], "ASC"));
        let first = |from: &str| {
            format!(
                "(SELECT {selected} FROM {table} WHERE {within} AND {from} AND {bounds} ORDER BY {order} LIMIT 1)"
            )
        };
        format!(
            "WITH RECURSIVE steps (value) AS (
                 SELECT {} UNION ALL SELECT {} FROM steps WHERE value IS NOT NULL
             ) SELECT value FROM steps WHERE value IS NOT NULL LIMIT {}",
            first(start),
            first(&format!("{column} > {last}")),
            query.bind(most),
        )
    }

    /// The text that all its rows have in `column`, if that is one of its own.
    #[cfg(feature = "console")]
    pub(super) fn text_in(&self, column: &str) -> Option<&str> {
        self.keys.iter().find_map(|(own, key)| match key {
            Key::Text(text) if *own == column => Some(text.as_str()),
            _ => None,
        })
    }
}

struct Steps<'a> {
    column: &'a str,
    /// What each step gives.
    selected: &'a str,
    /// The column's value, as it follows from what the step before gave.
    last: &'a str,
}

impl<Db: Database> Store<Db> {
    /// The first `most` texts that `column` has in `lane`.
    pub(super) async fn texts_in(
        &self,
        lane: &Lane,
        column: &str,
        most: usize,
    ) -> Result<Vec<String>> {
        let mut query = Query::<Db>::new();
        let sql = lane.values(&mut query, column, [&format!("{column} >= ''"), "TRUE"], most);
        self.read(query.sql(sql), |row| row.text()).await
    }
}
