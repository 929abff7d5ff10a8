//! Some lanes of one index, and the statement that reads on in each of them.

use std::cmp::Ordering;

use chrono::{DateTime, Datelike, Utc};

use super::bookmark::{Place, unusable};
use crate::error::Result;
use crate::store::lanes::{Key, Lane};
use crate::store::{Database, Query, Store};

/// SQLite takes 500 parts in a statement, and PostgreSQL has to plan each.
const LANES_PER_STATEMENT: usize = 50;

/// A page looks at so many rows for each that it could show.
pub(super) const SHARE: usize = 7;

/// The column of an index that follows those of a lane.
#[derive(Clone, Copy)]
pub(super) enum Rank {
    /// A number that no two rows of a lane share.
    Unique(&'static str),
    /// For this and the next, the index goes on with the id.
    Number(&'static str),
    Time(&'static str),
}

impl Rank {
    pub(super) fn column(self) -> &'static str {
        let (Self::Unique(column) | Self::Number(column) | Self::Time(column)) = self;
        column
    }
}

pub(super) const BY_ID: Rank = Rank::Unique("id");

/// A condition that is checked on each row, and finds none by itself.
#[derive(Clone)]
pub(super) enum Test {
    Holds(String),
    Compares(&'static str, &'static str, Key),
    Contains(&'static str, String),
    /// That one of these columns has the text.
    IsOneOf(&'static str, String),
}

impl Test {
    pub(super) fn is(column: &'static str, key: impl Into<Key>) -> Self {
        Self::Compares(column, "=", key.into())
    }

    pub(super) fn all<Db: Database>(tests: &[Self], query: &mut Query<Db>) -> String {
        let conditions = tests.iter().map(|test| match test {
            Self::Holds(condition) => condition.clone(),
            Self::Compares(column, sign, key) => {
                format!("{column} {sign} (SELECT {})", key.bind(query))
            }
            Self::IsOneOf(columns, text) => format!("{} IN ({columns})", query.bind(text)),
            Self::Contains(column, part) => Db::DIALECT.contains(column, &query.bind(part)),
        });
        conditions.reduce(|all, next| format!("{all} AND {next}")).unwrap_or("TRUE".to_owned())
    }
}

pub(super) struct Walk {
    pub(super) lanes: Vec<Lane>,
    /// The next columns of those lanes. Each has the value that is wanted, or else splits them by those it has.
    pub(super) splits: Vec<(&'static str, Option<String>)>,
    pub(super) rank: Rank,
    pub(super) is_descending: bool,
    /// The column that names a row.
    pub(super) id: &'static str,
    /// A column with a time, which is read along.
    pub(super) noted: Option<&'static str>,
    pub(super) start: Option<Place>,
    /// Conditions on the rank, at which it ends. The tests must repeat them.
    pub(super) end: Vec<Test>,
    pub(super) tests: Vec<Test>,
    /// Less than [`SHARE`] if finding its lanes has used up the rest.
    pub(super) share: usize,
}

pub(super) struct Hit {
    pub(super) place: Place,
    pub(super) passes: bool,
    pub(super) noted: Option<DateTime<Utc>>,
}

/// A lane, and the last place in it that has been read.
pub(super) type Reached<'a> = (&'a Lane, Option<Place>);

impl Walk {
    pub(super) fn up(lanes: impl IntoIterator<Item = Lane>, rank: Rank) -> Self {
        Self {
            lanes: lanes.into_iter().collect(),
            splits: Vec::new(),
            rank,
            is_descending: false,
            id: "id",
            noted: None,
            start: None,
            end: Vec::new(),
            tests: Vec::new(),
            share: SHARE,
        }
    }

    pub(super) fn down(lanes: impl IntoIterator<Item = Lane>, rank: Rank) -> Self {
        Self { is_descending: true, ..Self::up(lanes, rank) }
    }

    pub(super) fn testing(mut self, tests: impl IntoIterator<Item = Test>) -> Self {
        self.tests.extend(tests);
        self
    }

    pub(super) fn compare(&self, one: Place, other: Place) -> Ordering {
        if self.is_descending { other.cmp(&one) } else { one.cmp(&other) }
    }

    /// The next `most` rows of each lane, in order.
    pub(super) async fn read_on<Db: Database>(
        &self,
        store: &Store<Db>,
        lanes: &[Reached<'_>],
        most: usize,
    ) -> Result<Vec<Vec<Hit>>> {
        let mut all = Vec::new();
        for lanes in lanes.chunks(LANES_PER_STATEMENT) {
            let mut found = Vec::from_iter(lanes.iter().map(|_| Vec::new()));
            let rows = store.read(self.statement(lanes, most)?, |row| {
                let lane = row.int()?.unsigned_abs() as usize;
                let rank = match self.rank {
                    Rank::Time(_) => row.time()?.timestamp_micros(),
                    Rank::Unique(_) | Rank::Number(_) => row.int()?,
                };
                let (place, passes) = (Place { rank, id: row.int()? }, row.int()? != 0);
                Ok((lane, Hit { place, passes, noted: row.read(Db::time)? }))
            });
            for (lane, hit) in rows.await? {
                found[lane].push(hit);
            }
            for hits in &mut found {
                hits.sort_by(|one, other| self.compare(one.place, other.place));
                hits.truncate(most);
            }
            all.extend(found);
        }
        Ok(all)
    }

    fn statement<Db: Database>(&self, lanes: &[Reached<'_>], most: usize) -> Result<Query<Db>> {
        let mut query = Query::<Db>::new();
        query.for_rows(lanes.len());
        let (tests, end) = (Test::all(&self.tests, &mut query), Test::all(&self.end, &mut query));
        let columns = format!(
            "{} AS place, {} AS found, CAST(CASE WHEN {tests} THEN 1 ELSE 0 END AS BIGINT) AS passes, {} AS noted",
            self.rank.column(),
            self.id,
            self.noted.unwrap_or("NULL"),
        );
        let (most, mut parts) = (query.bind(most), Vec::new());
        for (number, (lane, after)) in lanes.iter().enumerate() {
            for (condition, order) in self.stretches(&mut query, lane, *after, &end)? {
                // The inner limit is hidden and the outer one is plain, for the reasons in `Store::entries`.
                parts.push(format!(
                    "SELECT CAST({number} AS BIGINT), part.* FROM (SELECT * FROM (
                         SELECT {columns} FROM {} WHERE {condition} ORDER BY {order} LIMIT (SELECT {most})
                     ) stretch LIMIT {most}) part",
                    lane.table,
                ));
            }
        }
        Ok(query.sql(parts.join(" UNION ALL ")))
    }

    /// The condition and the order of what follows `after` in a lane. Where a comparison of rows cannot
    /// find a place among those of one rank, they are a stretch of their own.
    fn stretches<Db: Database>(
        &self,
        query: &mut Query<Db>,
        lane: &Lane,
        after: Option<Place>,
        end: &str,
    ) -> Result<Vec<(String, String)>> {
        let (beyond, direction) = if self.is_descending { ('<', "DESC") } else { ('>', "ASC") };
        let (column, id, within) =
            (self.rank.column(), self.id, format!("{} AND {end}", lane.condition(query)));
        let order = match self.rank {
            Rank::Unique(_) => lane.order(&[column], direction),
            Rank::Number(_) | Rank::Time(_) => lane.order(&[column, id], direction),
        };
        let Some(after) = after else { return Ok(vec![(within, order)]) };
        let key = match self.rank {
            Rank::Time(_) => Key::Time(time(after.rank)?),
            Rank::Unique(_) | Rank::Number(_) => Key::Int(after.rank),
        };
        let rank = format!("(SELECT {})", key.bind(query));
        let last = format!("(SELECT {})", query.bind(after.id));
        let later_id = format!("{id} {beyond} {last}");
        if let Rank::Unique(_) = self.rank {
            let later = format!("{column} {beyond}= {rank} AND ({column} <> {rank} OR {later_id})");
            return Ok(vec![(format!("{within} AND {later}"), order)]);
        }
        if Db::DIALECT.seeks_by_rows() {
            return Ok(vec![(
                format!("{within} AND ({column}, {id}) {beyond} ({rank}, {last})"),
                order,
            )]);
        }
        let same_rank = lane.at(column, key);
        Ok(vec![
            (
                format!("{} AND {later_id}", same_rank.condition(query)),
                same_rank.order(&[id], direction),
            ),
            (format!("{within} AND {column} {beyond} {rank}"), order),
        ])
    }
}

/// chrono's years begin long before PostgreSQL's.
fn time(microseconds: i64) -> Result<DateTime<Utc>> {
    let time = DateTime::from_timestamp_micros(microseconds);
    time.filter(|time| time.year() > -4712).ok_or_else(unusable)
}
