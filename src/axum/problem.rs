use std::borrow::Cow;
use std::panic::AssertUnwindSafe;
use std::sync::Arc;

use axum::Json;
use axum::http::{HeaderValue, StatusCode, header};
use axum::response::{IntoResponse, Response};
use serde::Serialize;

use crate::error::{AppError, Error};
use crate::form::{Errors, FieldError};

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
    #[serde(skip_serializing_if = "Option::is_none")]
    about: Option<Cow<'static, str>>,
    /// The application's own error. It is only ever read.
    #[serde(skip)]
    own: Option<Arc<AssertUnwindSafe<Error>>>,
}

impl Problem {
    /// A problem with a stable `code` and a `detail` for people.
    pub fn new(
        status: StatusCode,
        code: &'static str,
        detail: impl Into<Cow<'static, str>>,
    ) -> Self {
        let title = status.canonical_reason().unwrap_or("Error");
        let (status, detail, errors) = (status.as_u16(), detail.into(), Errors::new());
        Self { title, status, code, detail, errors, about: None, own: None }
    }

    /// The response's status.
    pub fn status(&self) -> StatusCode {
        StatusCode::from_u16(self.status).unwrap_or(StatusCode::INTERNAL_SERVER_ERROR)
    }

    /// A stable name for the kind of error, such as `not_found`.
    pub fn code(&self) -> &'static str {
        self.code
    }

    /// A sentence that is safe to show.
    pub fn detail(&self) -> &str {
        &self.detail
    }

    /// The field errors. There are none unless the input was invalid.
    pub fn errors(&self) -> &Errors {
        &self.errors
    }

    /// What was not found or is forbidden, if the error says.
    pub fn about(&self) -> Option<&str> {
        self.about.as_deref()
    }

    /// The application's error, if this was made from one of type `E`.
    pub fn app<E: AppError>(&self) -> Option<&E> {
        self.own.as_ref()?.app()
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
        let status =
            StatusCode::from_u16(error.status()).unwrap_or(StatusCode::INTERNAL_SERVER_ERROR);
        let told = |detail: Cow<'static, str>| Self::new(status, error.label(), detail);
        let hidden = |detail: &'static str| {
            tracing::error!(error = error.to_string(), "request failed");
            told(detail.into())
        };
        let (forbidden, not_found) = ("You may not do this.".into(), "It does not exist.".into());
        match &error {
            Error::Invalid(errors) => {
                Self { errors: errors.clone(), ..told("Some fields are not valid.".into()) }
            }
            Error::Unreadable(cause) => {
                Self::new(status, cause.status_and_code().1, cause.to_string())
            }
            Error::Unauthenticated => told("Sign in first.".into()),
            Error::Forbidden => told(forbidden),
            Error::ForbiddenAbout(about) => Self { about: Some(about.clone()), ..told(forbidden) },
            Error::NotFound => told(not_found),
            Error::NotFoundAbout(about) => Self { about: Some(about.clone()), ..told(not_found) },
            Error::Conflict(reason) => told(reason.clone()),
            Error::App(own) => {
                let problem = Self::new(status, own.code(), own.to_string());
                Self { own: Some(Arc::new(AssertUnwindSafe(error))), ..problem }
            }
            Error::OutcomeUnknown(_) => hidden(
                "The request may or may not have taken effect. It is safe to repeat with the same Idempotency-Key.",
            ),
            Error::TimedOut => hidden("The request took too long, and took no effect."),
            Error::Database(cause) if cause.is_unavailable() => {
                hidden("The database is unavailable, and the request took no effect.")
            }
            Error::Database(_) | Error::Misuse(_) | Error::Internal(_) => {
                Self { code: "internal", ..hidden("Something went wrong on our side.") }
            }
        }
    }
}

/// The response carries the problem in its extensions, for [`render_errors`](super::render_errors).
impl IntoResponse for Problem {
    fn into_response(self) -> Response {
        let content_type =
            [(header::CONTENT_TYPE, HeaderValue::from_static("application/problem+json"))];
        let mut response = (self.status(), content_type, Json(&self)).into_response();
        response.extensions_mut().insert(self);
        response
    }
}

impl IntoResponse for Error {
    fn into_response(self) -> Response {
        // HTTP wants a scheme with a 401. For this one, a browser shows no dialog of its own.
        let challenge =
            matches!(self, Self::Unauthenticated).then_some([(header::WWW_AUTHENTICATE, "Bearer")]);
        (challenge, Problem::from(self)).into_response()
    }
}
