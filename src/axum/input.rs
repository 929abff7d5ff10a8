//! Reads a request's body and query string.

use std::future::ready;
use std::pin::pin;

use axum::body::{Body, Bytes, HttpBody};
use axum::extract::{FromRequest, Request};
use axum::http::request::Parts;
use axum::http::{HeaderName, Method, header};
use futures_util::{StreamExt, TryStreamExt};
use http_body_util::{BodyExt, LengthLimitError, Limited};

use super::Settings;
use crate::error::{Error, Result};
use crate::form::read::{Source, multipart};
use crate::form::{Input, Unreadable};

impl<S: Sync> FromRequest<S> for Input {
    type Rejection = Error;

    async fn from_request(request: Request, _: &S) -> Result<Self> {
        let (parts, body) = request.into_parts();
        let default = Settings::default();
        let settings = parts.extensions.get::<Settings>().unwrap_or(&default);
        let input = match parts.method {
            Method::GET | Method::HEAD => without_a_body(body, settings).await?,
            _ => of_the_body(&parts, body, settings).await?,
        };
        Ok(input
            .with_query(parts.uri.query().unwrap_or_default().to_owned())
            .with_limits(settings.limits))
    }
}

/// A cache takes two `GET`s of one address for the same, so their bodies must not count.
async fn without_a_body(body: Body, settings: &Settings) -> Result<Input, Unreadable> {
    match collect(body, settings).await?.trim_ascii() {
        b"" | b"{}" | b"null" => Input::http(None, ""),
        _ => Err(Unreadable::Malformed(
            "the body of a GET is not read: send its fields in the query string".into(),
        )),
    }
}

async fn of_the_body(parts: &Parts, body: Body, settings: &Settings) -> Result<Input> {
    let text = |name: HeaderName| {
        parts.headers.get(name).map(|value| String::from_utf8_lossy(value.as_bytes()))
    };
    if text(header::CONTENT_ENCODING)
        .is_some_and(|encoding| !encoding.eq_ignore_ascii_case("identity"))
    {
        return Err(Unreadable::Unsupported(
            "the body is compressed: send it without a Content-Encoding".into(),
        )
        .into());
    }
    let content_type = text(header::CONTENT_TYPE);
    let is_multipart = |content_type: &&str| {
        content_type.trim_start().to_ascii_lowercase().starts_with(multipart::TYPE)
    };
    if let Some(content_type) = content_type.as_deref().filter(is_multipart) {
        return of_the_parts(content_type, body, settings).await;
    }
    let body = collect(body, settings).await?;
    // A page's form with no box ticked has an empty body, and the query string is the page's own.
    let wants_a_page = text(header::ACCEPT).is_some_and(|accepted| accepted.contains("text/html"));
    let is_a_form = content_type
        .as_deref()
        .is_some_and(|kind| kind.starts_with("application/x-www-form-urlencoded"));
    if body.is_empty() && parts.method == Method::POST && is_a_form && wants_a_page {
        return Ok(Input::urlencoded(body));
    }
    Ok(Input::http(content_type.as_deref(), body)?)
}

async fn of_the_parts(content_type: &str, body: Body, settings: &Settings) -> Result<Input> {
    let limits = settings.limits;
    if body.size_hint().lower()
        > limits.multipart_text_bytes().saturating_add(limits.upload_bytes as u64)
    {
        return Err(Unreadable::TooLarge(limits.upload_bytes).into());
    }
    let chunks = body.into_data_stream().map(|chunk| chunk.map_err(|_| cut_short()));
    let mut chunks = pin!(chunks.try_filter(|chunk| ready(!chunk.is_empty())).peekable());
    if chunks.as_mut().peek().await.is_none() {
        return Ok(Input::http(None, "")?);
    }
    let directory = settings.upload_directory.clone().unwrap_or_else(std::env::temp_dir);
    let pairs = multipart::stream::receive(content_type, chunks, limits, &directory).await?;
    Ok(Input::new(Source::Pairs(pairs)))
}

async fn collect(body: Body, settings: &Settings) -> Result<Bytes, Unreadable> {
    let most = settings.limits.body_bytes;
    match Limited::new(body, most).collect().await {
        Ok(body) => Ok(body.to_bytes()),
        Err(error) if error.is::<LengthLimitError>() => Err(Unreadable::TooLarge(most)),
        Err(_) => Err(cut_short()),
    }
}

fn cut_short() -> Unreadable {
    Unreadable::Malformed("the body ended before all of it had arrived".into())
}
