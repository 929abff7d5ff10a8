//! Who gets in, from where, and under which path.

use super::*;

const PAGES: [&str; 17] = [
    "",
    "overview",
    "find?q=1",
    "request?id=1",
    "run?id=00000000-0000-0000-0000-000000000000",
    "trail",
    "entry?id=1",
    "export?format=csv",
    "history?table=teams&key=1",
    "revision?table=teams&key=1&version=1",
    "jobs",
    "job?id=1",
    "batches",
    "batch?id=00000000-0000-0000-0000-000000000000",
    "schedules",
    "workers",
    "confirm?action=retry&state=parked",
];
const ACTIONS: [&str; 5] = [
    "retry?id=1",
    "cancel?id=1",
    "cancel?state=ready&before=9",
    "pause?queue=mail",
    "resume?queue=mail",
];

async fn with_a_job() -> TestDb<Db> {
    let db = site().await;
    enqueue(&db, complaint("private")).await;
    db
}

async fn assert_untouched(db: &Enact<Db>) {
    assert_eq!(db.jobs().get(1).await.unwrap().state, State::Ready);
    assert_eq!((count(db, "enact_paused_queues").await, count(db, "enact_audit").await), (0, 0));
}

#[tokio::test]
async fn without_a_permit_no_page_is_shown_and_no_action_taken() {
    let db = with_a_job().await;
    let console = Client(Console::of(&worker(&db)).into_router(|_| Err(Error::Unauthenticated)));
    for (method, paths) in [("GET", &PAGES[..]), ("POST", &ACTIONS)] {
        for path in paths {
            assert_eq!(
                console.ask(method, path).await.says(&["Sign in first."]).status,
                401,
                "{path}"
            );
        }
    }
    assert_untouched(&db).await;
}

#[tokio::test]
async fn one_who_may_only_look_gets_no_button_and_cannot_act() {
    let db = with_a_job().await;
    let read_only = Console::of(&worker(&db)).read_only().into_router(|_| Ok(admin()));
    for console in [Client::with(&worker(&db), Permit::to_look()), Client(read_only)] {
        for (_, page) in console.crawl().await {
            page.lacks(r#"method="post""#).lacks("confirm?");
        }
        for action in ACTIONS {
            assert_eq!(console.ask("POST", action).await.status, 403, "{action}");
        }
    }
    assert_untouched(&db).await;
}

#[tokio::test]
async fn an_action_is_a_post_from_a_page_of_the_same_origin() {
    let db = with_a_job().await;
    let (console, host) = (Client::of(&db), ("host", "admin.test:8001"));
    for foreign in [
        vec![host],
        vec![host, ("origin", "null")],
        vec![host, ("origin", "http://evil.test:8001")],
        vec![host, ("origin", "http://admin.test:8002")],
        vec![host, ("origin", "http://admin.test:8001.evil.test")],
        vec![host, ("origin", "http://admin.test:8001"), ("sec-fetch-site", "cross-site")],
        vec![host, ("sec-fetch-site", "same-site")],
        vec![("origin", "http://admin.test:8001")],
    ] {
        for action in ACTIONS {
            assert_eq!(console.send("POST", action, &foreign).await.status, 403, "{foreign:?}");
        }
    }
    for action in ACTIONS {
        assert_eq!(console.ask("GET", action).await.status, 405);
    }
    assert_untouched(&db).await;
    let own = [host, ("origin", "http://admin.test:8001")];
    assert_eq!(console.send("POST", "cancel?id=1", &own).await.status, 303);
}

#[tokio::test]
async fn every_answer_forbids_scripts_frames_and_caching() {
    let db = with_a_job().await;
    for path in PAGES.into_iter().chain(["style.css", "no/such/page", "job?id=x"]) {
        let page = Client::of(&db).send("GET", path, &[]).await;
        let policy = page.lacks("<script").lacks(" style=").headers["content-security-policy"]
            .to_str()
            .unwrap();
        assert!(
            policy.starts_with("default-src 'none';")
                && policy.contains("frame-ancestors 'none'")
                && !policy.contains("unsafe")
        );
        assert_eq!(page.headers["cache-control"], "no-store");
    }
}

#[tokio::test]
async fn its_links_stay_under_any_prefix() {
    let db = with_a_job().await;
    let router = || Client::of(&db).0;
    for (mounted, prefix) in [
        (Router::new().nest("/ops/console", router()), "ops/console"),
        (Router::new().nest_service("/{id}/x", router()), "a:b/x"),
        (Router::new().nest_service("/{id}", router()), "javascript:x"),
    ] {
        let console = Client(mounted);
        let last = prefix.rsplit('/').next().unwrap();
        assert_eq!(
            console.send("GET", prefix, &[]).await.headers["location"],
            format!("./{last}/overview")
        );
        let page = console.get(&format!("{prefix}/job?id=1")).await;
        for link in page.all(r#"(?:href|src|action)="([^"\#]+)""#) {
            assert!(!link.contains('/'), "{link}");
            let status = console.send("GET", &format!("{prefix}/{link}"), &[]).await.status;
            assert!([200, 303, 405].contains(&status), "{link}: {status}");
        }
        assert_eq!(
            console.ask("GET", &format!("{prefix}/no/such/page")).await.link("../"),
            "../../style.css"
        );
    }
    Client(Router::new().nest_service("/ops", router())).get("ops/").await.says(&["Queues"]);
}

#[tokio::test]
async fn a_value_that_cannot_be_used_is_refused_by_its_name_and_none_is_the_server_s_error() {
    let db = with_a_job().await;
    let console = Client::of(&db);
    for (path, name) in [
        ("job?id=x", "id"),
        ("job", "id"),
        ("jobs?state=asleep", "state"),
        ("jobs?after=1_2", "after"),
        ("trail?since=tomorrow", "since"),
        ("trail?until=99999-01-01", "until"),
        ("trail?run=7", "run"),
        ("trail?after=0_-9000000000000000000_1", "after"),
        ("trail?tenant=%00", "tenant"),
        ("export?format=xls", "format"),
    ] {
        assert_eq!(
            console.ask("GET", path).await.says(&[&format!("“{name}”")]).status,
            422,
            "{path}"
        );
    }
    let names = "id q after version table key actor actor_kind action field interaction request run since state name queue behind batch did count";
    for value in [
        "%00",
        "%ff",
        "-9223372036854775808",
        "9223372036854775807",
        "18446744073709551615",
        "7_1_1",
        "0_9223372036854775807_0",
        "%27%22",
    ] {
        for page in PAGES {
            for name in names
                .split(' ')
                .filter(|name| !page.contains('?') || page.contains(name) || *name == "after")
            {
                let path =
                    format!("{page}{}{name}={value}", if page.contains('?') { '&' } else { '?' });
                if ["trail", "jobs"].contains(&page) || page.contains('?') || name == "after" {
                    assert!(console.ask("GET", &path).await.status < 500, "{path}");
                }
            }
        }
    }
}

#[tokio::test]
async fn on_loopback_it_answers_only_to_its_own_host_names() {
    use tokio::io::{AsyncReadExt, AsyncWriteExt};

    let (db, (tell, told)) = (with_a_job().await, tokio::sync::oneshot::channel());
    let served = Console::of(&worker(&db))
        .serve_on_loopback(0, admin(), |address| tell.send(address).unwrap());
    let (server, address) = (tokio::spawn(served), told.await.unwrap());
    for (host, status) in [
        (&*address.to_string(), "200"),
        ("LOCALHOST", "200"),
        ("evil.test", "403"),
        ("localhost.evil.test", "403"),
    ] {
        let (mut stream, mut answer) =
            (tokio::net::TcpStream::connect(address).await.unwrap(), String::new());
        stream
            .write_all(format!("GET /job?id=1 HTTP/1.0\r\nHost: {host}\r\n\r\n").as_bytes())
            .await
            .unwrap();
        stream.read_to_string(&mut answer).await.unwrap();
        assert_eq!(
            (&answer[9..12], answer.contains("private")),
            (status, status == "200"),
            "{host}"
        );
    }
    server.abort();
}
