//! A site of its own for one test.

use std::io::{BufRead, BufReader};
use std::process::{Child, Command, Stdio};
use std::time::Duration;

use enact::Enact;
use enact::testing::TestDb;
use models::Db;
pub use serde_json::{Value, json};
use sqlx::{AssertSqlSafe, ConnectOptions, Connection};
use tempfile::TempDir;

pub const SERVER: &str = env!("CARGO_BIN_EXE_server");
pub const WORKER: &str = env!("CARGO_BIN_EXE_worker");
pub const PASSWORD: &str = "correct horse battery";

pub struct Process(pub Child);

impl Drop for Process {
    fn drop(&mut self) {
        drop((self.0.kill(), self.0.wait()));
    }
}

pub struct Site {
    pub server: Option<Process>,
    address: String,
    pub db: TestDb<Db>,
    directory: TempDir,
}

pub struct User {
    pub id: i64,
    pub token: String,
}

pub struct Answer {
    pub status: u16,
    pub content_type: String,
    pub body: Value,
}

impl Answer {
    #[track_caller]
    pub fn expect(self, status: u16) -> Value {
        assert_eq!(self.status, status, "{}", self.body);
        assert!(
            status < 400 || self.content_type == "application/problem+json",
            "{}",
            self.content_type
        );
        self.body
    }

    #[track_caller]
    pub fn id(self) -> i64 {
        self.expect(201)["id"].as_i64().unwrap()
    }

    /// Each field error as `path:code`.
    #[track_caller]
    pub fn codes(self) -> Vec<String> {
        let text = |error: &Value| {
            format!("{}:{}", error["path"].as_str().unwrap(), error["code"].as_str().unwrap())
        };
        self.expect(422)["errors"].as_array().unwrap().iter().map(text).collect()
    }
}

impl Site {
    /// A database with none of the app's tables, and no server.
    pub async fn empty() -> Self {
        let (db, directory) = (TestDb::new(Enact::open).await, tempfile::tempdir().unwrap());
        Self { server: None, address: String::new(), db, directory }
    }

    pub async fn start() -> Self {
        let mut site = Self::empty().await;
        site.start_server();
        site
    }

    pub fn command(&self, program: &str) -> Command {
        let mut command = Command::new(program);
        command
            .current_dir(&self.directory)
            .env_clear()
            .env("DATABASE_URL", self.db.url())
            .env("RUST_LOG", "error");
        command
    }

    pub fn start_server(&mut self) {
        let mut server = Process(
            self.command(SERVER)
                .args(["--listen", "127.0.0.1:0"])
                .stdout(Stdio::piped())
                .spawn()
                .unwrap(),
        );
        let mut line = String::new();
        BufReader::new(server.0.stdout.as_mut().unwrap()).read_line(&mut line).unwrap();
        self.address =
            line.trim().strip_prefix("listening on ").expect("the server did not start").to_owned();
        self.server = Some(server);
    }

    pub fn start_worker(&self) -> Process {
        Process(self.command(WORKER).spawn().unwrap())
    }

    /// Runs a worker process until no job is left.
    pub async fn work(&self) {
        let _worker = self.start_worker();
        self.wait_for("enact_jobs WHERE finished_at IS NULL", 0).await;
    }

    /// `line` is a method and a path.
    pub fn send(&self, line: &str, headers: &[(&str, &str)], body: &[u8]) -> Answer {
        let (method, path) = line.split_once(' ').unwrap();
        let request =
            ureq::http::Request::builder().method(method).uri(format!("{}{path}", self.address));
        let request =
            headers.iter().fold(request, |request, (name, value)| request.header(*name, *value));
        let agent = ureq::Agent::config_builder()
            .http_status_as_error(false)
            .proxy(None)
            .build()
            .new_agent();
        let mut response = agent.run(request.body(body).unwrap()).unwrap();
        Answer {
            status: response.status().as_u16(),
            content_type: response
                .headers()
                .get("content-type")
                .map_or("", |value| value.to_str().unwrap())
                .to_owned(),
            body: serde_json::from_slice(&response.body_mut().read_to_vec().unwrap())
                .unwrap_or_default(),
        }
    }

    pub fn call(&self, line: &str, body: Value) -> Answer {
        self.send(line, &[("content-type", "application/json")], body.to_string().as_bytes())
    }

    pub fn call_as(&self, user: &User, line: &str, body: Value) -> Answer {
        self.call_with(user, line, &[], body)
    }

    pub fn call_with(
        &self,
        user: &User,
        line: &str,
        headers: &[(&str, &str)],
        body: Value,
    ) -> Answer {
        let usual = [
            ("content-type", "application/json"),
            ("authorization", &format!("Bearer {}", user.token)),
        ];
        let body = if body.is_null() { String::new() } else { body.to_string() };
        self.send(line, &[&usual, headers].concat(), body.as_bytes())
    }

    pub fn get(&self, user: &User, path: &str) -> Value {
        self.call_as(user, &format!("GET {path}"), Value::Null).expect(200)
    }

    pub fn sign_up(&self, name: &str) -> User {
        let body =
            json!({ "email": format!("{name}@example.com"), "name": name, "password": PASSWORD });
        let id = self.call("POST /users", body.clone()).id();
        User {
            id,
            token: self.call("POST /sessions", body).expect(201)["token"]
                .as_str()
                .unwrap()
                .to_owned(),
        }
    }

    pub fn post(&self, author: &User) -> i64 {
        self.call_as(author, "POST /posts", json!({ "title": "Hello", "body": "Hi" })).id()
    }

    /// The mails that were written, with their long lines joined again.
    pub fn mails(&self) -> Vec<String> {
        let files = std::fs::read_dir(self.directory.path().join("mail")).unwrap();
        files
            .map(|file| std::fs::read_to_string(file.unwrap().path()).unwrap().replace("=\r\n", ""))
            .collect()
    }

    /// The contents of the pictures that are stored.
    pub fn avatars(&self) -> Vec<Vec<u8>> {
        let files = std::fs::read_dir(self.directory.path().join("avatars")).into_iter().flatten();
        files.map(|file| std::fs::read(file.unwrap().path()).unwrap()).collect()
    }

    /// The site's database, opened as its binaries open it.
    pub async fn enact(&self) -> Enact<Db> {
        app::open(self.db.pool().clone(), &"k".repeat(32)).await.unwrap()
    }

    /// On a new connection: SQLite tries `ALTER TABLE` on the schema that an older one last saw.
    pub async fn execute(&self, sql: &str) {
        let mut conn = self.db.pool().connect_options().connect().await.unwrap();
        sqlx::raw_sql(AssertSqlSafe(sql)).execute(&mut conn).await.unwrap();
        conn.close().await.unwrap();
    }

    pub async fn count(&self, from: &str) -> i64 {
        sqlx::query_scalar(AssertSqlSafe(format!("SELECT COUNT(*) FROM {from}")))
            .fetch_one(self.db.pool())
            .await
            .unwrap()
    }

    pub async fn wait_for(&self, from: &str, rows: i64) {
        let wait = async {
            while self.count(from).await != rows {
                tokio::time::sleep(Duration::from_millis(20)).await;
            }
        };
        tokio::time::timeout(Duration::from_secs(30), wait)
            .await
            .unwrap_or_else(|_| panic!("{from} never had {rows} rows"));
    }
}
