use crate::harness::*;

const VERSION: i64 = 12;

const TABLES: &str = match POSTGRES {
    true => "SELECT tablename::text FROM pg_tables WHERE schemaname = 'public'",
    false => "SELECT name FROM sqlite_schema WHERE type = 'table' AND name NOT LIKE 'sqlite%'",
};

#[tokio::test]
async fn every_table_is_ours_by_name_and_a_table_called_jobs_is_no_obstacle() {
    let db = database("CREATE TABLE jobs (id ID, title TEXT)").await;
    let mut tables = texts(&db, TABLES).await;
    tables.retain(|table| !table.starts_with("enact_"));
    assert_eq!(tables, ["jobs"]);
}

#[cfg(not(feature = "postgres"))]
#[tokio::test]
async fn sqlite_is_opened_with_safe_settings_and_left_with_them() {
    let db = database("SELECT 1").await;
    assert_eq!(texts(&db, "PRAGMA journal_mode").await, ["wal"]);
    for (pragma, expected) in [("synchronous", 2), ("foreign_keys", 1), ("busy_timeout", 5000)] {
        assert_eq!(column::<i64>(&db, &format!("PRAGMA {pragma}")).await, [expected], "{pragma}");
    }
}

#[tokio::test]
async fn a_url_for_the_other_database_is_refused_by_name_without_its_password() {
    let (url, named) = if POSTGRES {
        ("sqlite://app.db", "is for SQLite")
    } else {
        ("postgres://me:hunter2@localhost/app", "is for PostgreSQL")
    };
    let error = enact::connect::<Db>(url).await.unwrap_err().to_string();
    assert!(error.contains(named) && !error.contains("hunter2"), "{error}");
}

/// A database with no table at all.
async fn bare() -> (enact::testing::TestDb<Db>, sqlx::Pool<Db>) {
    let db = database("SELECT 1").await;
    for table in texts(&db, TABLES).await {
        execute(&db, &format!("DROP TABLE {table} {}", if POSTGRES { "CASCADE" } else { "" }))
            .await;
    }
    if POSTGRES {
        execute(&db, "DROP FUNCTION enact_audit_guard").await;
    }
    let pool = db.pool().clone();
    (db, pool)
}

#[tokio::test]
async fn migrations_run_beside_the_applications_own_in_either_order_and_twice() {
    let directory = tempfile::tempdir().unwrap();
    std::fs::write(directory.path().join("0001_own.sql"), "CREATE TABLE own (n BIGINT);").unwrap();
    let own = sqlx::migrate::Migrator::new(directory.path()).await.unwrap();
    for own_first in [true, false] {
        let (db, pool) = bare().await;
        for own_turn in [own_first, !own_first, own_first, !own_first] {
            if own_turn {
                own.run(&pool).await.unwrap()
            } else {
                drop(Enact::open(pool.clone()).await.unwrap())
            }
        }
        assert_eq!(
            (
                count(&db, "own").await,
                count(&db, "_sqlx_migrations").await,
                count(&db, "enact_jobs").await
            ),
            (0, 1, 0)
        );
    }
}

#[tokio::test(flavor = "multi_thread")]
async fn many_pools_can_migrate_at_once() {
    let (db, _) = bare().await;
    in_parallel(6, |_| {
        let url = db.url().to_owned();
        async move { reopen(&url).await }
    })
    .await;
    assert_eq!(count(&db, "enact_migrations").await, VERSION);
}

#[tokio::test]
async fn the_printed_sql_does_what_opening_does() {
    let (_db, pool) = bare().await;
    let open = || Enact::builder(pool.clone()).without_migrating().open();
    assert_misuse(open().await, "missing or out of date");
    sqlx::raw_sql(sqlx::AssertSqlSafe(Enact::<Db>::migration_sql(0))).execute(&pool).await.unwrap();
    open().await.unwrap().jobs().stats().await.unwrap();
    assert!(
        !Enact::<Db>::migration_sql(1).contains("enact_job_keys")
            && Enact::<Db>::migration_sql(1).contains("enact_requests")
    );
}

#[tokio::test]
async fn a_newer_database_opens_unless_one_of_its_migrations_says_that_it_cannot() {
    let db = database("SELECT 1").await;
    let own = count(&db, "enact_migrations").await;
    assert_eq!(count(&db, "enact_compatibility").await, own - 5);
    let migrate = async |version: i64, oldest: i64| {
        execute(&db, &format!("INSERT INTO enact_migrations VALUES ({version}, 'newer')")).await;
        execute(&db, &format!("INSERT INTO enact_compatibility VALUES ({version}, {oldest})"))
            .await;
    };
    migrate(own + 1, own).await;
    migrate(own + 2, own - 1).await;
    Enact::open(db.pool().clone()).await.unwrap();
    Enact::builder(db.pool().clone()).without_migrating().open().await.unwrap();

    migrate(own + 3, own + 1).await;
    migrate(own + 4, own).await;
    let cause = format!("needs a release that knows version {}", own + 1);
    assert_misuse(Enact::open(db.pool().clone()).await, &cause);
}

#[tokio::test]
async fn a_database_that_is_far_newer_than_the_library_is_refused() {
    let db = database("SELECT 1").await;
    execute(&db, "INSERT INTO enact_migrations VALUES (999, 'from the future')").await;
    assert_misuse(
        Enact::open(db.pool().clone()).await,
        "newer than this program: its enact tables are at version 999",
    );
}

#[cfg(feature = "postgres")]
#[tokio::test]
async fn a_migration_that_waits_for_a_long_transaction_lets_writers_pass() {
    for table in ["enact_jobs", "enact_audit"] {
        let db = database("SELECT 1").await;
        back_to_version_4(&db).await;
        let mut report = db.pool().begin().await.unwrap();
        sqlx::query(sqlx::AssertSqlSafe(format!("SELECT FROM {table}")))
            .execute(&mut *report)
            .await
            .unwrap();
        let meanwhile = async {
            let waiting = format!("pg_locks WHERE relation = '{table}'::regclass AND NOT granted");
            wait_for_count(&db, &waiting, 1).await;
            let lock = format!("DO $$ BEGIN LOCK {table} IN ROW EXCLUSIVE MODE; END $$");
            let write = execute(&db, &lock);
            tokio::time::timeout(DEADLINE, write).await.expect("the write got its turn");
            report.commit().await.unwrap();
        };
        tokio::join!(reopen(db.url()), meanwhile);
        assert_eq!(count(&db, "enact_schedules").await, 0);
    }
}

#[cfg(feature = "postgres")]
#[tokio::test]
async fn an_upgrade_holds_no_table_while_it_waits_for_another() {
    for (held, needed) in [("enact_audit", "enact_jobs"), ("enact_jobs", "enact_audit")] {
        let db = database("SELECT 1").await;
        back_to_version_4(&db).await;
        let lock =
            |table| sqlx::AssertSqlSafe(format!("LOCK {table} IN ROW EXCLUSIVE MODE NOWAIT"));
        let mut writer = db.pool().begin().await.unwrap();
        sqlx::query(lock(held)).execute(&mut *writer).await.unwrap();
        let meanwhile = async {
            let waiting = format!("pg_locks WHERE relation = '{held}'::regclass AND NOT granted");
            wait_for_count(&db, &waiting, 1).await;
            sqlx::query(lock(needed)).execute(&mut *writer).await.expect(needed);
            writer.commit().await.unwrap();
        };
        tokio::join!(reopen(db.url()), meanwhile);
        assert_eq!(count(&db, "enact_migrations").await, VERSION);
    }
}

#[cfg(feature = "postgres")]
#[tokio::test]
async fn the_printed_upgrade_cannot_pass_over_a_migration() {
    let db = database("SELECT 1").await;
    back_to_version_4(&db).await;
    let mut conn = db.pool().acquire().await.unwrap().detach();
    let upgrade = |after| sqlx::raw_sql(sqlx::AssertSqlSafe(Enact::<Db>::migration_sql(after)));
    let error = upgrade(5).execute(&mut conn).await.unwrap_err().to_string();
    assert!(error.contains(r#"null value in column "version""#), "{error}");
    sqlx::raw_sql("ROLLBACK").execute(&mut conn).await.unwrap();
    assert_eq!(count(&db, "enact_migrations").await, 4);

    upgrade(4).execute(&mut conn).await.unwrap();
    assert_eq!(count(&db, "enact_migrations").await, VERSION);
}

#[cfg(feature = "postgres")]
#[tokio::test]
async fn an_upgrade_tells_the_planner_of_the_new_columns_of_tables_that_have_rows() {
    let db = database("SELECT 1").await;
    enqueue(&db, notes::Echo("waits".into())).await;
    back_to_version_4(&db).await;
    reopen(db.url()).await;
    assert_eq!(
        count(&db, "pg_stats WHERE tablename = 'enact_jobs' AND attname = 'losses'").await,
        1
    );
    let analyzed = "pg_stat_user_tables WHERE relname = 'enact_audit' AND analyze_count > 0";
    assert_eq!(count(&db, analyzed).await, 0);
}
