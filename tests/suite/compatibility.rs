//! What a released version stored opens in this one. A dump is never edited: a new format gets a new one.

use std::io::Write;
use std::process::Command;
use std::time::Duration;

use enact::audit::{Audit, FieldChange, Search};
use enact::capture::Capture;
use enact::job::{Filter, IfParked, State};
use sqlx::Connection;

use crate::harness::notes::*;
use crate::harness::people::{self, AUTHORS, Book, Team, User};
use crate::harness::*;

const DATABASE: &str = if POSTGRES { "postgres" } else { "sqlite" };
const CENTURIES: Duration = Duration::from_secs(500 * 365 * 24 * 60 * 60);

fn settings(builder: enact::Builder<Db>) -> enact::Builder<Db> {
    let builder = builder
        .rule(Audit::of(User::table()).under(Team::table(), User::TEAM_ID))
        .rule(Audit::of(Book::table()))
        .rule(Audit::of(Team::table()).when(|team: &Team| team.name != "red"))
        .rule(Capture::of(Team::table()));
    builder
        .secret_key("a key for this test, and no secret")
        .remember_job_keys(CENTURIES)
        .remember_request_keys(CENTURIES)
}

fn ana(db: &Enact<Db>) -> Context<Db> {
    db.context()
        .with_actor(Actor::new("user", 7))
        .with_request_id("r-1")
        .with_idempotency_key("k-1", "POST /pins")
}

#[derive(Form)]
struct PinForm {
    label: String,
    pin: Secret,
}

fn pin(pin: &str) -> PinForm {
    PinForm { label: "door".into(), pin: pin.into() }
}

#[derive(Serialize, Deserialize)]
struct SetPin;

impl Job for SetPin {
    const NAME: &str = "set_pin";
}

#[async_trait]
impl Interaction<Db> for SetPin {
    type Form = PinForm;
    type Output = i64;

    async fn execute(&self, form: &Valid<PinForm>, tx: &mut Tx<Db>) -> Result<i64> {
        let text = format!(
            "{} {} by {}",
            form.label,
            form.pin.expose(),
            tx.ctx().actor_id::<i64>("user")?
        );
        Ok(sqlx::query_scalar("INSERT INTO notes (text) VALUES ($1) RETURNING id")
            .bind(text)
            .fetch_one(tx.conn())
            .await?)
    }
}

/// The dump of format 5 after `more`, which is SQL of that format, opened by this release.
pub(crate) async fn upgraded(more: String) -> enact::testing::TestDb<Db> {
    opened(5, more).await
}

async fn opened(format: u32, more: String) -> enact::testing::TestDb<Db> {
    let path = format!("{}/tests/dumps/{format}-{DATABASE}.sql", env!("CARGO_MANIFEST_DIR"));
    // PostgreSQL 11 does not have this setting.
    let dump = std::fs::read_to_string(path)
        .unwrap()
        .replace("SET default_table_access_method = heap;", "");
    enact::testing::TestDb::new(async |pool: sqlx::Pool<Db>| {
        // On a connection of its own, since a dump changes its session's settings.
        let mut conn = pool.acquire().await?.detach();
        sqlx::raw_sql(sqlx::AssertSqlSafe(dump)).execute(&mut conn).await?;
        conn.close().await?;
        sqlx::raw_sql(sqlx::AssertSqlSafe(more)).execute(&pool).await?;
        settings(Enact::builder(pool)).open().await
    })
    .await
}

#[tokio::test]
async fn jobs_that_format_5_left_running_scheduled_and_following_up_each_run_once_and_in_order() {
    let copy = |state: &str, payload: &str, key: &str| {
        format!(
            "INSERT INTO enact_jobs (priority, created_at, run_at, uid, state, queue, name, payload, origin, waiting_key)
             SELECT 9, created_at, run_at, uid, '{state}', queue, name, '\"{payload}\"', origin, {key} FROM enact_jobs WHERE id = 4;"
        )
    };
    let claim =
        "UPDATE enact_jobs SET token = 7, worker = 'gone', lease_until = created_at, attempts = 1,
        running_key = waiting_key, waiting_key = NULL WHERE id = 4;";
    let more = [
        claim,
        &copy("ready", "follow-up", "running_key"),
        &copy("scheduled", "scheduled", "NULL"),
    ];
    let db = upgraded(more.concat()).await;
    enqueue(&db, Echo("a repeat".into()).unique("unique")).await;
    run_until_empty(Worker::new(&db).job(echo).concurrency(1).lease(Duration::from_secs(1))).await;
    assert_eq!(echoes(&db).await, ["scheduled", "once", "unique", "follow-up"]);
    let states = texts(&db, "SELECT state FROM enact_jobs WHERE id < 3 ORDER BY id").await;
    assert_eq!(states, ["parked", "scheduled"]);
}

#[tokio::test]
async fn a_database_of_format_5_is_migrated_and_all_of_it_is_used() {
    let db = opened(5, "SELECT 1".into()).await;
    use_what_every_format_has(&db).await;
    assert_eq!(count(&db, "enact_jobs WHERE tenant <> ''").await, 0);
}

#[tokio::test]
async fn so_is_one_of_format_12_with_its_tenants_flows_and_captured_writes() {
    let db = opened(12, "SELECT 1".into()).await;
    run_until_empty(Worker::new(&db).job(staged).concurrency(1)).await;
    let echoed = echoes(&db).await;
    let place = |text: &str| echoed.iter().position(|own| own == text).unwrap();
    assert_eq!((echoed.len(), place("resumed at stored")), (5, 0));
    assert!(place("first at fresh") < place("second at fresh"));
    assert!(place("member at fresh") < place("completion at fresh"));
    execute(&db, "DELETE FROM echoes").await;
    let (own, teams) = (db.for_tenant(tenant_b()), Search::all().kind("teams"));
    let [of_the_tenant] = &own.audit_trail().search(&teams).await.unwrap().entries[..] else {
        panic!()
    };
    assert_eq!(json!(of_the_tenant.changes)["name"], json!([null, "blue"]));
    db.catch_up().await.unwrap();
    let [outside] = &db.audit_trail().search(&teams).await.unwrap().entries[..] else { panic!() };
    assert!(outside.is_external() && json!(outside.changes)["name"] == json!([null, "green"]));
    use_what_every_format_has(&db).await;
}

fn tenant_b() -> enact::Tenant {
    enact::Tenant::new("b").unwrap()
}

/// Echoes its text with the result of a step, which is "stored" if that ran before the dump.
#[job(name = "staged")]
async fn staged(text: &str, attempt: Attempt<Db>) -> JobResult {
    let stage: String = attempt.step("stage", async |_| Ok("fresh".to_owned())).await?;
    let insert = sqlx::query("INSERT INTO echoes (text) VALUES ($1)");
    insert.bind(format!("{text} at {stage}")).execute(attempt.ctx().enact().pool()).await?;
    Ok(())
}

/// What format 5 did not have.
async fn add_flows_and_tenants(db: &enact::testing::TestDb<Db>) {
    let (own, job) = (db.for_tenant(tenant_b()), |text: &str| Staged { text: text.into() });
    enqueue(&own, job("resumed")).await;
    let stop_after_its_step = async |_: Staged, attempt: Attempt<Db>| {
        attempt.step("stage", async |_| Ok("stored".to_owned())).await?;
        JobResult::Err(JobError::snooze(Duration::ZERO))
    };
    db.run_one(&Worker::new(db).job(stop_after_its_step)).await;
    commit(&own, async |tx| {
        tx.insert(people::NewTeam { name: "blue" }).await?;
        tx.enqueue(job("first").in_order("line", IfParked::Wait).priority(-1))?;
        tx.enqueue(job("second").in_order("line", IfParked::Wait).priority(5))?;
        let batch = tx.open_batch(job("completion"))?;
        tx.enqueue(job("member").in_batch(batch).priority(-2))
    })
    .await;
    execute(db, "INSERT INTO teams (name) VALUES ('green')").await;
}

async fn use_what_every_format_has(db: &enact::testing::TestDb<Db>) {
    let mut jobs = db.jobs().list(&Filter::default(), 20).await.unwrap();
    jobs.retain(|job| job.name != Staged::NAME);
    let states: Vec<_> = jobs.iter().rev().map(|job| job.state).collect();
    assert_eq!(states, [State::Parked, State::Retrying, State::Ready, State::Ready, State::Ready]);
    enqueue(db, Echo("a repeat".into()).once("once")).await;
    enqueue(db, Echo("a repeat".into()).unique("unique")).await;
    db.jobs().retry(1).await.unwrap();
    db.drain(&Worker::new(db).job(echo).job(SetPin::performer())).await;
    assert_eq!(echoes(db).await, ["parked", "once", "unique", "retrying"]);

    assert_eq!(SetPin.run_once(&ana(db), pin("1111")).await.unwrap(), 1);
    assert_eq!(
        codes(SetPin.run_once(&ana(db), pin("9999")).await),
        ["Idempotency-Key:idempotency_key_reused"]
    );
    assert_eq!(
        texts(db, "SELECT text FROM notes ORDER BY id").await,
        ["door 1111 by 7", "door 2222 by 7"]
    );

    let search = async |search| db.audit_trail().search(&search).await.unwrap().entries;
    let [moved] = &search(Search::under(Team::table().row(1))).await[..] else { panic!() };
    assert_eq!(
        (moved.to_string(), &moved.changes["password_hash"]),
        ("user 7 changed email, password hash and team id of user 1".into(), &FieldChange::Secret)
    );
    assert_eq!(
        json!(search(Search::all().field("authors")).await[0].changes),
        json!({ "authors": { "added": [1], "removed": [] } })
    );
    let first = db.audit_trail().revision(User::table(), 1, 1).await.unwrap();
    assert_eq!(commit(db, async |tx| tx.revert(&first).await).await.unwrap().email, "old");
    assert_eq!(search(Search::of(User::table().row(1))).await[2].version, 3);

    assert!(jobs.iter().all(|job| job.tenant.is_none()) && moved.tenant.is_none());
    let tenant = db.for_tenant(enact::Tenant::new("a").unwrap());
    assert!(tenant.audit_trail().search(&Search::all()).await.unwrap().entries.is_empty());
    assert!(tenant.jobs().list(&Filter::default(), 10).await.unwrap().is_empty());
}

#[ignore = "writes the dump of a new format, with the sqlite3 or pg_dump program"]
#[tokio::test]
async fn write_a_dump() {
    let db = database_with(&format!("{SCHEMA} {}", people::SCHEMA), settings).await;
    enqueue(&db, Echo("parked".into())).await;
    db.run_one(
        &Worker::new(&db)
            .job(async |_: Echo, _: Attempt<Db>| JobResult::Err(JobError::park("needs a person"))),
    )
    .await;
    enqueue(&db, Echo("retrying".into())).await;
    db.run_one(&Worker::new(&db).job(async |_: Echo, _: Attempt<Db>| {
        JobResult::Err(JobError::retry_in(CENTURIES, "busy"))
    }))
    .await;
    enqueue(&db, Echo("once".into()).once("once")).await;
    enqueue(&db, Echo("unique".into()).unique("unique")).await;
    SetPin.run_once(&ana(&db), pin("1111")).await.unwrap();

    let (user, book, ctx) =
        (people::add_user(&db, "old").await, people::add_book(&db).await, ana(&db));
    let change = ctx.transaction("change", async |tx| {
        let team_id = Some(tx.insert(people::NewTeam { name: "red" }).await?.id);
        tx.update(edited(&user, |user| {
            (user.email, user.password_hash, user.team_id) = ("new".into(), "hash".into(), team_id)
        }))
        .await?;
        tx.replace_links(AUTHORS, &book, [user.id]).await?;
        tx.enqueue(SetPin.later(tx.ctx(), pin("2222"))?)
    });
    change.await.unwrap();
    add_flows_and_tenants(&db).await;

    let dump = match db.url().strip_prefix("sqlite://") {
        Some(file) => Command::new("sqlite3").args([file, ".dump"]).output(),
        None => Command::new("pg_dump").args(["--inserts", "--no-owner", db.url()]).output(),
    };
    let dump = String::from_utf8(dump.unwrap().stdout).unwrap();
    let path = format!(
        "{}/tests/dumps/{}-{DATABASE}.sql",
        env!("CARGO_MANIFEST_DIR"),
        count(&db, "enact_migrations").await
    );
    let mut file = std::fs::File::create_new(path).unwrap();
    for line in dump
        .lines()
        .filter(|line| !line.is_empty() && !line.starts_with("--") && !line.starts_with('\\'))
    {
        writeln!(file, "{line}").unwrap();
    }
}

#[cfg(feature = "postgres")]
#[tokio::test]
async fn the_indexes_that_the_manual_builds_beforehand_are_those_of_the_migrations() {
    let manual = include_str!("../../docs/operations.md");
    let (_, rest) = manual.split_once("```sql\n").unwrap();
    let beforehand = rest.split_once("```").unwrap().0.replace(" CONCURRENTLY", "");
    assert!(beforehand.contains("enact_jobs_by_run"));
    let indexes =
        "SELECT indexdef FROM pg_indexes WHERE tablename LIKE 'enact%' ORDER BY indexname";
    let (prepared, plain) = (upgraded(beforehand).await, upgraded(String::new()).await);
    assert_eq!(texts(&prepared, indexes).await, texts(&plain, indexes).await);
}
