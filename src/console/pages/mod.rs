//! The routes. Each one that reads the database takes a [`Visit`](super::visit::Visit), and so needs a permit.

mod actions;
mod batches;
mod export;
mod history;
mod jobs;
mod overview;
mod runs;
mod schedules;
mod trail;
mod tree;
mod workers;

use std::sync::Arc;

use axum::Router;
use axum::http::{StatusCode, header};
use axum::routing::{MethodRouter, get, post};

use super::site::Site;
use crate::store::Database;

pub(super) fn routes<Db: Database>() -> Router<Arc<Site<Db>>> {
    Router::new()
        .route("/", get(overview::front))
        .route("/overview", get(overview::page))
        .route("/find", get(runs::find))
        .route("/request", get(runs::request))
        .route("/run", get(runs::run))
        .route("/trail", get(trail::search))
        .route("/entry", get(trail::entry))
        .route("/export", get(export::download))
        .route("/history", get(history::timeline))
        .route("/revision", get(history::revision))
        .route("/jobs", get(jobs::list))
        .route("/job", get(jobs::job))
        .route("/batches", get(batches::list))
        .route("/batch", get(batches::batch))
        .route("/schedules", get(schedules::list))
        .route("/workers", get(workers::list))
        .route("/confirm", get(actions::confirm))
        .route("/retry", post(actions::retry))
        .route("/cancel", post(actions::cancel))
        .route("/pause", post(actions::pause))
        .route("/resume", post(actions::resume))
        .route(
            "/style.css",
            file("text/css; charset=utf-8", include_str!("../templates/style.css")),
        )
        .route("/icon.svg", file("image/svg+xml", include_str!("../templates/icon.svg")))
        .fallback(StatusCode::NOT_FOUND)
}

fn file<S: Clone + Send + Sync + 'static>(
    kind: &'static str,
    text: &'static str,
) -> MethodRouter<S> {
    get(([(header::CONTENT_TYPE, kind)], text))
}
