//! Sixteen clients each validate a form, insert a row and enqueue a job, in one transaction.

use apalis::prelude::TaskBuilder;
use graphile_worker::{JobSpec, WorkerOptions};
use serde_json::json;
use sqlx::{PgPool, SqlitePool};
use uuid::Uuid;
use validator::Validate;

use crate::Result;
use crate::database::Database;
use crate::report::Report;
use crate::report::Target::AtLeast;
use crate::workload::{self, Welcome, clients, form, sign_ups};

#[derive(Debug, Clone, Copy)]
enum Writer {
    Enact,
    Sqlx,
    EnactWithoutAudit,
    Apalis,
    Graphile,
}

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

async fn turn(writer: Writer) -> Result<f64> {
    let database = Database::new().await?;
    let pool = database.pool.clone();
    let ((rate, written), tables) = match writer {
        Writer::Enact => {
            (sign_ups(database.enact().await?).await?, &["enact_jobs", "enact_audit"][..])
        }
        Writer::EnactWithoutAudit => {
            (sign_ups(workload::open(pool, false).await?).await?, &["enact_jobs"][..])
        }
        Writer::Sqlx => {
            database.enact().await?;
            (
                clients(move |number| by_hand_on_postgres(pool.clone(), number)).await?,
                &["enact_jobs", "enact_audit"][..],
            )
        }
        Writer::Apalis => {
            apalis_postgres::PostgresStorage::setup(&pool).await?;
            let write = move |number| {
                let pool = pool.clone();
                async move {
                    let (mut tx, job) = begin_and_insert(&pool, number).await?;
                    push_to_apalis(&mut tx, [job]).await?;
                    Ok(tx.commit().await?)
                }
            };
            (clients(write).await?, &["apalis.jobs"][..])
        }
        Writer::Graphile => {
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
            (clients(write).await?, &["graphile_worker._private_jobs"][..])
        }
    };
    for table in tables.iter().chain(&["users"]) {
        database.expect(table, written).await?;
    }
    database.remove().await.map(|()| rate)
}

pub async fn on_postgres(report: &mut Report) -> Result<()> {
    use Writer::*;
    let [enact, sqlx, unaudited, apalis, graphile] =
        report.alternate([Enact, Sqlx, EnactWithoutAudit, Apalis, Graphile], turn).await?;
    report.ratio("write_vs_sqlx", AtLeast(1.0), "a second", &[("", enact, sqlx)]);
    report.ratio("write_vs_apalis", AtLeast(1.5), "a second", &[("", unaudited, apalis)]);
    report.ratio("write_vs_graphile", AtLeast(3.0), "a second", &[("", unaudited, graphile)]);
    Ok(())
}

pub async fn on_sqlite(report: &mut Report) -> Result<()> {
    let turn = async |(writer, connections)| {
        let directory = tempfile::tempdir()?;
        let pool: SqlitePool =
            enact::connect(&format!("sqlite://{}/bench.db", directory.path().display())).await?;
        sqlx::query(
            "CREATE TABLE users (id INTEGER PRIMARY KEY, email TEXT NOT NULL, name TEXT NOT NULL)",
        )
        .execute(&pool)
        .await?;
        let options = pool.options().clone().max_connections(connections);
        let used = options.connect_with((*pool.connect_options()).clone()).await?;
        let enact = workload::open(used.clone(), true).await?;
        let (rate, written) = match writer {
            Writer::Enact => sign_ups(enact).await?,
            _ => clients(move |number| by_hand_on_sqlite(used.clone(), number)).await?,
        };
        let stored: i64 =
            sqlx::query_scalar("SELECT COUNT(*) FROM enact_audit").fetch_one(&pool).await?;
        if stored.unsigned_abs() == written { Ok(rate) } else { Err("entries are missing".into()) }
    };
    // By hand, SQLite is quickest through one connection, where no writer sleeps on a busy lock.
    let contenders = [(Writer::Enact, 1), (Writer::Sqlx, 1), (Writer::Enact, 10)];
    let [enact, sqlx, default] = report.alternate(contenders, turn).await?;
    report.note("Writes a second on SQLite with the default pool of 10 connections", default);
    report.ratio("write_vs_sqlx_sqlite", AtLeast(0.9), "a second", &[("", enact, sqlx)]);
    Ok(())
}
