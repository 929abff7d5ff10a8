//! A write in SQL of the application's own on a captured table, against a tracked one on a table that is not.

use std::time::Instant;

use enact::Stored;
use enact::audit::Audit;
use enact::capture::Capture;
use enact::prelude::*;
use sqlx::{AssertSqlSafe, Pool, Postgres, Sqlite};

use crate::Result;
use crate::clients::Clients;
use crate::database::{Database, File};
use crate::footprint::child;
use crate::report::Report;
use crate::report::Target::AtLeast;
use crate::workload::{self, SignUpForm, User, Welcome, form, sign_ups};
use crate::write::INSERT_USER;

async fn open<Db: enact::Database>(pool: Pool<Db>) -> Result<Enact<Db>>
where
    User: Stored<Db>,
{
    let rules =
        Enact::builder(pool).rule(Audit::of(User::table())).rule(Capture::of(User::table()));
    Ok(rules.open().await?)
}

macro_rules! contenders {
    ($start:ident, $sign_up:ident, $interaction:ident, $db:ty) => {
        #[interaction]
        async fn $sign_up(form: &Valid<SignUpForm>, tx: &mut Tx<$db>) -> enact::Result<()> {
            let user_id = sqlx::query_scalar(INSERT_USER)
                .bind(&form.email)
                .bind(&form.name)
                .fetch_one(tx.conn())
                .await?;
            tx.enqueue(Welcome { user_id })
        }

        /// Those that are captured, and those that are tracked.
        async fn $start(captured: &Pool<$db>, tracked: &Pool<$db>) -> Result<[Clients; 2]> {
            let enact = open(captured.clone()).await?;
            let sign_up = move |number| {
                let ctx = enact.context();
                async move { Ok($interaction.run(&ctx, form(number)).await?) }
            };
            let tracked = workload::open(tracked.clone(), true).await?;
            Ok([Clients::start("Captured", sign_up).await?, sign_ups("Tracked", tracked).await?])
        }
    };
}

contenders!(start_on_postgres, on_postgres, OnPostgres, Postgres);
contenders!(start_on_sqlite, on_sqlite, OnSqlite, Sqlite);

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
    println!("{:.1} MiB in {:.1} s", crate::memory::peak()?, took.as_secs_f64());
    Ok(())
}

pub async fn measure(report: &mut Report) -> Result<()> {
    let databases = [Database::new().await?, Database::new().await?];
    let both = start_on_postgres(&databases[0].pool, &databases[1].pool).await?;
    let postgres = report.alternate_briefly(both.each_ref()).await?;
    for (database, clients) in databases.into_iter().zip(both) {
        database.expect("enact_audit", clients.calls()).await?;
        database.remove().await?;
    }

    let files = [File::new().await?, File::new().await?];
    let both = start_on_sqlite(&files[0].pool, &files[1].pool).await?;
    let sqlite = report.alternate_briefly(both.each_ref()).await?;
    for (file, clients) in files.iter().zip(both) {
        file.expect_entries(clients.calls()).await?;
    }
    let cases =
        [("PostgreSQL: ", &postgres[0], &postgres[1]), ("SQLite: ", &sqlite[0], &sqlite[1])];
    report.ratio("captured_vs_tracked", AtLeast(0.7), "a second", &cases);

    for rows in [50_000, 200_000] {
        let (database, file) = (Database::new().await?, File::new().await?);
        let role = format!("capture {rows}");
        let figures =
            format!("{}; {}", child(&role, &database.url).await?, child(&role, &file.url).await?);
        report.note(format!("Peak memory and time of a run with one captured statement over {rows} rows: PostgreSQL; SQLite"), figures);
        database.remove().await?;
    }
    Ok(())
}
