//! Searches of the audit trail by an entry's shape: its table, action, fields and interaction.

use super::Browser;
use super::bookmark::{Bookmark, Place};
use super::pages::Listed;
use super::search::{EntrySearch, entries};
use super::walk::{Rank, SHARE, Test, Walk};
use crate::error::Result;
use crate::store::lanes::Lane;
use crate::store::{Database, Query};

/// What a page may read for each entry that it could show, to find its shapes and their newest entries.
const READS_PER_ROW: usize = 8;

/// What is left of a page's share once it has read those in vain.
const SHARE_AFTER_THAT: usize = 2;

/// The number in a bookmark which says that the lanes were too many, so that later pages go by time as well.
pub(super) const BY_TIME: usize = 1;

impl<Db: Database> Browser<'_, Db> {
    /// Merges the shapes that match, or goes by time if the search names none or they are too many.
    pub(super) async fn page_by_shape(
        &self,
        search: &EntrySearch,
        from: Bookmark,
        size: usize,
    ) -> Result<Listed<i64>> {
        let all = match self.tenant {
            Some(tenant) => entries("length(tenant) > 0").at("tenant", tenant.as_str()),
            None => entries("TRUE"),
        };
        let tests = search.tests_of_the_shape();
        let (number, lanes, share) = if tests.is_empty() || from.walk == BY_TIME {
            (from.walk, vec![all], SHARE)
        } else {
            match self.shapes_in(&all, search.kind.as_deref(), &tests, size).await? {
                Some(shapes) => (0, shapes, SHARE),
                None => (BY_TIME, vec![all], SHARE_AFTER_THAT),
            }
        };
        let walk = Walk {
            share,
            start: search.until.map(|time| Place { rank: time.timestamp_micros(), id: i64::MIN }),
            end: search.test_of_since().into_iter().collect(),
            ..Walk::down(lanes, Rank::Time("created_at"))
        };
        // Both ways have one order, so a place in one is a place in the other.
        let from = Bookmark { walk: 0, ..from };
        let page = self.page(&[self.tested(walk, search)], from, size).await?;
        Ok(Listed { next: page.next.map(|next| Bookmark { walk: number, ..next }), ..page })
    }

    /// Those that pass `tests`, unless they are too many. Each shape costs a read, and each that passes another.
    async fn shapes_in(
        &self,
        all: &Lane,
        table: Option<&str>,
        tests: &[Test],
        size: usize,
    ) -> Result<Option<Vec<Lane>>> {
        let shape = match self.tenant {
            Some(_) => Db::DIALECT.shape_within_a_tenant(),
            None => Db::DIALECT.shape_of_an_entry(),
        };
        let (mut query, most) = (Query::<Db>::new(), size * READS_PER_ROW);
        // A shape starts with its table, and then has the unit separator.
        let [start, end] = [(">=", '\x1f'), ("<", '\x20')].map(|(sign, after)| match table {
            Some(table) => {
                format!("{shape} {sign} (SELECT {})", query.bind(&format!("{table}{after}")))
            }
            None => "TRUE".to_owned(),
        });
        let test = Test::all(tests, &mut query);
        let sql = all.marked_values(&mut query, shape, &test, [&start, &end], most + 1);
        let shapes = self.store.read(query.sql(sql), |row| row.text()).await?;
        let matching = shapes.iter().filter_map(|marked| marked.strip_prefix('1'));
        let lanes = Vec::from_iter(matching.map(|value| all.at(shape, value)));
        Ok((shapes.len() + lanes.len() <= most).then_some(lanes))
    }
}
