//! A write in SQL of the application's own on a captured table, against a tracked one on a table that is not.

use std::time::Instant;

use enact::Stored;
use enact::audit::Audit;
use enact::capture::Capture;
use enact::prelude::*;
use sqlx::{AssertSqlSafe, Pool, Postgres, Sqlite};

use crate::Result;
use crate::database::Database;
use crate::footprint::{child, peak_memory};
use crate::report::Report;
use crate::report::Target::AtLeast;
use crate::workload::{self, SignUpForm, User, Welcome, clients, form, sign_ups};
use crate::write::INSERT_USER;

#[derive(Debug, Clone, Copy)]
enum Write {
    Captured,
    Tracked,
}

async fn open<Db: enact::Database>(pool: Pool<Db>) -> Result<Enact<Db>>
where
    User: Stored<Db>,
{
    let rules =
        Enact::builder(pool).rule(Audit::of(User::table())).rule(Capture::of(User::table()));
    Ok(rules.open().await?)
}

macro_rules! contenders {
    ($turn:ident, $sign_up:ident, $interaction:ident, $db:ty) => {
        #[interaction]
        async fn $sign_up(form: &Valid<SignUpForm>, tx: &mut Tx<$db>) -> enact::Result<()> {
            let user_id = sqlx::query_scalar(INSERT_USER)
                .bind(&form.email)
                .bind(&form.name)
                .fetch_one(tx.conn())
                .await?;
            tx.enqueue(Welcome { user_id })
        }

        async fn $turn(pool: Pool<$db>, write: Write) -> Result<f64> {
            let (rate, written) = match write {
                Write::Tracked => sign_ups(workload::open(pool.clone(), true).await?).await?,
                Write::Captured => {
                    let enact = open(pool.clone()).await?;
                    let sign_up = move |number| {
                        let ctx = enact.context();
                        async move { Ok($interaction.run(&ctx, form(number)).await?) }
                    };
                    clients(sign_up).await?
                }
            };
            let stored: i64 =
                sqlx::query_scalar("SELECT COUNT(*) FROM enact_audit").fetch_one(&pool).await?;
            if stored.unsigned_abs() == written {
                Ok(rate)
            } else {
                Err("entries are missing".into())
            }
        }
    };
}

contenders!(turn_on_postgres, on_postgres, OnPostgres, Postgres);
contenders!(turn_on_sqlite, on_sqlite, OnSqlite, Sqlite);

async fn sqlite_file() -> Result<(tempfile::TempDir, String, Pool<Sqlite>)> {
    let directory = tempfile::tempdir()?;
    let url = format!("sqlite://{}/bench.db", directory.path().display());
    let pool = enact::connect(&url).await?;
    sqlx::query(
        "CREATE TABLE users (id INTEGER PRIMARY KEY, email TEXT NOT NULL, name TEXT NOT NULL)",
    )
    .execute(&pool)
    .await?;
    Ok((directory, url, pool))
}

/// As a child process: inserts `rows` in one statement, and prints what that took.
pub async fn insert_many(rows: u64, url: &str) -> Result<()> {
    let sql = format!(
        "WITH RECURSIVE numbers (n) AS (SELECT 1 UNION ALL SELECT n + 1 FROM numbers WHERE n < {rows})
         INSERT INTO users (email, name) SELECT 'user' || n || '@example.com', 'Ana' FROM numbers"
    );
    macro_rules! on {
        ($db:ty) => {{
            let (enact, started) = (open::<$db>(enact::connect(url).await?).await?, Instant::now());
            let insert = async |tx: &mut Tx<$db>| {
                Ok(sqlx::query(AssertSqlSafe(&*sql)).execute(tx.conn()).await?)
            };
            enact.context().transaction("load", insert).await?;
            let took = started.elapsed();
            (
                took,
                sqlx::query_scalar("SELECT COUNT(*) FROM enact_audit")
                    .fetch_one(enact.pool())
                    .await?,
            )
        }};
    }
    let (took, entries): (_, i64) =
        if url.starts_with("sqlite") { on!(Sqlite) } else { on!(Postgres) };
    if entries.unsigned_abs() != rows {
        return Err("entries are missing".into());
    }
    println!("{:.1} MiB in {:.1} s", peak_memory()?, took.as_secs_f64());
    Ok(())
}

pub async fn measure(report: &mut Report) -> Result<()> {
    let on_postgres = async |write| {
        let database = Database::new().await?;
        let rate = turn_on_postgres(database.pool.clone(), write).await?;
        database.remove().await.map(|()| rate)
    };
    let on_sqlite = async |write| {
        let (_directory, _, pool) = sqlite_file().await?;
        turn_on_sqlite(pool, write).await
    };
    let both = [Write::Captured, Write::Tracked];
    let (postgres, sqlite) =
        (report.alternate(both, on_postgres).await?, report.alternate(both, on_sqlite).await?);
    let cases = [("PostgreSQL: ", postgres[0], postgres[1]), ("SQLite: ", sqlite[0], sqlite[1])];
    report.ratio("captured_vs_tracked", AtLeast(0.7), "a second", &cases);

    for rows in [100_000, 400_000] {
        let (database, (_directory, url, _)) = (Database::new().await?, sqlite_file().await?);
        let role = format!("capture {rows}");
        let figures =
            format!("{}; {}", child(&role, &database.url).await?, child(&role, &url).await?);
        report.note(format!("Peak memory and time of a run with one captured statement over {rows} rows: PostgreSQL; SQLite"), figures);
        database.remove().await?;
    }
    Ok(())
}
