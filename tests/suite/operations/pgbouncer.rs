use std::os::unix::fs::PermissionsExt;
use std::process::{Command, Stdio};

use enact::audit::{Audit, Search};

use super::*;
use crate::harness::people::{self, NewTeam, Team};

/// A PgBouncer in transaction mode, which ends with its test.
struct Pooler {
    url: String,
    _process: Process,
    _directory: tempfile::TempDir,
}

fn pooler_for(db: &enact::testing::TestDb<Db>) -> Pooler {
    let (user, password) = db
        .url()
        .split_once("://")
        .unwrap()
        .1
        .split_once('@')
        .unwrap()
        .0
        .split_once(':')
        .expect("a password in DATABASE_URL");
    let server: sqlx::postgres::PgConnectOptions = db.url().parse().unwrap();
    let port = std::net::TcpListener::bind("127.0.0.1:0").unwrap().local_addr().unwrap().port();
    let directory = tempfile::tempdir().unwrap();
    std::fs::set_permissions(&directory, PermissionsExt::from_mode(0o755)).unwrap();
    // Round robin over a few servers moves each client as often as it can be moved.
    let settings = format!(
        "[databases]\napp = host={} port={} dbname={} user={user} password={password}\n\
         [pgbouncer]\nlisten_addr = 127.0.0.1\nlisten_port = {port}\nunix_socket_dir =\nauth_type = any\n\
         pool_mode = transaction\ndefault_pool_size = 4\nserver_round_robin = 1\nignore_startup_parameters = extra_float_digits\n",
        server.get_host(),
        server.get_port(),
        server.get_database().unwrap(),
    );
    std::fs::write(directory.path().join("pgbouncer.ini"), settings).unwrap();
    let as_nobody = if rustix::process::geteuid().is_root() { &["-u", "nobody"][..] } else { &[] };
    let mut command = Command::new("pgbouncer");
    let process = Process(
        command
            .args(as_nobody)
            .arg(directory.path().join("pgbouncer.ini"))
            .stderr(Stdio::null())
            .spawn()
            .unwrap(),
    );

    let url = format!("postgres://{user}@127.0.0.1:{port}/app?statement-cache-capacity=0");
    Pooler { url, _process: process, _directory: directory }
}

#[ignore = "needs pgbouncer to be installed"]
#[tokio::test(flavor = "multi_thread")]
async fn everything_works_through_pgbouncer_in_transaction_mode() {
    let db = database(&format!("{SCHEMA} {}", people::SCHEMA)).await;
    let pooler = pooler_for(&db);
    let open = async || {
        Enact::builder(enact::connect(&pooler.url).await?)
            .behind_transaction_pooler()
            .rule(Audit::of(Team::table()))
            .open()
            .await
    };
    back_to_version_4(&db).await;
    let (pooled, other) = tokio::try_join!(open(), open()).unwrap();
    let workers = [start(Worker::new(&pooled).job(echo)), start(Worker::new(&other).job(echo))];
    let runs = in_parallel(200, |index| {
        let (pooled, text) = (pooled.clone(), (index / 2).to_string());
        async move {
            AddNote
                .run_once(&pooled.context().with_idempotency_key(&text, ""), note(&text))
                .await
                .unwrap();
            commit(&pooled, async move |tx| {
                tx.find_or_insert(Team::NAME, NewTeam { name: &text }).await
            })
            .await;
            pooled.jobs().stats().await.unwrap();
        }
    });
    runs.await;
    wait_for_count(&db, "enact_jobs WHERE state = 'done' AND attempts = 1", 100).await;
    for worker in workers {
        worker.stop().await;
    }
    assert_eq!(
        (
            count(&db, "echoes").await,
            pooled.audit_trail().search(&Search::all()).await.unwrap().entries.len()
        ),
        (100, 100)
    );
}

#[derive(Debug, PartialEq, sqlx::Type)]
#[sqlx(type_name = "mood", rename_all = "lowercase")]
enum Mood {
    Calm,
}

#[ignore = "needs pgbouncer to be installed"]
#[tokio::test]
async fn a_run_whose_statement_is_lost_while_a_custom_type_is_looked_up_is_retried() {
    let db = database(&format!("{SCHEMA} CREATE TYPE mood AS ENUM ('calm')")).await;
    let pooler = pooler_for(&db);
    // Each connection looks a type up once.
    let pool = sqlx::postgres::PgPoolOptions::new().max_connections(1).connect(&pooler.url).await;
    let pooled = Enact::builder(pool.unwrap()).behind_transaction_pooler().open().await.unwrap();
    let failures = std::sync::Mutex::new(Vec::new());
    let mood: Mood = commit(&pooled, async |tx| {
        add_note(tx, "once").await?;
        let mood = sqlx::query_scalar("SELECT 'calm'::mood").fetch_one(tx.conn()).await;
        if let Err(sqlx::Error::Database(error)) = &mood {
            failures.lock().unwrap().extend(error.code().map(String::from));
        }
        Ok(mood?)
    })
    .await;
    assert_eq!(mood, Mood::Calm);
    assert_eq!(failures.into_inner().unwrap(), ["26000"]);
    assert_committed(&db, &["once"]).await;
}
