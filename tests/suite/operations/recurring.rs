use chrono::{DateTime, Local, TimeZone, Utc};
use chrono_tz::America::{Coyhaique, Nuuk, Santiago};
use chrono_tz::Europe::Berlin;
use enact::worker::{CatchUp, Schedule};

use super::*;

#[tokio::test(flavor = "multi_thread")]
async fn with_three_workers_each_tick_runs_once_and_ticks_before_their_start_are_skipped() {
    let (db, started) = (database(SCHEMA).await, Utc::now());
    let every_second = Schedule::new("* * * * * *", Berlin).unwrap();
    let mut workers = Vec::new();
    for _ in 0..3 {
        let worker = Worker::new(&reopen(db.url()).await).job(echo);
        workers.push(start(worker.recurring(every_second.clone(), |tick| Echo(tick.to_rfc3339()))));
    }
    eventually("three ticks have run", async || count(&db, "echoes").await >= 3).await;
    for worker in workers {
        worker.stop().await;
    }
    let ticks: Vec<DateTime<Utc>> =
        echoes(&db).await.iter().map(|tick| tick.parse().unwrap()).collect();
    assert!(
        ticks[0] > started && std::collections::BTreeSet::from_iter(&ticks).len() == ticks.len(),
        "{ticks:?}"
    );
}

/// The first three after `from`, as days and times in UTC.
fn ticks(expression: &str, zone: impl TimeZone + Send + Sync + 'static, from: &str) -> Vec<String> {
    let schedule = Schedule::new(expression, zone).unwrap();
    let ticks = std::iter::successors(from.parse().ok(), |time| schedule.next_after(*time));
    ticks.skip(1).take(3).map(|tick| tick.format("%d %H:%M").to_string()).collect()
}

/// At 01:00 UTC, Berlin goes from 02:00 to 03:00 on 28 March, and from 03:00 to 02:00 on 31 October.
fn assert_ticks_as_in_berlin(zone: impl TimeZone + Copy + Send + Sync + 'static) {
    for (expression, from, expected) in [
        ("30 2 * * *", "2027-03-27T00:00:00Z", ["27 01:30", "28 01:00", "29 00:30"]),
        ("0 2 * * *", "2027-03-27T00:00:00Z", ["27 01:00", "28 01:00", "29 00:00"]),
        ("30 2 * * *", "2027-10-30T00:00:00Z", ["30 00:30", "31 00:30", "01 01:30"]),
        ("30 2 * * *", "2027-10-31T01:10:00Z", ["01 01:30", "02 01:30", "03 01:30"]),
        ("0 3 * * *", "2027-10-30T00:00:00Z", ["30 01:00", "31 02:00", "01 02:00"]),
        ("30 * * * *", "2027-10-31T00:00:00Z", ["31 00:30", "31 01:30", "31 02:30"]),
        ("0 * * * *", "2027-10-30T23:30:00Z", ["31 00:00", "31 01:00", "31 02:00"]),
    ] {
        assert_eq!(ticks(expression, zone, from), expected, "{expression} from {from}");
    }
}

#[test]
fn a_clock_change_neither_skips_nor_doubles_a_fixed_time() {
    assert_ticks_as_in_berlin(Berlin);
    // Nuuk goes from 23:00 on Saturday 27 March to 00:00 on Sunday.
    assert_eq!(
        ticks("30 23 * * SAT", Nuuk, "2027-03-20T00:00:00Z"),
        ["21 01:30", "28 01:00", "04 00:30"]
    );
}

/// The machine's zone is set for a whole process, so the test runs again in one of its own.
#[test]
fn the_machine_s_own_zone_ticks_like_a_named_one() {
    const BERLIN: &str = "CET-1CEST,M3.5.0,M10.5.0/3";
    if std::env::var("TZ").is_ok_and(|zone| zone == BERLIN) {
        return assert_ticks_as_in_berlin(Local);
    }
    let test = std::thread::current().name().unwrap().to_owned();
    let mut again = std::process::Command::new(std::env::current_exe().unwrap());
    let output = again.args(["--exact", &test]).env("TZ", BERLIN).output().unwrap();
    let said = String::from_utf8_lossy(&output.stdout);
    assert!(said.contains("1 passed"), "{said}");
}

#[test]
fn days_and_years_are_read_as_the_manual_says() {
    let from = "2027-01-26T00:00:00Z";
    assert_eq!(ticks("0 9 2 * MON", Utc, from), ["01 09:00", "02 09:00", "08 09:00"]);
    assert_eq!(ticks("0 9 2 * +MON", Utc, from), ["02 09:00"; 3]);
    assert_eq!(ticks("0 9 * * MON#1", Utc, from), ["01 09:00", "01 09:00", "05 09:00"]);
    assert_eq!(ticks("0 9 * * 0", Utc, from), ticks("0 9 * * 7", Utc, from));
    assert_eq!(ticks("5 0 9 1 1 * 2099", Utc, from), ["01 09:00"]);
    assert_misuse(Schedule::new("5/15 * * * *", Utc), "is not a schedule");
}

#[tokio::test]
async fn zones_that_kept_one_time_until_lately_tick_apart_in_whatever_order() {
    let db = database(SCHEMA).await;
    let deploy = async |zones: [chrono_tz::Tz; 2]| {
        let worker = zones.into_iter().fold(Worker::new(&db).job(echo), |worker, zone| {
            let in_winter = Schedule::new("0 9 1 7 *", zone).unwrap().catch_up(CatchUp::All);
            worker.recurring(in_winter, move |tick| Echo(format!("{tick} {zone}")))
        });
        run_until_empty(worker).await;
    };
    deploy([Santiago, Coyhaique]).await;
    let june_2025 = if POSTGRES { "'2025-06-01'" } else { "1748736000000000" };
    execute(&db, &format!("UPDATE enact_schedules SET last_tick = {june_2025}")).await;
    deploy([Coyhaique, Santiago]).await;
    deploy([Santiago, Coyhaique]).await;

    let mut ran = echoes(&db).await;
    ran.retain(|echo| echo.starts_with("2025"));
    ran.sort();
    assert_eq!(
        ran,
        ["2025-07-01 12:00:00 UTC America/Coyhaique", "2025-07-01 13:00:00 UTC America/Santiago"]
    );
}

#[test]
fn a_wrong_schedule_is_refused() {
    assert_misuse(Schedule::new("61 * * * *", Utc), "is not a schedule");
    assert_misuse(Schedule::new("0 0 30 2 *", Utc), "is not a schedule");
}
