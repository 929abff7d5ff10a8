//! What keeps other sites out, and what every answer goes through.

use axum::extract::Request;
use axum::http::request::Parts;
use axum::http::uri::Uri;
use axum::http::{HeaderName, HeaderValue, StatusCode, header};
use axum::middleware::Next;
use axum::response::{Html, IntoResponse, Response};
use minijinja::context;

use super::templates;
use crate::axum::Problem;

const HEADERS: [(&str, &str); 7] = [
    (
        "content-security-policy",
        "default-src 'none'; style-src 'self'; img-src 'self'; form-action 'self'; frame-ancestors 'none'; base-uri 'none'",
    ),
    ("x-content-type-options", "nosniff"),
    ("x-frame-options", "DENY"),
    // With `no-referrer`, a browser would send its own forms with the origin `null`.
    ("referrer-policy", "same-origin"),
    ("cross-origin-resource-policy", "same-origin"),
    ("cross-origin-opener-policy", "same-origin"),
    ("cache-control", "no-store"),
];

/// Whether a browser says that the request comes from a page of this origin. No page can forge these
/// headers. Over plain HTTP a browser sends only `Origin`, and a request with neither is refused.
pub(super) fn is_from_here(request: &Parts) -> bool {
    if let Some(site) = request.headers.get("sec-fetch-site") {
        return site == "same-origin";
    }
    let origin = request
        .headers
        .get(header::ORIGIN)
        .and_then(|origin| Uri::try_from(origin.as_bytes()).ok());
    let host = crate::axum::serving::host_of(&request.headers, &request.uri);
    origin.zip(host).is_some_and(|(origin, host)| {
        origin.scheme().is_some() && origin.authority() == Some(&host)
    })
}

pub(super) async fn finish(request: Request, next: Next) -> Response {
    let root = "../".repeat(request.uri().path().matches('/').count().saturating_sub(1));
    let mut response = next.run(request).await;
    if response.status().is_client_error() || response.status().is_server_error() {
        response = as_a_page(response, &root);
    }
    for (name, value) in HEADERS {
        response
            .headers_mut()
            .insert(HeaderName::from_static(name), HeaderValue::from_static(value));
    }
    response
}

/// `root` leads from the request's path to the console's.
fn as_a_page(response: Response, root: &str) -> Response {
    let (mut head, body) = response.into_parts();
    let sentences = match head.extensions.get::<Problem>() {
        Some(problem) if problem.errors().is_empty() => vec![problem.detail().to_owned()],
        Some(problem) => {
            let errors = problem.errors().iter();
            errors.map(|error| format!("“{}” {}.", error.path.as_str(), error.message)).collect()
        }
        None if head.status == StatusCode::NOT_FOUND => vec!["There is no such page.".to_owned()],
        None => vec!["The request could not be read.".to_owned()],
    };
    let title = match head.status {
        StatusCode::UNAUTHORIZED | StatusCode::FORBIDDEN => "Not allowed",
        StatusCode::NOT_FOUND => "Not found",
        StatusCode::CONFLICT => "That cannot be done now",
        status if status.is_server_error() => "Something went wrong",
        _ => "That cannot be used",
    };
    let Ok(page) = templates::render("error.html", context! { root, title, sentences }) else {
        return Response::from_parts(head, body);
    };
    head.headers.remove(header::CONTENT_LENGTH);
    head.headers.remove(header::CONTENT_TYPE);
    // An application that renders its own problems would turn the page back into one.
    head.extensions.remove::<Problem>();
    (head, Html(page)).into_response()
}
