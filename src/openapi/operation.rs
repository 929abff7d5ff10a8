//! One route's part of the document.

use axum::http::Method;
use serde_json::json;
use utoipa::ToSchema;
use utoipa::openapi::path::Operation;
use utoipa::openapi::{Content, HttpMethod, ObjectBuilder, Paths, RefOr, ResponseBuilder, Schema};

use super::components::{Components, Described, typed};
use super::outline::Outlined;
use super::request::{Request, own_parameters};
use crate::axum::Route;
use crate::error::Result;
use crate::interaction::Interaction;
use crate::store::Database;

/// What an interaction's types say.
pub(super) struct Mounted {
    docs: &'static str,
    request: Request,
    pub(super) output: Described,
}

impl Mounted {
    pub(super) fn of<Db: Database, I: Interaction<Db, Form: Outlined, Output: ToSchema>>() -> Self {
        Self {
            docs: I::__DOCS,
            request: Request::of::<I::Form>(),
            output: Described::of::<I::Output>(),
        }
    }

    pub(super) fn operation<Db: Database>(
        &self,
        route: &Route<Db>,
        output: RefOr<Schema>,
        components: &mut Components,
    ) -> Result<Operation> {
        let (query, body) = self.request.describe(&route.method, components);
        let (summary, description) = self.docs.split_once("\n\n").unwrap_or((self.docs, ""));
        let said = |text: &str| Some(text.to_owned()).filter(|text| !text.is_empty());
        let mut operation: Operation = typed(json!({
            "summary": said(&summary.replace('\n', " ")),
            "description": said(description),
            "parameters": ([own_parameters(route), query].concat()),
            "requestBody": body,
            "responses": {},
        }))?;

        let reply = route.reply;
        let mut success =
            ResponseBuilder::new().description(reply.status.canonical_reason().unwrap_or("Done"));
        if reply.has_body() {
            let wrap =
                |name| ObjectBuilder::new().property(name, output.clone()).required(name).into();
            success = success.content(
                "application/json",
                Content::new(Some(reply.wrapper.map_or(output.clone(), wrap))),
            );
        }
        operation.responses.responses.insert(reply.status.as_str().to_owned(), success.into());
        Ok(operation)
    }
}

/// Gives `operation` an id that no other has, and puts it at its route.
pub(super) fn add<Db: Database>(
    paths: &mut Paths,
    route: &Route<Db>,
    mut operation: Operation,
) -> Result<()> {
    let method = match route.method {
        Method::POST => HttpMethod::Post,
        Method::PUT => HttpMethod::Put,
        Method::PATCH => HttpMethod::Patch,
        Method::DELETE => HttpMethod::Delete,
        _ => HttpMethod::Get,
    };
    let path = route.path.replace("{*", "{");
    if paths.get_path_operation(&path, method.clone()).is_some() {
        return Err(route.fault("the document has it already"));
    }
    let others = paths
        .paths
        .values()
        .flat_map(|item| [&item.get, &item.put, &item.post, &item.delete, &item.patch]);
    let taken = Vec::from_iter(others.flatten().filter_map(|other| other.operation_id.as_ref()));
    let numbered = (2..).map(|number| format!("{}{number}", route.interaction));
    operation.operation_id = std::iter::once(route.interaction.to_owned())
        .chain(numbered)
        .find(|id| !taken.contains(&id));
    paths.add_path_operation(path, vec![method], operation);
    Ok(())
}
