use std::borrow::Cow;

use axum::Json;
use axum::http::{HeaderValue, StatusCode, header};
use axum::response::{IntoResponse, Response};
use serde::Serialize;

use crate::error::Error;
use crate::form::{Errors, FieldError, Unreadable};

/// An error as `application/problem+json` (RFC 9457), with a `code` and, for a form, `errors`.
///
/// [`Error`] turns into one by itself. Make one directly for answers of the application's own:
///
/// ```
/// use axum::http::StatusCode;
/// use enact::axum::Problem;
///
/// let problem = Problem::new(StatusCode::UNAUTHORIZED, "unauthorized", "Sign in first.");
/// ```
#[derive(Debug, Clone, Serialize)]
pub struct Problem {
    title: &'static str,
    status: u16,
    code: &'static str,
    detail: Cow<'static, str>,
    #[serde(skip_serializing_if = "<[FieldError]>::is_empty")]
    errors: Errors,
}

impl Problem {
    /// A problem with a stable `code` and a `detail` for people.
    pub fn new(
        status: StatusCode,
        code: &'static str,
        detail: impl Into<Cow<'static, str>>,
    ) -> Self {
        let title = status.canonical_reason().unwrap_or("Error");
        Self { title, status: status.as_u16(), code, detail: detail.into(), errors: Errors::new() }
    }

    /// Replaces each field error's message for which `translate` has one.
    #[must_use]
    pub fn translated(self, translate: impl Fn(&FieldError) -> Option<String>) -> Self {
        Self { errors: self.errors.translated(translate), ..self }
    }
}

/// Logs the errors that are the server's, and tells the client only their kind.
impl From<Error> for Problem {
    fn from(error: Error) -> Self {
        let code = error.label();
        let hidden = |status, detail| {
            tracing::error!(error = error.to_string(), "request failed");
            Self::new(status, code, detail)
        };
        match &error {
            Error::Invalid(errors) => Self {
                errors: errors.clone(),
                ..Self::new(StatusCode::UNPROCESSABLE_ENTITY, code, "Some fields are not valid.")
            },
            Error::Unreadable(cause) => {
                let (status, code) = match cause {
                    Unreadable::Malformed(_) | Unreadable::TooDeep(_) => {
                        (StatusCode::BAD_REQUEST, "malformed")
                    }
                    Unreadable::Unsupported(_) => {
                        (StatusCode::UNSUPPORTED_MEDIA_TYPE, "unsupported")
                    }
                    Unreadable::TooLarge(_)
                    | Unreadable::TooLong(_)
                    | Unreadable::TooManyFiles(_) => (StatusCode::PAYLOAD_TOO_LARGE, "too_large"),
                };
                Self::new(status, code, cause.to_string())
            }
            Error::Forbidden => Self::new(StatusCode::FORBIDDEN, code, "You may not do this."),
            Error::NotFound => Self::new(StatusCode::NOT_FOUND, code, "It does not exist."),
            Error::Conflict(reason) => Self::new(StatusCode::CONFLICT, code, reason.clone()),
            Error::App(own) => Self::new(
                StatusCode::from_u16(own.status()).unwrap_or(StatusCode::CONFLICT),
                own.code(),
                own.to_string(),
            ),
            Error::OutcomeUnknown(_) => hidden(
                StatusCode::SERVICE_UNAVAILABLE,
                "The request may or may not have taken effect. It is safe to repeat with the same Idempotency-Key.",
            ),
            Error::TimedOut => hidden(
                StatusCode::SERVICE_UNAVAILABLE,
                "The request took too long, and took no effect.",
            ),
            Error::Database(cause) if cause.is_unavailable() => hidden(
                StatusCode::SERVICE_UNAVAILABLE,
                "The database is unavailable, and the request took no effect.",
            ),
            Error::Database(_) | Error::Misuse(_) | Error::Internal(_) => Self {
                code: "internal",
                ..hidden(StatusCode::INTERNAL_SERVER_ERROR, "Something went wrong on our side.")
            },
        }
    }
}

impl IntoResponse for Problem {
    fn into_response(self) -> Response {
        let status = StatusCode::from_u16(self.status).unwrap_or(StatusCode::INTERNAL_SERVER_ERROR);
        (
            status,
            [(header::CONTENT_TYPE, HeaderValue::from_static("application/problem+json"))],
            Json(self),
        )
            .into_response()
    }
}

impl IntoResponse for Error {
    fn into_response(self) -> Response {
        Problem::from(self).into_response()
    }
}
