//! The parameters in a route's path.

use axum::extract::rejection::PathRejection;
use axum::extract::{FromRequestParts, Path, RawPathParams};
use axum::http::request::Parts;
use serde::de::DeserializeOwned;

use crate::error::{Error, Result};

/// As axum's `Path`, but a parameter that does not fit its type names nothing, and so is a 404.
///
/// ```
/// use enact::axum::Params;
///
/// async fn show(Params(id): Params<i64>) -> String {
///     format!("post {id}")
/// }
/// ```
#[derive(Debug, Clone, Copy)]
pub struct Params<T>(pub T);

impl<T: DeserializeOwned + Send, S: Send + Sync> FromRequestParts<S> for Params<T> {
    type Rejection = Error;

    async fn from_request_parts(parts: &mut Parts, state: &S) -> Result<Self> {
        // No row has a NUL, and PostgreSQL would refuse to look for one.
        let raw = RawPathParams::from_request_parts(parts, state).await;
        if raw.is_ok_and(|raw| raw.iter().any(|(_, value)| value.contains('\0'))) {
            return Err(Error::NotFound);
        }
        Path::from_request_parts(parts, state)
            .await
            .map(|Path(params)| Self(params))
            .map_err(refusal)
    }
}

fn refusal(rejection: PathRejection) -> Error {
    // axum takes serde's words about the names, as when a nested path repeats one, for the client's fault.
    let text = rejection.body_text();
    let is_about_names = ["duplicate", "missing", "unknown"]
        .iter()
        .any(|fault| text.starts_with(&format!("Invalid URL: {fault} field `")));
    match rejection.status().is_client_error() && !is_about_names {
        true => Error::NotFound,
        false => Error::misuse(format!("a route's path does not fit its handler: {rejection}")),
    }
}
