use crate::site::*;

#[tokio::test]
async fn a_worker_started_after_the_server_was_killed_writes_the_notice_and_the_mail() {
    let mut site = Site::start().await;
    site.send("GET /health", &[], b"").expect(200);
    let form = [("content-type", "application/x-www-form-urlencoded")];
    site.send(
        "POST /users",
        &form,
        b"email=ana%40example.com&name=Ana&password=correct+horse+battery",
    )
    .id();
    site.server = None;
    site.work().await;
    assert_eq!(site.count("notifications WHERE kind = 'welcome'").await, 1);
    assert!(matches!(&site.mails()[..], [mail] if mail.contains("To: ana@example.com")));
}

#[tokio::test]
async fn a_server_and_three_workers_can_migrate_at_the_same_moment() {
    let mut site = Site::empty().await;
    let mut workers = [(); 3].map(|()| site.start_worker());
    site.start_server();
    site.sign_up("ana");
    site.wait_for("enact_jobs WHERE state = 'done'", 2).await;
    assert!(workers.iter_mut().all(|worker| worker.0.try_wait().unwrap().is_none()));
}

#[tokio::test]
async fn a_url_for_the_other_database_gets_an_error_that_says_so() {
    let site = Site::empty().await;
    let (url, named) = match cfg!(feature = "postgres") {
        true => ("sqlite://app.db", "built for PostgreSQL, but the database URL is for SQLite"),
        false => {
            ("postgres://localhost/app", "built for SQLite, but the database URL is for PostgreSQL")
        }
    };
    for program in [SERVER, WORKER] {
        let output = site.command(program).env("DATABASE_URL", url).output().unwrap();
        assert!(
            !output.status.success() && String::from_utf8_lossy(&output.stderr).contains(named),
            "{output:?}"
        );
    }
}
