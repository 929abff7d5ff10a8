use chrono::{DateTime, Utc};
use chrono_tz::Europe::Berlin;
use enact::worker::Schedule;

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

#[test]
fn a_clock_change_neither_skips_nor_doubles_a_fixed_time() {
    let ticks = |expression, from: &str| {
        let schedule = Schedule::new(expression, Berlin).unwrap();
        let ticks = std::iter::successors(from.parse().ok(), |time| schedule.next_after(*time));
        ticks.skip(1).take(3).map(|tick| tick.format("%d %H:%M").to_string()).collect::<Vec<_>>()
    };
    // At 01:00 UTC, Berlin goes from 02:00 to 03:00 on 28 March, and from 03:00 to 02:00 on 31 October.
    assert_eq!(ticks("30 2 * * *", "2027-03-27T00:00:00Z"), ["27 01:30", "28 01:00", "29 00:30"]);
    assert_eq!(ticks("30 2 * * *", "2027-10-30T00:00:00Z"), ["30 00:30", "31 00:30", "01 01:30"]);
    assert_eq!(ticks("30 2 * * *", "2027-10-31T01:10:00Z")[0], "01 01:30");
    assert_eq!(ticks("30 * * * *", "2027-10-31T00:00:00Z"), ["31 00:30", "31 01:30", "31 02:30"]);
}

#[test]
fn a_wrong_schedule_is_refused() {
    assert_misuse(Schedule::new("61 * * * *", Utc), "is not a schedule");
    assert_misuse(Schedule::new("0 0 30 2 *", Utc), "is not a schedule");
}
