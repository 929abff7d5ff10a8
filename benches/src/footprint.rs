//! What a worker and a run cost, and how they share a database.

use std::sync::atomic::{AtomicU64, Ordering};
use std::time::{Duration, Instant};

use enact::derived::Counter;
use enact::prelude::*;
use sqlx::Postgres;
use tokio::process::Command;
use tracing_subscriber::prelude::*;

use crate::Result;
use crate::clients::Clients;
use crate::database::Database;
use crate::drain::ENACT_UNFINISHED;
use crate::report::Report;
use crate::scale::add_jobs;
use crate::workload::{self, SignUp, User, form, no_op};

/// Runs this program again in `role`, and returns what it prints.
pub async fn child(role: &str, url: &str) -> Result<String> {
    printed_by(Command::new(std::env::current_exe()?).args(["--role", role, url])).await
}

/// The peak of a worker on that database, in MiB.
pub async fn worker_s_memory(url: &str) -> Result<String> {
    printed_by(Command::new(std::env::current_exe()?.with_file_name("lone-worker")).arg(url)).await
}

async fn printed_by(command: &mut Command) -> Result<String> {
    let output = command.output().await?;
    if !output.status.success() {
        return Err(String::from_utf8_lossy(&output.stderr).into());
    }
    Ok(String::from_utf8(output.stdout)?.trim().to_owned())
}

static STATEMENTS: AtomicU64 = AtomicU64::new(0);

struct CountStatements;

impl<S: tracing::Subscriber> tracing_subscriber::Layer<S> for CountStatements {
    fn on_event(&self, event: &tracing::Event<'_>, _: tracing_subscriber::layer::Context<'_, S>) {
        STATEMENTS
            .fetch_add(u64::from(event.metadata().target() == "sqlx::query"), Ordering::Relaxed);
    }
}

pub async fn play(role: &str, url: &str) -> Result<()> {
    if url.starts_with("sqlite") {
        play_on::<sqlx::Sqlite>(role, url).await
    } else {
        play_on::<Postgres>(role, url).await
    }
}

async fn play_on<Db: enact::Database>(role: &str, url: &str) -> Result<()>
where
    User: enact::Stored<Db>,
{
    let enact = workload::open::<Db>(enact::connect(url).await?, true).await?;
    let (worker, seconds) = (Worker::new(&enact).job(no_op::<Db>), |seconds| {
        tokio::time::sleep(Duration::from_secs(seconds))
    });
    match role {
        "drain" => worker.concurrency(100).until_empty().run().await?,
        "idle" => {
            tracing_subscriber::registry().with(CountStatements).init();
            let watch = async {
                seconds(2).await;
                STATEMENTS.store(0, Ordering::Relaxed);
                seconds(15).await;
                println!("{:.1}", STATEMENTS.load(Ordering::Relaxed) as f64 / 15.0);
            };
            worker.run_until(watch).await?;
        }
        _ => {
            tracing_subscriber::registry().with(CountStatements).init();
            for number in 0..1000 {
                SignUp.run(&enact.context(), form(number)).await?;
            }
            println!("{:.2}", STATEMENTS.load(Ordering::Relaxed) as f64 / 1000.0);
        }
    }
    Ok(())
}

#[derive(Clone, Record)]
#[record(table = "posts")]
struct Post {
    id: i64,
    #[record(derived)]
    comments_count: i64,
}

#[derive(Clone, Record, Insert)]
#[record(table = "comments")]
#[insert(Comment)]
struct Comment {
    id: i64,
    post_id: i64,
}

/// Inserts a second, over `parents` posts.
async fn counted_inserts(parents: i64) -> Result<f64> {
    let database = Database::new().await?;
    let schema =
        "CREATE TABLE posts (id BIGINT PRIMARY KEY, comments_count BIGINT NOT NULL DEFAULT 0);
        CREATE TABLE comments (id BIGINT PRIMARY KEY, post_id BIGINT NOT NULL REFERENCES posts);
        INSERT INTO posts SELECT generate_series(0, 999)";
    database.execute(schema).await?;
    let enact = Enact::builder(database.pool.clone())
        .rule(Counter::count(Post::COMMENTS_COUNT, Comment::POST_ID))
        .open()
        .await?;
    let insert = move |number| {
        let (ctx, comment) =
            (enact.context(), Comment { id: number as i64, post_id: number as i64 % parents });
        async move {
            Ok(ctx
                .transaction("comment", async move |tx| tx.insert(comment).await.map(drop))
                .await?)
        }
    };
    let clients = Clients::start("Enact", insert).await?;
    let rate = clients.turn(Duration::from_secs(1)).await?;
    database.expect("posts, generate_series(1, comments_count)", clients.calls()).await?;
    database.remove().await.map(|()| rate)
}

async fn drain_with(processes: usize) -> Result<f64> {
    const JOBS: u64 = 60_000;
    let database = Database::new().await?;
    database.enact().await?;
    add_jobs(&database, JOBS).await?;
    let started = Instant::now();
    futures_util::future::try_join_all((0..processes).map(|_| child("drain", &database.url)))
        .await?;
    let rate = JOBS as f64 / started.elapsed().as_secs_f64();
    database.expect(ENACT_UNFINISHED, 0).await?;
    database.remove().await.map(|()| rate)
}

pub async fn measure(report: &mut Report) -> Result<()> {
    let (database, directory) = (Database::new().await?, tempfile::tempdir()?);
    let sqlite = format!("sqlite://{}/bench.db", directory.path().display());
    let table = "CREATE TABLE users (id INTEGER PRIMARY KEY, email TEXT, name TEXT)";
    sqlx::query(table).execute(&enact::connect::<sqlx::Sqlite>(&sqlite).await?).await?;
    for (role, what) in [
        ("idle", "An idle worker's statements a second, with one queue"),
        ("statements", "Statements that sqlx logs for one audited sign-up"),
    ] {
        let (postgres, sqlite) =
            tokio::try_join!(child(role, &database.url), child(role, &sqlite))?;
        report.note(format!("{what}: PostgreSQL; SQLite"), format!("{postgres}; {sqlite}"));
    }
    database.remove().await?;

    let [one, many] = report.alternate_seldom([1, 1000], counted_inserts).await?;
    report.note(
        "Counted inserts a second by 16 writers: on one parent; on 1,000",
        format!("{one}; {many}"),
    );
    let drains = report.alternate_seldom([1, 2, 4], drain_with).await?;
    report.note(
        "No-op jobs a second with 1; 2; 4 worker processes",
        drains.map(|drain| drain.to_string()).join("; "),
    );
    Ok(())
}
