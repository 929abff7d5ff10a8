//! Errors in the application's own shape.

use axum::http::{StatusCode, header};
use axum::response::{IntoResponse, Response};
use tower::util::MapResponseLayer;

use super::Problem;

/// A layer that has `render` write every [`Error`](crate::Error) and [`Problem`] that is answered inside it.
///
/// The response keeps its status unless `render` gives one other than 200, and keeps the headers that
/// `render` does not set. A problem never holds what the client must not see.
///
/// ```
/// use axum::{Json, Router};
/// use serde_json::json;
///
/// let router: Router = Router::new().layer(enact::axum::render_errors(|problem| {
///     Json(json!({ "message": problem.detail(), "fields": problem.errors().by_path() }))
/// }));
/// ```
pub fn render_errors<R: IntoResponse>(
    render: impl Fn(&Problem) -> R + Clone + Send + Sync + 'static,
) -> MapResponseLayer<impl Fn(Response) -> Response + Clone + Send + Sync + 'static> {
    MapResponseLayer::new(move |response: Response| {
        let (mut parts, body) = response.into_parts();
        let Some(problem) = parts.extensions.remove::<Problem>() else {
            return Response::from_parts(parts, body);
        };
        let (own, body) = render(&problem).into_response().into_parts();
        if own.status != StatusCode::OK {
            parts.status = own.status;
        }
        for of_the_old_body in
            [header::CONTENT_TYPE, header::CONTENT_LENGTH, header::CONTENT_ENCODING]
        {
            parts.headers.remove(of_the_old_body);
        }
        parts.headers.extend(own.headers);
        parts.extensions.extend(own.extensions);
        Response::from_parts(parts, body)
    })
}
