//! Sixteen clients each validate a form, insert a row and enqueue a job, in one transaction.

use apalis::prelude::TaskBuilder;
use enact::audit::Audit;
use enact::{Enact, Record};
use graphile_worker::{JobSpec, WorkerOptions};
use serde_json::json;
use sqlx::{PgPool, SqlitePool};
use uuid::Uuid;
use validator::Validate;

use crate::Result;
use crate::clients::Clients;
use crate::database::{Database, File};
use crate::report::Report;
use crate::report::Target::AtLeast;
use crate::workload::{self, User, Welcome, form, sign_ups};

pub const INSERT_USER: &str = "INSERT INTO users (email, name) VALUES ($1, $2) RETURNING id";

/// The same three rows, in the same tables, as someone would write them who knew that a new row's
/// version is 1 and that nobody needs waking.
macro_rules! by_hand {
    ($name:ident, $pool:ty, $begin:literal, $now:literal) => {
        async fn $name(pool: $pool, number: u64) -> Result<()> {
            let (form, run) = (form(number), Uuid::new_v4());
            form.validate()?;
            let mut tx = pool.begin_with($begin).await?;
            let user_id: i64 = sqlx::query_scalar(INSERT_USER).bind(&form.email).bind(&form.name).fetch_one(&mut *tx).await?;
            let audit = sqlx::query(concat!(
                "INSERT INTO enact_audit (subject_kind, subject_id, version, action, changes, fields, interaction, source, transaction_id, created_at) ",
                "VALUES ('users', $1, 1, 'create', $2, '[\"email\",\"name\"]', 'SignUp', 'src/workload.rs:80', $3, ", $now, ")",
            ));
            let changes = json!({ "email": [null, form.email], "name": [null, form.name] });
            audit.bind(user_id.to_string()).bind(changes.to_string()).bind(run).execute(&mut *tx).await?;
            let job = sqlx::query(concat!(
                "INSERT INTO enact_jobs (uid, priority, queue, name, payload, origin, state, run_at, created_at) ",
                "VALUES ($1, 0, 'default', 'welcome', $2, $3, 'ready', ", $now, ", ", $now, ")",
            ));
            job.bind(Uuid::new_v4()).bind(serde_json::to_string(&Welcome { user_id })?).bind(json!({ "run": run }).to_string()).execute(&mut *tx).await?;
            Ok(tx.commit().await?)
        }
    };
}

by_hand!(by_hand_on_postgres, PgPool, "BEGIN", "now()");
by_hand!(
    by_hand_on_sqlite,
    SqlitePool,
    "BEGIN IMMEDIATE",
    "CAST(unixepoch('subsec') * 1000000 AS INTEGER)"
);

/// The part that the peers' contenders share.
pub async fn begin_and_insert(
    pool: &PgPool,
    number: u64,
) -> Result<(sqlx::PgTransaction<'static>, Welcome)> {
    let form = form(number);
    form.validate()?;
    let mut tx = pool.begin().await?;
    let user_id = sqlx::query_scalar(INSERT_USER)
        .bind(&form.email)
        .bind(&form.name)
        .fetch_one(&mut *tx)
        .await?;
    Ok((tx, Welcome { user_id }))
}

pub async fn push_to_apalis(
    conn: &mut sqlx::PgConnection,
    jobs: impl IntoIterator<Item = Welcome>,
) -> Result<()> {
    let tasks = jobs
        .into_iter()
        .map(|job| Ok(TaskBuilder::new(serde_json::to_vec(&job)?).build()))
        .collect::<Result<_>>()?;
    Ok(apalis_postgres::queries::push_tasks(conn, "default", tasks).await?)
}

async fn with_apalis(pool: PgPool) -> Result<Clients> {
    apalis_postgres::PostgresStorage::setup(&pool).await?;
    let write = move |number| {
        let pool = pool.clone();
        async move {
            let (mut tx, job) = begin_and_insert(&pool, number).await?;
            push_to_apalis(&mut tx, [job]).await?;
            Ok(tx.commit().await?)
        }
    };
    Clients::start("Apalis", write).await
}

async fn with_graphile(pool: PgPool) -> Result<Clients> {
    let utils = WorkerOptions::default()
        .pg_pool(pool.clone())
        .listen_os_shutdown_signals(false)
        .define_job::<Welcome>()
        .init()
        .await?
        .create_utils();
    let write = move |number| {
        let (pool, utils) = (pool.clone(), utils.clone());
        async move {
            let (mut tx, job) = begin_and_insert(&pool, number).await?;
            utils.with_executor(&mut tx).add_job(job, JobSpec::default()).await?;
            Ok(tx.commit().await?)
        }
    };
    Clients::start("Graphile", write).await
}

async fn with_river(pool: PgPool) -> Result<Clients> {
    let client = crate::river::inserter(&pool).await?;
    let write = move |number| {
        let (pool, client) = (pool.clone(), client.clone());
        async move {
            let (mut tx, job) = begin_and_insert(&pool, number).await?;
            client.insert(job).tx(&mut tx).await?;
            Ok(tx.commit().await?)
        }
    };
    Clients::start("River", write).await
}

/// Fails unless each call has left a user, and a row in each of `tables`.
async fn finish(database: Database, clients: Clients, tables: &[&str]) -> Result<()> {
    for table in tables.iter().chain(&["users"]) {
        database.expect(table, clients.calls()).await?;
    }
    database.remove().await
}

pub async fn on_postgres(report: &mut Report) -> Result<()> {
    against_sqlx(report).await?;
    against_peers(report).await
}

async fn written_by_hand(name: &'static str, database: &Database, pool: PgPool) -> Result<Clients> {
    database.enact().await?;
    Clients::start(name, move |number| by_hand_on_postgres(pool.clone(), number)).await
}

async fn against_sqlx(report: &mut Report) -> Result<()> {
    let databases = [Database::new().await?, Database::new().await?, Database::new().await?];
    let [ours, usual, tuned] = &databases;
    let all = [
        sign_ups("Enact", ours.enact().await?).await?,
        written_by_hand("Sqlx", usual, usual.pool.clone()).await?,
        written_by_hand("Untested", tuned, tuned.pool_without_tests().await?).await?,
    ];
    let [enact, sqlx, untested] = report.alternate_briefly(all.each_ref()).await?;
    report.ratio("write_vs_sqlx", AtLeast(1.15), "a second", &[("", &enact, &sqlx)]);
    report.note(
        "`write_vs_sqlx` if the hand-written code turns off `test_before_acquire`",
        enact.over(&untested),
    );
    for (database, clients) in databases.into_iter().zip(all) {
        finish(database, clients, &["enact_jobs", "enact_audit"]).await?;
    }
    Ok(())
}

async fn against_peers(report: &mut Report) -> Result<()> {
    let databases = [
        Database::new().await?,
        Database::new().await?,
        Database::new().await?,
        Database::new().await?,
    ];
    let pool = |place: usize| databases[place].pool.clone();
    let all = [
        sign_ups("Enact", workload::open(pool(0), false).await?).await?,
        with_apalis(pool(1)).await?,
        with_graphile(pool(2)).await?,
        with_river(pool(3)).await?,
    ];
    let [enact, apalis, graphile, river] = report.alternate_briefly(all.each_ref()).await?;
    report.ratio("write_vs_apalis", AtLeast(1.5), "a second", &[("", &enact, &apalis)]);
    report.ratio("write_vs_graphile", AtLeast(3.0), "a second", &[("", &enact, &graphile)]);
    report.ratio("write_vs_river", AtLeast(1.7), "a second", &[("", &enact, &river)]);
    let tables = ["enact_jobs", "apalis.jobs", "graphile_worker._private_jobs", "river_job"];
    for ((database, clients), table) in databases.into_iter().zip(all).zip(tables) {
        finish(database, clients, &[table]).await?;
    }
    Ok(())
}

pub async fn on_sqlite(report: &mut Report) -> Result<()> {
    let files = [File::new().await?, File::new().await?, File::new().await?];
    let sharing =
        Enact::builder(files[0].pool.clone()).rule(Audit::of(User::table())).share_commits();
    // By hand, SQLite is quickest through one connection, where no writer sleeps on a busy lock.
    let theirs = files[1].pool_of(1).await?;
    workload::open(theirs.clone(), true).await?;
    let all = [
        sign_ups("Sharing", sharing.open().await?).await?,
        Clients::start("Sqlx", move |number| by_hand_on_sqlite(theirs.clone(), number)).await?,
        sign_ups("Default", workload::open(files[2].pool.clone(), true).await?).await?,
    ];
    let [sharing, sqlx, default] = report.alternate_briefly(all.each_ref()).await?;
    report.ratio("write_vs_sqlx_sqlite", AtLeast(2.0), "a second", &[("", &sharing, &sqlx)]);
    report.note("`write_vs_sqlx_sqlite` without `share_commits`", default.over(&sqlx));

    let all = all.map(Clients::only_one);
    let [sharing, sqlx] = report.alternate_briefly([&all[0], &all[1]]).await?;
    report.ratio("lone_write_vs_sqlx_sqlite", AtLeast(0.9), "a second", &[("", &sharing, &sqlx)]);
    for (file, clients) in files.iter().zip(all) {
        file.expect_entries(clients.calls()).await?;
    }
    Ok(())
}
