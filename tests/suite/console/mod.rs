//! The console, through its router. `tests/browser` tries it in Chromium.

mod access;
mod actions;
mod history;
mod jobs;
mod large;
mod markup;
mod runs;
mod tenants;

use axum::Router;
use axum::body::{Body, to_bytes};
use axum::http::{HeaderMap, Request};
use enact::Tenant;
use enact::audit::Audit;
use enact::console::{Console, Permit};
use enact::job::{IfParked, State};
use enact::testing::TestDb;
use regex::Regex;
use tower::ServiceExt;

use crate::harness::people::{self, NewTeam, Team, User};
use crate::harness::*;

async fn site() -> TestDb<Db> {
    database_with(people::SCHEMA, |rules| {
        rules.rule(Audit::of(Team::table())).rule(Audit::of(User::table()))
    })
    .await
}

/// Founds the team of this name, and enqueues the same for the rest of a path such as `a/b`.
#[job(name = "found")]
async fn found(path: &str, tx: &mut Tx<Db>) -> JobResult {
    let (name, rest) = path.split_once('/').unwrap_or((path, ""));
    tx.insert(NewTeam { name }).await?;
    if !rest.is_empty() {
        tx.enqueue(Found { path: rest.into() })?;
    }
    Ok(())
}

/// Is parked with its text as the error, unless that is empty.
#[job(name = "complain", queue = "mail")]
async fn complain(text: &str, _: Attempt<Db>) -> JobResult {
    if text.is_empty() { Ok(()) } else { Err(JobError::park(text)) }
}

fn complaint(text: &str) -> Complain {
    Complain { text: text.into() }
}

fn worker(db: &Enact<Db>) -> Worker<Db> {
    Worker::new(db).job(found).job(complain)
}

fn admin() -> Permit {
    Permit::to_act(Actor::new("admin", 1))
}

pub(crate) struct Client(Router);

pub(crate) struct Page {
    status: u16,
    headers: HeaderMap,
    html: String,
}

impl Client {
    fn of(db: &Enact<Db>) -> Self {
        Self::with(&worker(db), admin())
    }

    pub(crate) fn with<S: Send + Sync + 'static>(worker: &Worker<Db, S>, permit: Permit) -> Self {
        Self(Console::of(worker).into_router(move |_| Ok(permit.clone())))
    }

    async fn send(&self, method: &str, path: &str, headers: &[(&str, &str)]) -> Page {
        let request = Request::builder().method(method).uri(format!("/{path}"));
        let request =
            headers.iter().fold(request, |request, (name, value)| request.header(*name, *value));
        let (head, body) = self
            .0
            .clone()
            .oneshot(request.body(Body::empty()).unwrap())
            .await
            .unwrap()
            .into_parts();
        let html = String::from_utf8(to_bytes(body, usize::MAX).await.unwrap().into()).unwrap();
        Page { status: head.status.as_u16(), headers: head.headers, html }
    }

    /// Follows a redirection.
    pub(crate) async fn ask(&self, method: &str, path: &str) -> Page {
        let page = self.send(method, path, &[("sec-fetch-site", "same-origin")]).await;
        match page.headers.get("location") {
            Some(location) => self.send("GET", location.to_str().unwrap(), &[]).await,
            None => page,
        }
    }

    pub(crate) async fn get(&self, path: &str) -> Page {
        let page = self.ask("GET", path).await;
        assert_eq!(page.status, 200, "{path}: {}", page.text());
        page
    }

    /// A list's pages, from the first to the last.
    async fn pages(&self, path: &str) -> Vec<Page> {
        let mut pages = vec![self.get(path).await];
        while let Some(next) = pages.last().unwrap().next() {
            pages.push(self.get(&next).await);
            assert!(pages.len() < 1000, "{path} has no end");
        }
        pages
    }

    async fn job_ids(&self, path: &str) -> Vec<i64> {
        self.pages(path).await.iter().flat_map(Page::job_ids).collect()
    }

    /// Every page that links lead to from the overview.
    pub(crate) async fn crawl(&self) -> Vec<(String, Page)> {
        let (mut paths, mut pages) = (vec!["overview".to_owned()], Vec::new());
        while let Some(path) = paths.get(pages.len()).cloned() {
            let page = self.get(&path).await;
            for link in page.all(r#"<a [^>]*href="([^"\#]+)""#) {
                paths.extend((!paths.contains(&link)).then_some(link));
            }
            pages.push((path, page));
        }
        pages
    }
}

fn pattern(text: &'static str) -> Regex {
    static COMPILED: parking_lot::Mutex<std::collections::BTreeMap<&str, Regex>> =
        parking_lot::Mutex::new(std::collections::BTreeMap::new());
    COMPILED.lock().entry(text).or_insert_with(|| Regex::new(text).unwrap()).clone()
}

fn unescaped(html: &str) -> String {
    let entities = [
        ("&lt;", "<"),
        ("&gt;", ">"),
        ("&quot;", "\""),
        ("&#x27;", "'"),
        ("&#x2f;", "/"),
        ("&amp;", "&"),
    ];
    entities.iter().fold(html.to_owned(), |text, (entity, sign)| text.replace(entity, sign))
}

impl Page {
    fn all(&self, wanted: &'static str) -> Vec<String> {
        pattern(wanted).captures_iter(&self.html).map(|found| unescaped(&found[1])).collect()
    }

    /// What its main part says, on one line.
    fn text(&self) -> String {
        let main = self.html.split_once("<main").map_or(&*self.html, |(_, main)| main);
        let text = pattern("</?(?:bdi|mark)[^>]*>").replace_all(main, "");
        unescaped(
            &Vec::from_iter(pattern("<[^>]*>").replace_all(&text, " ").split_whitespace())
                .join(" "),
        )
    }

    /// Checks that it has these texts, in this order.
    #[track_caller]
    pub(crate) fn says(&self, parts: &[&str]) -> &Self {
        let text = self.text();
        let mut rest = &*text;
        for part in parts {
            rest = rest
                .split_once(part)
                .unwrap_or_else(|| panic!("{part:?} does not follow in: {text}"))
                .1;
        }
        self
    }

    #[track_caller]
    pub(crate) fn lacks(&self, part: &str) -> &Self {
        assert!(!self.html.contains(part), "{part:?} is in: {}", self.text());
        self
    }

    /// Where the first link or form that begins like this leads.
    #[track_caller]
    fn link(&self, start: &str) -> String {
        let links = self.all(r#"(?:href|action)="([^"]+)""#);
        links
            .into_iter()
            .find(|link| link.starts_with(start))
            .unwrap_or_else(|| panic!("no {start} in: {}", self.text()))
    }

    fn next(&self) -> Option<String> {
        self.all(r#"rel="next" href="([^"]+)""#).pop()
    }

    fn job_ids(&self) -> Vec<i64> {
        self.all(r#"<strong><a href="job\?id=([0-9]+)"#)
            .iter()
            .map(|id| id.parse().unwrap())
            .collect()
    }

    fn entry_ids(&self) -> Vec<i64> {
        self.all(r#"end quiet" href="entry\?id=([0-9]+)"#)
            .iter()
            .map(|id| id.parse().unwrap())
            .collect()
    }
}
