use crate::orders::order;
use crate::site::*;

impl Site {
    /// Runs the worker binary, checks its exit code, and returns all that it printed.
    #[track_caller]
    fn worker(&self, arguments: &str, code: i32) -> String {
        let output = self.command(WORKER).args(arguments.split_whitespace()).output().unwrap();
        let text = String::from_utf8([output.stdout, output.stderr].concat()).unwrap();
        assert_eq!(output.status.code(), Some(code), "worker {arguments}: {text}");
        text
    }

    #[track_caller]
    fn worker_json(&self, arguments: &str) -> Value {
        self.worker(&format!("{arguments} --json"), 0).parse().unwrap()
    }
}

#[tokio::test]
async fn jobs_are_run_inspected_and_steered() {
    let site = Site::start().await;
    site.sign_up("ana");
    site.worker("pause mail", 0);
    assert!(site.worker("pause mial", 1).contains("the queues are: default, mail"));
    site.worker("--until-empty --concurrency 2", 0);
    assert!(site.worker("stats", 0).contains("mail (paused)"));
    assert_eq!(site.worker_json("stats")[0]["jobs"], json!({ "done": 1 }));

    let id = &site.worker_json("list --state ready --queue mail")[0]["id"];
    site.worker(&format!("cancel {id}"), 0);
    assert!(site.worker(&format!("retry 99 {id}"), 1).contains("there is no job 99"));
    site.execute(&format!("UPDATE enact_jobs SET last_error = '\u{1b}[31mred' WHERE id = {id}"))
        .await;
    let shown = site.worker(&format!("show {id}"), 0);
    assert!(
        shown.contains("mail_access_link")
            && shown.contains("[31mred")
            && !shown.contains('\u{1b}'),
        "{shown}"
    );

    site.worker("cancel", 2);
    site.worker("retry --queue mail", 2);
    assert_eq!(site.worker_json("cancel --name unknown"), json!({ "cancelled": 0 }));
    assert_eq!(
        site.worker_json("cancel --queue mail --state ready,parked"),
        json!({ "cancelled": 1 })
    );
    assert_eq!(site.worker_json("retry --state cancelled --queue mail"), json!({ "retried": 1 }));
    site.execute(&format!(
        "UPDATE enact_jobs SET failures = '[1,0,0,\"no route\"]' WHERE id = {id}"
    ))
    .await;
    let shown = site.worker(&format!("show {id}"), 0);
    assert!(shown.contains("attempt 1") && shown.contains("no route"), "{shown}");
    assert!(
        site.worker("show 86e58a24-7ba7-4b6e-a5c8-b0c9405ff95a", 1).contains("there is no job")
    );

    site.worker("resume mail", 0);
    site.worker("run --queue default --until-empty", 0);
    assert_eq!(site.mails().len(), 0);
    site.worker("run --queue mail=1 --until-empty", 0);
    assert_eq!(
        (site.mails().len(), site.worker_json("retry --parked")),
        (1, json!({ "retried": 0 }))
    );
    assert_eq!(
        [
            site.worker_json("prune")["jobs"].clone(),
            site.worker_json("prune --older-than 0s")["jobs"].clone()
        ],
        [0, 2]
    );
}

#[tokio::test]
async fn the_audit_trail_is_searched_and_exported_and_drift_is_mended() {
    let site = Site::start().await;
    let ana = site.sign_up("ana");
    site.post(&ana);
    assert!(
        site.worker("audit search --actor user:1 --since 1h", 0).contains("user 1 created post 1")
    );
    assert_eq!(
        site.worker_json("audit search --record users:1 --field email")["entries"][0]["interaction"],
        "SignUp"
    );
    assert_eq!(site.worker("audit export --format csv", 0).lines().count(), 3);
    // An export that fails leaves no file in the way.
    site.execute("ALTER TABLE enact_audit RENAME COLUMN comment TO hidden").await;
    site.worker("audit export --output trail.jsonl", 1);
    site.execute("ALTER TABLE enact_audit RENAME COLUMN hidden TO comment").await;
    site.worker("audit export --output trail.jsonl", 0);
    site.worker("audit export --output trail.jsonl", 1);

    site.execute("UPDATE posts SET comments_count = 5").await;
    assert!(site.worker("derived check", 3).contains("comments_count"));
    assert_eq!(site.worker_json("derived repair")["drifted"], 1);
    site.worker("derived check", 0);
}

#[tokio::test]
async fn help_health_migrations_and_mistakes_have_their_exit_codes() {
    let site = Site::empty().await;
    let offline = |arguments: &[&str]| {
        site.command(WORKER).env("DATABASE_URL", "none").args(arguments).output().unwrap()
    };
    assert!(
        offline(&["--help"]).status.success()
            && offline(&["migrate", "--print"]).stdout.starts_with(b"BEGIN")
    );
    assert!(site.worker("audit search --since 03/04/2026", 2).contains("YYYY-MM-DD"));
    site.worker("--until-empty stats", 2);
    site.worker("migrate", 0);
    site.worker("health", 3);
    let _worker = Process(site.command(WORKER).env("HOSTNAME", "pod-10").spawn().unwrap());
    site.wait_for("enact_workers", 1).await;
    site.worker("health", 0);
    site.worker("health --worker pod-10", 0);
    site.worker("health --worker pod-1", 3);
    site.worker("health --worker elsewhere", 3);
}

#[tokio::test]
async fn a_tenant_s_jobs_and_entries_are_shown_apart() {
    let site = Site::start().await;
    site.sign_up("ana");
    site.execute(
        "UPDATE enact_jobs SET tenant = 'acme' WHERE name = 'welcome';
         INSERT INTO enact_audit_unlock VALUES (1); UPDATE enact_audit SET tenant = 'acme'",
    )
    .await;
    let listed = site.worker("list --tenant acme", 0);
    assert!(listed.contains("welcome (tenant acme)") && !listed.contains("mail"), "{listed}");
    assert!(site.worker("audit search", 0).contains("No entry matches."));
    assert!(site.worker("audit search --tenant other", 0).contains("No entry matches."));
    for whose in ["--tenant acme", "--all-tenants"] {
        assert_eq!(
            site.worker_json(&format!("audit search {whose}"))["entries"][0]["tenant"],
            "acme"
        );
    }
    site.worker("audit search --tenant acme --all-tenants", 1);
    assert!(site.worker("--tenant acme --until-empty", 1).contains("for all tenants"));
}

#[tokio::test]
async fn printing_the_triggers_installs_none() {
    let site = Site::empty().await;
    site.worker("migrate", 0);
    let (triggers, drop) = match cfg!(feature = "postgres") {
        true => (
            "pg_trigger WHERE tgrelid = 'users'::regclass AND NOT tgisinternal",
            "DO $$ DECLARE name TEXT; BEGIN
                 FOR name IN SELECT tgname FROM pg_trigger WHERE tgrelid = 'users'::regclass AND NOT tgisinternal
                 LOOP EXECUTE format('DROP TRIGGER %I ON users', name); END LOOP;
             END $$",
        ),
        false => (
            "sqlite_schema WHERE type = 'trigger' AND tbl_name = 'users'",
            "PRAGMA writable_schema = ON; DELETE FROM sqlite_schema WHERE type = 'trigger' AND tbl_name = 'users'",
        ),
    };
    let installed = site.count(triggers).await;
    site.execute(drop).await;
    assert!(site.worker("migrate --print-triggers", 0).contains("CREATE TRIGGER"));
    assert_eq!(site.count(triggers).await, 0);
    site.worker("migrate", 0);
    assert!(installed > 0 && site.count(triggers).await == installed);
}

#[tokio::test]
async fn a_digest_s_batch_is_watched_and_cancelled() {
    let site = Site::start().await;
    let (ana, ben) = (site.sign_up("ana"), site.sign_up("ben"));
    let post = site.post(&ana);
    for user in [&ana, &ben, &ben] {
        site.call_as(user, &format!("POST /posts/{post}/comments"), json!({ "body": "Hi" })).id();
    }
    let send = |user| site.call_as(user, &format!("POST /posts/{post}/digest"), Value::Null);
    send(&ben).expect(403);
    let [kept, cancelled] =
        [(); 2].map(|()| send(&ana).expect(202)["ticket"].as_str().unwrap().to_owned());
    assert!(
        site.worker("list --state blocked", 0).contains(&format!("blocked by the batch {kept}"))
    );
    assert_eq!(site.worker_json(&format!("batch {cancelled} --cancel"))["cancelled"], 1);

    site.work().await;
    assert_eq!(site.worker_json(&format!("batch {kept}"))["succeeded"], 3);
    let first = &site.worker_json(&format!("list --batch {kept}"))[2]["id"];
    assert!(site.worker(&format!("show {first}"), 0).contains("step readers"));
    for (kind, notices) in [("digest:1", 2), ("sent:1:2", 1), ("sent:1:0", 1)] {
        assert_eq!(site.count(&format!("notifications WHERE kind = '{kind}'")).await, notices);
    }
    assert!(
        site.worker(&format!("batch {}", kept.replace(|sign| sign != '-', "0")), 1)
            .contains("no batch")
    );
}

#[tokio::test]
async fn a_batch_s_members_are_cancelled_and_retried_apart_from_other_jobs() {
    let site = Site::start().await;
    let ana = site.sign_up("ana");
    let line = format!("POST /posts/{}/digest", site.post(&ana));
    let [first, second] = [(); 2].map(|()| {
        site.call_as(&ana, &line, Value::Null).expect(202)["ticket"].as_str().unwrap().to_owned()
    });
    let state =
        |batch: &str| site.worker_json(&format!("list --batch {batch}"))[0]["state"].clone();
    assert_eq!(site.worker_json(&format!("cancel --batch {first}")), json!({ "cancelled": 1 }));
    assert_eq!([state(&first), state(&second)], ["cancelled", "ready"]);

    site.worker(&format!("cancel --batch {second}"), 0);
    let retry = format!("retry --state cancelled --batch {first}");
    assert_eq!(site.worker_json(&retry), json!({ "retried": 1 }));
    assert_eq!([state(&first), state(&second)], ["ready", "cancelled"]);
    site.worker("cancel --batch 7", 2);
}

#[tokio::test]
async fn what_waits_for_a_parked_job_is_shown_with_its_cause() {
    let site = Site::start().await;
    let ana = site.sign_up("ana");
    assert!(site.worker("blocked", 0).contains("No job waits for another."));
    let id = site.call_as(&ana, "POST /orders", order(1, 5)).id();
    for status in ["packed", "sent", "delivered"] {
        site.call_as(&ana, &format!("POST /orders/{id}/status"), json!({ "status": status }))
            .expect(200);
    }
    let head = &site.worker_json("list --name notify_order_status --state ready")[0]["id"];
    site.execute(&format!(
        "UPDATE enact_jobs SET state = 'parked', finished_at = run_at, last_error = 'no route' WHERE id = {head}"
    ))
    .await;
    site.worker("--until-empty", 0);

    let blockage = &site.worker_json("blocked")[0];
    assert_eq!((&blockage["by"]["id"], &blockage["waiting"]), (head, &json!(2)));
    let shown = site.worker("blocked", 0);
    assert!(shown.contains("notify_order_status") && shown.contains("no route"), "{shown}");
    assert!(site.worker("list --state blocked", 0).contains(&format!("blocked by {head}")));

    site.worker(&format!("retry {head}"), 0);
    site.worker("--until-empty", 0);
    assert_eq!(site.worker_json("blocked"), json!([]));
    assert_eq!(site.count("notifications WHERE kind LIKE 'order:%'").await, 3);
}

#[tokio::test]
async fn a_job_s_progress_and_result_are_shown_by_its_ticket() {
    let site = Site::start().await;
    let ana = site.sign_up("ana");
    let id = site.call_as(&ana, "POST /orders", order(1, 5)).id();
    let payment = site.call_as(&ana, &format!("POST /orders/{id}/payment"), Value::Null);
    let show = format!("show {}", payment.expect(202)["ticket"].as_str().unwrap());
    let row = |name: &str| {
        let shown = site.worker(&show, 0);
        Some(shown.lines().find_map(|line| line.trim().strip_prefix(name))?.trim().to_owned())
    };
    assert_eq!((row("progress"), row("result")), (None, None));

    site.worker("--until-empty", 0);
    assert_eq!(row("progress").unwrap(), "2 of 2");
    assert_eq!(row("result").unwrap(), site.worker_json(&show)["result"].to_string());
}

#[tokio::test]
async fn the_console_stays_on_loopback_unless_told_and_can_be_read_only() {
    use std::io::{BufRead, BufReader};

    let site = Site::start().await;
    site.sign_up("ana");
    let refused = site.command(WORKER).args(["console", "--listen", "0.0.0.0:0"]).output().unwrap();
    assert_eq!(refused.status.code(), Some(1));
    assert!(String::from_utf8_lossy(&refused.stderr).contains("--without-authentication"));

    let mut command = site.command(WORKER);
    command.args(["console", "--listen", "127.0.0.1:0", "--read-only", "--host", "ops.test:8080"]);
    let (mut console, mut line) =
        (Process(command.stdout(std::process::Stdio::piped()).spawn().unwrap()), String::new());
    BufReader::new(console.0.stdout.as_mut().unwrap()).read_line(&mut line).unwrap();
    let root = line.trim().strip_prefix("The console is at ").unwrap();
    let agent =
        ureq::Agent::config_builder().http_status_as_error(false).proxy(None).build().new_agent();
    let look =
        |host| agent.get(format!("{root}/job?id=1")).header("host", host).call().unwrap().status();
    assert_eq!([look("localhost"), look("ops.test"), look("other.test")], [200, 200, 403]);
    let cancel =
        agent.post(format!("{root}/cancel?id=1")).header("origin", root).send_empty().unwrap();
    assert_eq!(cancel.status(), 403);
    assert_eq!(site.count("enact_jobs WHERE state = 'cancelled'").await, 0);
}
