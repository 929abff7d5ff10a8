//! What a route reads: its parameters, and its body.

use axum::http::Method;
use serde_json::{Map, Value, json};

use super::components::Components;
use super::inputs::Inputs;
use super::outline::{Kind, Object, Outline, Outlined};
use super::schema::{Forms, integer};
use crate::axum::api::{Route, fields};
use crate::form::Form;
use crate::store::Database;

/// A form, as a request carries it.
pub(super) struct Request {
    form: Outline,
    wrapper: Option<&'static str>,
}

impl Request {
    pub(super) fn of<F: Form + Outlined>() -> Self {
        Self { form: F::outline(), wrapper: F::WRAPPER.map(|wrapper| wrapper.name) }
    }

    /// All of the form, with its wrapper.
    pub(super) fn whole(&self) -> Outline {
        self.wrapped(self.form.clone())
    }

    fn wrapped(&self, form: Outline) -> Outline {
        match self.wrapper {
            Some(name) => Outline::object(false).field(name, form),
            None => form,
        }
    }

    /// The fields that ask for the query string, and the form without them if any are left.
    fn split(&self) -> (Outline, Option<Outline>) {
        let (mut query, mut layouts) = (Object::default(), self.form.layouts());
        for layout in &mut layouts {
            query.fields.extend(layout.fields.extract_if(.., |(_, field)| field.is_in_query));
        }
        let body = match &layouts[..] {
            [only] if only.fields.is_empty() => None,
            _ if query.fields.is_empty() => Some(self.form.clone()),
            _ => Some(Outline::either(Vec::from_iter(
                layouts.into_iter().map(|layout| Outline::of(Kind::Object(layout))),
            ))),
        };
        (Outline::of(Kind::Object(query)), body.map(|body| self.wrapped(body)))
    }

    /// The parameters of the query string, and the body if there is one. Clients and proxies may
    /// drop that of a `DELETE`, so it is listed only if a query string cannot do.
    pub(super) fn describe(
        &self,
        method: &Method,
        components: &mut Components,
    ) -> (Vec<Value>, Option<Value>) {
        let whole = Inputs::of("", &self.whole());
        let fits_a_query =
            !whole.has_open_names && whole.by_name.values().all(|input| input.file.is_none());
        if method == Method::GET || (method == Method::DELETE && fits_a_query) {
            return (whole.parameters().collect(), None);
        }
        let (query, body) = self.split();
        (
            Inputs::of("", &query).parameters().collect(),
            body.map(|body| describe_body(&body, components)),
        )
    }
}

fn describe_body(body: &Outline, components: &mut Components) -> Value {
    let (inputs, mut content) = (Inputs::of("", body), Map::new());
    let files = Vec::from_iter(inputs.by_name.iter().filter(|(_, input)| input.file.is_some()));
    if files.iter().all(|(_, file)| !file.is_required) {
        content.insert("application/json".into(), json!({ "schema": components.value(body) }));
        if !inputs.has_open_names {
            content.insert(
                "application/x-www-form-urlencoded".into(),
                json!({ "schema": inputs.object(|input| input.file.is_none()) }),
            );
        }
    }
    if !files.is_empty() {
        let typed = files.iter().filter_map(|(name, input)| {
            Some((name, input.file.filter(|types| !types.is_empty())?))
        });
        // utoipa cannot read an encoding that has no `headers`.
        let encoding = Map::from_iter(typed.map(|(name, types)| {
            ((*name).clone(), json!({ "contentType": types.join(", "), "headers": {} }))
        }));
        content.insert(
            "multipart/form-data".into(),
            json!({ "schema": inputs.object(|_| true), "encoding": encoding }),
        );
    }
    let needs_a_field =
        |layout: &Object| layout.fields.iter().any(|(_, field)| field.is_required());
    json!({ "required": body.layouts().iter().all(needs_a_field), "content": content })
}

/// The parameters of the path, and the header of a route that is replayed.
pub(super) fn own_parameters<Db: Database>(route: &Route<Db>) -> Vec<Value> {
    let in_path = route.fields.iter().flatten().map(|field| {
        let schema = match field.kind {
            Some(fields::Kind::Bool) => json!({ "type": "boolean" }),
            Some(fields::Kind::Integer { min, max }) => integer(min, max),
            Some(fields::Kind::Float) => json!({ "type": "number" }),
            Some(fields::Kind::OneOf(words)) => json!({ "type": "string", "enum": words }),
            Some(fields::Kind::Uuid) => json!({ "type": "string", "format": "uuid" }),
            Some(fields::Kind::Text) | None => json!({ "type": "string" }),
        };
        json!({ "name": field.name, "in": "path", "required": true, "schema": schema })
    });
    let key = route.reply.is_replayed.then(|| {
        json!({
            "name": "Idempotency-Key",
            "in": "header",
            "required": false,
            "description": "A repeat of a request with the same key gets the first answer, and has no effect.",
            "schema": { "type": "string", "minLength": 1, "maxLength": 255, "pattern": "^[ -~]*[!#-~][ -~]*$" },
        })
    });
    in_path.chain(key).collect()
}
