//! Pages of a long trail: what they hold, and what they cost.

use chrono::{DateTime, TimeDelta, Utc};
use enact::Tenant;
use enact::audit::Cursor;
use enact::change::Subject;

use super::*;
use crate::harness::meter::Meter;

const PAGE: usize = 100;

/// An entry's subject, parent, actor and request all have one name. `rare` has the first nine entries,
/// `dense` has the middle half, and `spread` has every other one of the rest.
///
/// 250 entries share each second, and every seventh is dated two seconds before its neighbours.
async fn fill(db: &Enact<Db>, tenant: &str, entries: usize) {
    let filed = if tenant.is_empty() { "fleets".into() } else { format!("{tenant}\u{1f}fleets") };
    let uuid = if POSTGRES { "md5(random()::text)::uuid" } else { "randomblob(16)" };
    let time = stored_time("n / 250 - CASE WHEN n % 7 = 0 THEN 2 ELSE 0 END");
    let sql = format!(
        "WITH RECURSIVE numbers (n) AS (SELECT 1 UNION ALL SELECT n + 1 FROM numbers WHERE n < {entries}),
         named AS (
             SELECT n, CASE WHEN n < 10 THEN 'rare' WHEN n * 4 / {entries} IN (1, 2) THEN 'dense'
                 WHEN n % 2 = 0 THEN 'spread' ELSE CAST(n % 100 AS TEXT) END AS name FROM numbers
         )
         INSERT INTO enact_audit (tenant, version, created_at, transaction_id, subject_kind, subject_id, action,
             fields, changes, actor_kind, actor_id, request_id)
         SELECT '{tenant}', n, {time}, {uuid}, 'boats', name, 'update', '[]', '{{}}',
             CASE n % 5000 WHEN 0 THEN 'admin' WHEN 1000 THEN NULL ELSE 'user' END, name, name FROM named;
         INSERT INTO enact_audit_parents (entry_id, parent_kind, parent_id)
         SELECT id, '{filed}', subject_id FROM enact_audit WHERE tenant = '{tenant}'"
    );
    execute(db, &sql).await;
}

fn time(second: i64) -> DateTime<Utc> {
    DateTime::from_timestamp(1_700_000_000 + second, 0).unwrap()
}

fn stored_time(second: impl std::fmt::Display) -> String {
    match POSTGRES {
        true => format!("to_timestamp(1700000000 + {second})"),
        false => format!("(1700000000 + {second}) * 1000000"),
    }
}

/// Each search, with the SQL that finds its entries, oldest first.
fn indexed_searches() -> Vec<(Search, String)> {
    let mut searches = vec![(Search::all(), "TRUE ORDER BY id".to_owned())];
    for name in ["rare", "dense", "spread", "7", "nobody"] {
        let named = format!("subject_id = '{name}' ORDER BY id");
        searches.extend([
            (Search::of(Subject::new("boats", name)), named.clone()),
            (Search::under(Subject::new("boats", name)), named.clone()),
            (Search::under(Subject::new("fleets", name)), named.clone()),
            (Search::all().request_id(name), named.clone()),
            (
                Search::all().actor(Actor::new("user", name)),
                format!("actor_kind = 'user' AND {named}"),
            ),
        ]);
    }
    searches.extend([
        (
            Search::all().actor(Actor::new("admin", "dense")),
            "actor_kind = 'admin' AND actor_id = 'dense' ORDER BY id".to_owned(),
        ),
        (
            Search::all().actor(Actor::named("dense")),
            "actor_kind IS NULL AND actor_id = 'dense' ORDER BY id".to_owned(),
        ),
    ]);
    for (from, to) in [(30, 90), (60, 61), (-9, 999), (118, 1), (999, -9)] {
        let since = format!("created_at >= {}", stored_time(from));
        let until = format!("created_at < {}", stored_time(to));
        let periods = [
            (Search::all().since(time(from)).until(time(to)), format!("{since} AND {until}")),
            (Search::all().since(time(from)), since),
            (Search::all().until(time(to)), until),
        ];
        searches.extend(periods.map(|(search, sql)| (search, sql + " ORDER BY created_at, id")));
    }
    searches
}

fn ids(entries: &[Entry]) -> Vec<i64> {
    entries.iter().map(|entry| entry.id).collect()
}

/// The search as a reader continues it after `entries` more entries.
async fn skipping(db: &Enact<Db>, mut search: Search, mut entries: usize) -> Search {
    while entries > 0 {
        let page = db.audit_trail().search(&search.clone().limit(entries)).await.unwrap();
        entries -= page.entries.len();
        search = search.after(page.next.unwrap());
    }
    search
}

/// The first, a middle and the last page of each search in each direction, with the ids they must hold.
async fn sample_pages(db: &Enact<Db>) -> Vec<(Search, Vec<i64>)> {
    let tenant = db.context().tenant().map(Tenant::to_string).unwrap_or_default();
    let mut pages = Vec::new();
    for (search, sql) in indexed_searches() {
        let oldest: Vec<i64> =
            column(db, &format!("SELECT id FROM enact_audit WHERE tenant = '{tenant}' AND {sql}"))
                .await;
        let newest = oldest.iter().rev().copied().collect();
        for (search, all) in [(search.clone(), oldest), (search.newest_first(), newest)] {
            let (mut search, mut read) = (search, 0);
            pages.push((search.clone(), all.iter().take(PAGE).copied().collect()));
            for start in [all.len() / 2, all.len().saturating_sub(3)] {
                if start > read {
                    search = skipping(db, search, start - read).await;
                    read = start;
                    pages.push((search.clone(), all[start..].iter().take(PAGE).copied().collect()));
                }
            }
        }
    }
    pages
}

#[tokio::test]
async fn a_page_of_an_indexed_search_costs_about_what_the_first_page_of_the_trail_does() {
    assert_pages_are_cheap(&[""], None).await;
}

#[tokio::test]
async fn so_does_a_tenant_s_page_among_the_entries_of_others() {
    assert_pages_are_cheap(&["z", "m", "a"], Tenant::new("m").ok()).await;
}

async fn assert_pages_are_cheap(tenants: &[&str], reader: Option<Tenant>) {
    let db = database("SELECT 1").await;
    let meter = Meter::on(db.url()).await;
    let states: &[&str] = if POSTGRES {
        for table in ["enact_audit", "enact_audit_parents"] {
            execute(&db, &format!("ALTER TABLE {table} SET (autovacuum_enabled = false)")).await;
        }
        // So that ANALYZE reads every row. Its sample cannot be given a seed.
        execute(&meter.db, "SET default_statistics_target = 300").await;
        &[
            "SET plan_cache_mode = force_custom_plan",
            "SET plan_cache_mode = force_generic_plan",
            "ANALYZE; SET plan_cache_mode = force_custom_plan",
            "ANALYZE; SET plan_cache_mode = force_generic_plan",
        ]
    } else {
        &["SELECT 1", "ANALYZE"]
    };
    for tenant in tenants {
        fill(&meter.db, tenant, 30_000).await;
    }
    let reader = reader.map_or(meter.db.clone(), |tenant| meter.db.for_tenant(tenant));
    let (pages, trail) = (sample_pages(&reader).await, reader.audit_trail());
    let (_, plain) = meter.cost(trail.search(&Search::all())).await;
    assert!(plain > 0, "the meter sees nothing");

    let mut costly = Vec::new();
    for state in states {
        execute(&meter.db, state).await;
        for (search, expected) in &pages {
            let (page, cost) = meter.cost(trail.search(search)).await;
            assert_eq!(ids(&page.unwrap().entries), *expected, "{search:?}");
            if cost > 3 * plain {
                costly.push(format!("{cost} against {plain} after `{state}`: {search:?}"));
            }
        }
    }
    assert!(costly.is_empty(), "{}", costly.join("\n"));
}

/// The ids on every page from the search's cursor on, each cursor having been printed and parsed.
async fn paged(db: &Enact<Db>, mut search: Search) -> Vec<i64> {
    let mut all = Vec::new();
    loop {
        let page = db.audit_trail().search(&search).await.unwrap();
        let ids = ids(&page.entries);
        assert!(!ids.iter().any(|id| all.contains(id)), "{search:?} repeats an entry");
        all.extend(ids);
        let Some(cursor) = page.next else { return all };
        search = search.after(cursor.to_string().parse().unwrap());
    }
}

#[tokio::test]
async fn the_pages_of_a_period_hold_each_entry_once_although_times_and_ids_disagree() {
    let db = database("SELECT 1").await;
    fill(&db, "", 1500).await;
    let within = format!("created_at >= {} AND created_at < {}", stored_time(1), stored_time(4));
    let sql = format!("SELECT id FROM enact_audit WHERE {within} ORDER BY created_at, id");
    let mut expected: Vec<i64> = column(&db, &sql).await;
    assert!(!expected.is_sorted());

    let since = time(1) + TimeDelta::nanoseconds(1);
    let period = Search::all().since(since).until(time(4)).limit(33);
    assert_eq!(paged(&db, period.clone()).await, expected);
    expected.reverse();
    assert_eq!(paged(&db, period.newest_first()).await, expected);
}

#[tokio::test]
async fn a_period_goes_on_after_its_cursors_entry_is_purged() {
    let db = database("SELECT 1").await;
    fill(&db, "", 1500).await;
    let rest = skipping(&db, Search::all().since(time(0)), 10).await;
    db.audit_trail().purge_before(time(2)).await.unwrap();
    let left: Vec<i64> = column(&db, "SELECT id FROM enact_audit ORDER BY created_at, id").await;
    assert_eq!(paged(&db, rest).await, left);
}

#[tokio::test]
async fn a_cursor_without_a_time_continues_a_period_in_the_order_of_ids() {
    let db = database("SELECT 1").await;
    fill(&db, "", 1500).await;
    let period = Search::all().since(time(1)).after("700-0".parse().unwrap());
    let within = format!("SELECT id FROM enact_audit WHERE created_at >= {}", stored_time(1));
    assert_eq!(
        paged(&db, period.clone()).await,
        column::<i64>(&db, &format!("{within} AND id > 700 ORDER BY id")).await
    );
    assert_eq!(
        paged(&db, period.newest_first()).await,
        column::<i64>(&db, &format!("{within} AND id < 700 ORDER BY id DESC")).await
    );
}

#[test]
fn a_cursor_is_parsed_back_as_it_was_printed_and_other_text_is_refused() {
    for text in ["0-0", "7-0", "7-3", "7-0-1700000000000000", "7-0--5"] {
        assert_eq!(text.parse::<Cursor>().unwrap().to_string(), text);
    }
    let out_of_range = ["7-0-9223372036854775807", "7-0--8000000000000000000"];
    for text in ["", "7", "7-", "a-b", "7-0-", "7-0-1-2"].into_iter().chain(out_of_range) {
        assert_eq!(codes(text.parse::<Cursor>()), ["cursor:invalid"], "{text}");
    }
}
