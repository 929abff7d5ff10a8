use crate::harness::*;

#[tokio::test]
async fn every_table_is_ours_by_name_and_a_table_called_jobs_is_no_obstacle() {
    let db = database("CREATE TABLE jobs (id ID, title TEXT)").await;
    let tables = match POSTGRES {
        true => "SELECT tablename::text FROM pg_tables WHERE schemaname = 'public'",
        false => "SELECT name FROM sqlite_schema WHERE type = 'table' AND name NOT LIKE 'sqlite%'",
    };
    let mut tables = texts(&db, tables).await;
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
