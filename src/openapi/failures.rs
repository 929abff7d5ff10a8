//! The errors that a route can answer with.

use std::collections::BTreeMap;

use serde_json::json;
use utoipa::openapi::{Content, RefOr, Response, ResponseBuilder, Schema};
use utoipa::{IntoResponses, PartialSchema, ToSchema};

use super::components::typed;
use crate::axum::Problem;

pub(super) const PROBLEM_JSON: &str = "application/problem+json";

const FAILURES: [(&str, &str); 10] = [
    ("400", "The request cannot be read."),
    ("401", "Nobody is signed in, and somebody must be."),
    ("403", "The actor may not do this."),
    ("404", "What the request names does not exist."),
    ("409", "The request does not fit the present state of the data."),
    ("413", "The request is too large."),
    ("415", "The body's type or encoding is not supported."),
    ("422", "Some fields are not valid."),
    ("503", "The database is unavailable, or the request took too long."),
    ("default", "An error of the application's own, or a fault on the server."),
];

pub(super) fn responses(
    content_type: &str,
    schema: &RefOr<Schema>,
) -> BTreeMap<String, RefOr<Response>> {
    let response = |description| {
        ResponseBuilder::new()
            .description(description)
            .content(content_type, Content::new(Some(schema.clone())))
    };
    FAILURES
        .into_iter()
        .map(|(status, description)| (status.to_owned(), response(description).into()))
        .collect()
}

impl PartialSchema for Problem {
    fn schema() -> RefOr<Schema> {
        let text = |description: &str| json!({ "type": "string", "description": description });
        let field_error = json!({
            "type": "object",
            "required": ["path", "code", "message", "params"],
            "properties": {
                "path": text("The field, such as `items[1].quantity`. It is empty for the form as a whole."),
                "code": text("A stable name for the kind of error, such as `required`."),
                "message": text("English text that reads well after the field's name."),
                "params": { "type": "object", "additionalProperties": true, "description": "The rule's settings, such as `min`." },
            },
        });
        let problem = json!({
            "type": "object",
            "description": "An error, as in RFC 9457.",
            "required": ["title", "status", "code", "detail"],
            "properties": {
                "title": text("The status in words."),
                "status": { "type": "integer" },
                "code": text("A stable name for the kind of error, such as `not_found`."),
                "detail": text("A sentence that is safe to show."),
                "about": text("What was not found, or is forbidden."),
                "errors": { "type": "array", "items": field_error },
            },
        });
        typed(problem).unwrap_or_else(|_| serde_json::Value::schema())
    }
}

impl ToSchema for Problem {}

/// For `responses(…, Problem)` in a handler's `#[utoipa::path]`. It refers to the schema that
/// [`Api::describe`](crate::axum::Api::describe) adds.
impl IntoResponses for Problem {
    fn responses() -> BTreeMap<String, RefOr<Response>> {
        responses(PROBLEM_JSON, &utoipa::openapi::Ref::from_schema_name(Self::name()).into())
    }
}
