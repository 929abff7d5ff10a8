//! Lists of many jobs and entries: that paging finds each once, and what a page costs.

use super::*;
use crate::harness::meter::Meter;

/// The SQL for a time, so many seconds after one that is long past.
fn time(second: &str) -> String {
    match POSTGRES {
        true => format!("to_timestamp(1700000000 + {second})"),
        false => format!("(1700000000 + {second}) * 1000000"),
    }
}

/// Another for each `n`.
const RANDOM_UUID: &str = if POSTGRES { "md5(n::text)::uuid" } else { "randomblob(16)" };

fn numbers(last: usize) -> String {
    format!(
        "WITH RECURSIVE numbers (n) AS (SELECT 1 UNION ALL SELECT n + 1 FROM numbers WHERE n < {last})"
    )
}

/// The oldest nine rows of each table are `rare` in every way, and every fifth of the rest is the tenant `big`'s.
/// A third of all rows share one time, and the middle tenth one run.
async fn fill(db: &Enact<Db>, rows: usize) {
    let numbers = numbers(rows);
    let or_rare = |usual: &str| format!("CASE WHEN n < 10 THEN 'rare' ELSE {usual} END");
    let run = format!("CASE WHEN n * 10 / {rows} = 5 THEN 0 ELSE n / 3 + 1 END");
    let (run_id, run_text) = match POSTGRES {
        true => (
            format!("lpad(to_hex({run}), 32, '0')::uuid"),
            format!("lpad(to_hex({run}), 32, '0')::uuid"),
        ),
        false => (
            format!("unhex(printf('%032x', {run}))"),
            format!("printf('00000000-0000-0000-0000-%012x', {run})"),
        ),
    };
    let second = format!("CASE WHEN n * 3 / {rows} = 1 THEN 50 ELSE n / 4 END");
    let (at, far_ahead) = (time(&second), time(&format!("400000000 + {second}")));
    let tenant = or_rare("CASE n % 5 WHEN 0 THEN 'big' ELSE '' END");
    let entries = format!(
        "{numbers} INSERT INTO enact_audit (tenant, version, created_at, transaction_id, subject_kind, subject_id, action,
             interaction, fields, changes, actor_kind, actor_id, request_id)
         SELECT {tenant}, n, {at}, {run_id}, {}, {name}, {}, {}, '[\"' || {field} || '\"]', '{{\"' || {field} || '\":[0,1]}}',
             CASE WHEN n % 7 > 0 THEN 'user' END, {name}, {name} FROM numbers",
        or_rare("'table' || (n % 2)"),
        or_rare("'update'"),
        or_rare("'use' || (n % 3)"),
        field = or_rare("'field' || (n % 4)"),
        name = or_rare("CASE WHEN n % 2 = 0 THEN 'busy' ELSE 'name' || (n % 101) END"),
    );
    let jobs = format!(
        "{numbers} INSERT INTO enact_jobs (tenant, queue, name, state, priority, attempts, last_error, order_key, created_at,
             run_at, finished_at, uid, payload, origin)
         SELECT {tenant}, {}, {}, CASE WHEN n % 9 < 2 THEN 'ready' WHEN n % 9 < 5 THEN 'scheduled' WHEN n % 9 = 5 THEN 'blocked'
                 WHEN n % 9 = 6 THEN 'parked' ELSE 'done' END,
             n % 4 / 3, CASE WHEN n % 9 = 4 THEN 1 ELSE 0 END, CASE WHEN n % 9 = 4 THEN 'no' END, CASE WHEN n % 9 = 5 THEN 'line' END,
             {at}, CASE WHEN n % 9 IN (3, 4) THEN {far_ahead} ELSE {at} END, CASE WHEN n % 9 > 5 THEN {at} END,
             {run_id}, '{{}}', '{{\"run\":\"' || {run_text} || '\"}}' FROM numbers",
        or_rare("'queue' || (n % 2)"),
        or_rare("'name' || (n % 7)"),
    );
    execute(db, &format!("{entries}; {jobs}")).await;
}

const WIDE_RUN: &str = "00000000-0000-0000-0000-000000000000";

/// Each search of the trail, with the same as SQL.
fn searches() -> Vec<(String, String)> {
    let (since, until) = (time("50"), time("51"));
    let mut searches = Vec::from_iter(
        [
            ("", "TRUE"),
            ("table=rare", "subject_kind = 'rare'"),
            ("table=table1&field=field1", "subject_kind = 'table1' AND fields = '[\"field1\"]'"),
            ("table=table0&key=busy", "subject_id = 'busy'"),
            ("key=rare", "subject_id = 'rare'"),
            ("actor=busy", "actor_id = 'busy'"),
            ("actor=name7&actor_kind=user", "actor_id = 'name7' AND actor_kind = 'user'"),
            ("action=rare", "action = 'rare'"),
            ("action=update", "action = 'update'"),
            ("field=rare", "fields = '[\"rare\"]'"),
            ("field=field", "FALSE"),
            ("interaction=use2", "interaction = 'use2'"),
            ("request=busy", "request_id = 'busy'"),
            ("tenant=rare", "tenant = 'rare'"),
            ("tenant=big&interaction=use1", "tenant = 'big' AND interaction = 'use1'"),
            ("tenant=big&actor=busy", "tenant = 'big' AND actor_id = 'busy'"),
            ("actor=busy&field=field1", "FALSE"),
            (
                "actor=busy&interaction=use1&field=field2",
                "actor_id = 'busy' AND interaction = 'use1' AND fields = '[\"field2\"]'",
            ),
        ]
        .map(|(search, sql)| (search.to_owned(), sql.to_owned())),
    );
    for (more, sql) in [
        ("", "TRUE"),
        ("&tenant=big", "tenant = 'big'"),
        ("&table=table1", "subject_kind = 'table1'"),
    ] {
        let period = format!("since=2023-11-14T22:14:10&until=2023-11-14T22:14:11{more}");
        searches
            .push((period, format!("created_at >= {since} AND created_at < {until} AND {sql}")));
        searches.push((
            format!("until=2023-11-14T22:14{more}"),
            format!("created_at < {} AND {sql}", time("40")),
        ));
    }
    searches
}

/// The same for the lists of jobs.
fn lists() -> Vec<(String, String)> {
    let states = [
        ("", "TRUE"),
        ("ready", "id % 9 < 3"),
        ("running", "FALSE"),
        ("scheduled", "id % 9 = 3"),
        ("retrying", "id % 9 = 4"),
        ("blocked", "id % 9 = 5"),
        ("parked", "id % 9 = 6"),
        ("done", "id % 9 > 6"),
        ("cancelled", "FALSE"),
    ];
    let filters = [
        ("", "TRUE"),
        ("name=rare", "name = 'rare'"),
        ("queue=queue1&name=name3", "queue = 'queue1' AND name = 'name3'"),
        ("tenant=big", "tenant = 'big'"),
        ("tenant=rare&queue=rare", "tenant = 'rare'"),
    ];
    let list = |(state, one), (filter, other)| {
        (format!("state={state}&{filter}"), format!("{one} AND {other}"))
    };
    states.into_iter().flat_map(|state| filters.map(|filter| list(state, filter))).collect()
}

#[tokio::test]
async fn paging_through_any_search_finds_each_match_once() {
    let db = site().await;
    fill(&db, 900).await;
    let console = Client::with(&worker(&db), Permit::to_look());
    for (page, table, cases) in
        [("trail", "enact_audit", searches()), ("jobs", "enact_jobs", lists())]
    {
        for (search, sql) in cases {
            let pages = console.pages(&format!("{page}?{search}")).await;
            let mut ids = Vec::from_iter(pages.iter().flat_map(if page == "jobs" {
                Page::job_ids
            } else {
                Page::entry_ids
            }));
            ids.sort_unstable();
            assert_eq!(
                ids,
                column::<i64>(&db, &format!("SELECT id FROM {table} WHERE {sql} ORDER BY id"))
                    .await,
                "{page}?{search}"
            );
        }
    }
    let newest = "SELECT id FROM enact_audit WHERE action = 'update' ORDER BY created_at DESC, id DESC LIMIT 50";
    assert_eq!(
        console.get("trail?action=update").await.entry_ids(),
        column::<i64>(&db, newest).await
    );
    let first =
        "SELECT id FROM enact_jobs WHERE state = 'ready' ORDER BY priority DESC, id LIMIT 50";
    assert_eq!(console.get("jobs?state=ready").await.job_ids(), column::<i64>(&db, first).await);
    console.get("trail?actor=busy&field=field1").await.says(&["No match so far", "Keep looking"]);
}

/// `ENACT_CONSOLE_ROWS` sets how many jobs and entries there are. With `--nocapture` it prints each cost.
#[tokio::test]
async fn no_page_reads_much_more_than_it_shows() {
    let rows = std::env::var("ENACT_CONSOLE_ROWS").map_or(30_000, |rows| rows.parse().unwrap());
    let db = site().await;
    fill(&db, rows).await;
    let meter = Meter::on(db.url()).await;

    let mut paths =
        Vec::from_iter(searches().into_iter().map(|(search, _)| (format!("trail?{search}"), 500)));
    paths.extend(lists().into_iter().map(|(list, _)| (format!("jobs?{list}"), 500)));
    let middle = rows / 60 * 30 + 2;
    let others = [
        format!("run?id={WIDE_RUN}"),
        format!("jobs?run={WIDE_RUN}"),
        format!("trail?run={WIDE_RUN}"),
        format!("revision?table=table0&key=busy&version={middle}"),
    ];
    let fixed = [
        "history?table=table0&key=busy",
        "find?q=busy",
        "job?id=5",
        "jobs?behind=5",
        "jobs?key=k",
        "entry?id=5",
        "batches",
        "workers",
    ];
    paths.extend(others.into_iter().chain(fixed.map(String::from)).map(|path| (path, 500)));
    // These count up to a cap.
    paths.extend(
        ["overview", "overview?tenant=big", "confirm?action=retry&state=parked"]
            .map(|path| (path.to_owned(), 7000)),
    );

    assert_cheap(&meter, &paths).await;
}

/// Each path comes with the most rows that its first two pages may read.
async fn assert_cheap(meter: &Meter, paths: &[(String, i64)]) {
    let console = Client::of(&meter.db);
    let mut faults = Vec::new();
    for statistics in ["SELECT 1", "ANALYZE"] {
        execute(&meter.db, statistics).await;
        for (path, most_rows) in paths {
            let (page, first) = meter.cost(console.get(path)).await;
            let (_, second) =
                meter.cost(console.get(&page.next().unwrap_or("workers".to_owned()))).await;
            println!("{statistics}\t{first}\t{second}\t{path}");
            // SQLite takes up to about so many steps for a row.
            if first.max(second) > most_rows * if POSTGRES { 1 } else { 150 } {
                faults.push(format!("{path} after {statistics}: {first}, then {second}"));
            }
        }
    }
    assert!(faults.is_empty(), "{faults:#?}");
}

/// 200 names of jobs, and 600 shapes in 30 tables, of which the tenant `large` has 300. One actor is in 150 more tenants.
async fn fill_with_variety(db: &Enact<Db>) {
    let (numbers, at) = (numbers(12_000), time("n"));
    let entries = format!(
        "{numbers} INSERT INTO enact_audit (tenant, version, created_at, transaction_id, subject_kind, subject_id, action,
             interaction, fields, changes, actor_id)
         SELECT CASE WHEN n % 600 < 300 AND n < 6000 THEN 'large' WHEN n % 2 = 0 THEN 't' || (n / 2 % 150) ELSE '' END, n, {at}, {RANDOM_UUID},
             'table' || (n % 30), '1', 'update', 'use' || (n % 600 / 30), '[]', '{{}}', CASE WHEN n >= 6000 THEN 'support' END
         FROM numbers"
    );
    let jobs = format!(
        "{numbers} INSERT INTO enact_jobs (priority, queue, name, state, created_at, run_at, finished_at, uid, payload, origin)
         SELECT 0, 'default', 'name' || (n / 2 % 200), CASE n % 2 WHEN 0 THEN 'ready' ELSE 'done' END, {at}, {at},
             CASE n % 2 WHEN 1 THEN {at} END, {RANDOM_UUID}, '{{}}', '{{}}' FROM numbers"
    );
    execute(db, &format!("{entries}; {jobs}")).await;
}

#[tokio::test]
async fn hundreds_of_names_shapes_and_tenants_cost_little_more_than_is_shown_of_them() {
    let db = site().await;
    fill_with_variety(&db).await;
    let meter = Meter::on(db.url()).await;
    let console = Client::of(&meter.db);

    let done = console.get("jobs?state=done").await;
    let narrowed = done.says(&["Narrow to one of 200 names"]).link("jobs?name=name199");
    assert_eq!(console.job_ids(&narrowed).await.len(), 30);
    console.get("trail?actor=support").await.says(&["Narrow to one of 150 tenants"]);
    assert_eq!(console.get("trail?table=table1&interaction=use7").await.entry_ids().len(), 20);
    assert_eq!(console.get("trail?tenant=large&interaction=use7").await.entry_ids().len(), 50);
    console.get("trail?interaction=none").await.says(&["No match so far", "name a table"]);

    let paths = [
        ("trail?table=table1", 500),
        ("trail?table=table1&interaction=use7", 500),
        ("trail?tenant=large&interaction=use7", 520),
        ("trail?tenant=large&action=update", 520),
        ("trail?interaction=use7", 520),
        ("trail?interaction=none", 520),
        ("trail?actor=support", 520),
        ("jobs?state=done", 520),
        ("jobs?state=ready", 520),
        ("jobs?state=running", 520),
        ("jobs?queue=default", 520),
        ("overview", 2500),
    ];
    assert_cheap(&meter, &paths.map(|(path, most)| (path.to_owned(), most))).await;
}

#[tokio::test]
async fn a_table_with_hundreds_of_shapes_is_searched_within_the_same_bound() {
    let db = site().await;
    let (numbers, at) = (numbers(6000), time("n"));
    let entries = format!(
        "{numbers} INSERT INTO enact_audit (version, created_at, transaction_id, subject_kind, subject_id, action, fields, changes)
         SELECT n, {at}, {RANDOM_UUID}, CASE n % 3 WHEN 0 THEN 'wide' WHEN 1 THEN 'wider' ELSE 'plain' END, '1', 'update',
             '[\"field' || (n / 3 % CASE n % 3 WHEN 0 THEN 190 WHEN 1 THEN 390 ELSE 1 END) || '\"]', '{{}}' FROM numbers"
    );
    execute(&db, &entries).await;
    let meter = Meter::on(db.url()).await;
    let console = Client::of(&meter.db);

    for table in ["wide", "wider"] {
        let pages = console.pages(&format!("trail?table={table}")).await;
        let all =
            format!("SELECT id FROM enact_audit WHERE subject_kind = '{table}' ORDER BY id DESC");
        assert_eq!(
            Vec::from_iter(pages.iter().flat_map(Page::entry_ids)),
            column::<i64>(&db, &all).await
        );
        assert_eq!(pages[1].entry_ids().len(), 50, "only a first page counts the shapes in vain");
    }
    let paths = ["table=wide", "table=wider", "table=wider&field=field7"];
    assert_cheap(&meter, &paths.map(|search| (format!("trail?{search}"), 560))).await;
}

#[tokio::test]
async fn a_tenant_s_overview_has_its_latest_runs_however_varied_its_jobs_are() {
    let db = site().await;
    let (numbers, at) = (numbers(6000), time("n"));
    let jobs = format!(
        "{numbers} INSERT INTO enact_jobs (tenant, priority, queue, name, state, created_at, run_at, finished_at, uid, payload, origin)
         SELECT CASE WHEN n < 300 THEN 'quiet' WHEN n % 2 = 0 THEN 'varied' ELSE 'other' END, 0, 'default',
             'name' || (CASE WHEN n < 300 THEN n % 90 ELSE n END), 'done', {at}, {at}, {at}, {RANDOM_UUID}, '{{}}',
             '{{\"run\":\"00000000-0000-0000-0000-' || (100000000000 + n) || '\",\"interaction\":\"Use' || n || '\"}}' FROM numbers"
    );
    execute(&db, &jobs).await;
    let meter = Meter::on(db.url()).await;
    let console = Client::of(&meter.db);

    console.get("overview?tenant=quiet").await.says(&["Use299", "Use292"]);
    console.get("overview?tenant=varied").await.says(&["Use6000", "Use5986"]).lacks("Use5999");
    console.get("jobs?tenant=varied").await.says(&["Name", "Search by name"]);
    assert_eq!(console.job_ids("jobs?tenant=varied&name=name6000").await, [6000]);
    let paths = ["quiet", "varied"].map(|tenant| (format!("overview?tenant={tenant}"), 550));
    assert_cheap(&meter, &paths).await;
}

#[tokio::test]
async fn a_tenant_s_overview_has_a_run_whose_only_job_is_for_later() {
    let db = site().await;
    let ctx = db.for_tenant(Tenant::new("acme").unwrap()).context();
    let later = async |tx: &mut Tx<Db>| {
        tx.enqueue(complaint("").delay(std::time::Duration::from_secs(3600)))
    };
    ctx.transaction("remind", later).await.unwrap();
    Client::of(&db).get("overview?tenant=acme").await.says(&["Latest runs", "remind"]);
}

#[tokio::test]
async fn a_search_never_ends_early_when_its_actor_spreads_over_too_many_tenants() {
    let db = site().await;
    let (numbers, at) = (numbers(1001), time("n"));
    let add = |which| {
        format!(
        "{numbers} INSERT INTO enact_audit (tenant, version, created_at, transaction_id, subject_kind, subject_id, action, fields, changes, actor_id)
         SELECT 't' || n, 1, {at}, {RANDOM_UUID}, 'notes', '1', 'update', '[]', '{{}}', 'support' FROM numbers WHERE {which}"
    )
    };
    execute(&db, &add("n <= 1000")).await;
    let console = Client::of(&db);
    let next = console.get("trail?actor=support").await.next().unwrap();
    execute(&db, &add("n = 1001")).await;

    console.ask("GET", &next).await.says(&["is not a place in this list"]);
    let pages = console.pages("trail?actor=support").await;
    assert_eq!(pages.iter().flat_map(Page::entry_ids).count(), 1001);
}

#[tokio::test]
async fn thousands_of_running_jobs_members_and_steps_are_paged_like_the_rest() {
    let db = site().await;
    let batch = commit(&db, async |tx| {
        let batch = tx.open_batch(complaint(""))?;
        (0..4000).try_for_each(|_| tx.enqueue(complaint("").in_batch(batch)))?;
        Ok(batch)
    })
    .await;
    let (numbers, far_ahead) = (numbers(3000), time("400000000"));
    let held = json!(Vec::from_iter(2..=3001));
    let work = format!(
        "UPDATE enact_jobs SET worker = 'busy', attempts = 1, lease_until = {far_ahead} WHERE id BETWEEN 2 AND 3001;
         INSERT INTO enact_workers (id, queues, jobs, started_at, seen_at) VALUES ('busy', '[]', '{held}', {far_ahead}, {far_ahead});
         {numbers} INSERT INTO enact_job_steps (job_id, rounds, is_done, saved_at, name, value)
         SELECT 2, 1, 1, {far_ahead}, 'step' || n, '1' FROM numbers"
    );
    execute(&db, &work).await;
    let meter = Meter::on(db.url()).await;
    let console = Client::of(&meter.db);

    assert_eq!(console.job_ids("jobs?state=running").await, Vec::from_iter(2..=3001));
    console.get("workers").await.says(&["#11 and about 2,990 more"]);
    console.get("overview").await.says(&["500+ running"]);
    let paths = [
        ("jobs?state=running".to_owned(), 500),
        ("jobs?state=ready".to_owned(), 500),
        ("workers".to_owned(), 250),
        ("job?id=2".to_owned(), 500),
        ("batches".to_owned(), 250),
        (format!("batch?id={batch}"), 500),
        ("confirm?action=cancel&state=running".to_owned(), 700),
        ("overview".to_owned(), 2500),
    ];
    assert_cheap(&meter, &paths).await;
}
