//! The schemas that a document has by name.

use std::collections::{BTreeMap, HashMap};

use serde::de::DeserializeOwned;
use serde_json::{Value, json};
use utoipa::ToSchema;
use utoipa::openapi::{Ref, RefOr, Schema};

use super::outline::Outline;
use super::schema::{Forms, any};
use crate::error::{Error, Result};

/// A type's schema, and those that it refers to.
pub(super) struct Described {
    /// `None` for a type such as `i64` or `Vec<Post>`, whose name says too little.
    name: Option<String>,
    schema: RefOr<Schema>,
    others: Vec<(String, RefOr<Schema>)>,
}

impl Described {
    pub(super) fn of<T: ToSchema>() -> Self {
        let (path, mut others) = (std::any::type_name::<T>(), Vec::new());
        T::schemas(&mut others);
        let is_the_user_s = path.contains("::")
            && !path.contains('<')
            && !path.starts_with("alloc::")
            && !path.starts_with("serde_json::");
        Self { name: is_the_user_s.then(|| T::name().into_owned()), schema: T::schema(), others }
    }
}

#[derive(Clone, Default)]
pub(super) struct Components {
    pub(super) schemas: BTreeMap<String, RefOr<Schema>>,
    /// The name that each form has been given, with its rules and without.
    forms: HashMap<(&'static str, bool), String>,
    /// Why a form's schema could not be read back, if one could not.
    fault: Option<String>,
}

impl Components {
    pub(super) fn new(schemas: BTreeMap<String, RefOr<Schema>>) -> Self {
        Self { schemas, ..Self::default() }
    }

    /// Adds what `described` needs, and returns the schema that stands for it.
    pub(super) fn add(&mut self, described: &Described) -> Result<RefOr<Schema>> {
        let own = described.name.clone().map(|name| (name, described.schema.clone()));
        for (name, schema) in described.others.iter().chain(&own) {
            if self.schemas.entry(name.clone()).or_insert(schema.clone()) != schema {
                return Err(Error::misuse(format!(
                    "two different schemas are called `{name}`; give one another name with `#[schema(as = …)]`"
                )));
            }
        }
        Ok(own.map_or(described.schema.clone(), |(name, _)| Ref::from_schema_name(name).into()))
    }

    pub(super) fn finish(self) -> Result<BTreeMap<String, RefOr<Schema>>> {
        self.fault.map_or(Ok(self.schemas), |fault| Err(Error::internal(fault)))
    }

    /// Whether the form could have this name: it is free, or has the same schema already.
    fn try_name(&mut self, key: (&'static str, bool), name: &str, outline: &Outline) -> bool {
        if self.forms.values().any(|taken| taken == name) {
            return false;
        }
        let mut with_it = self.clone();
        with_it.forms.insert(key, name.to_owned());
        let schema = match typed::<RefOr<Schema>>(with_it.field(outline)) {
            Ok(schema) => schema,
            Err(error) => {
                self.fault = Some(error.to_string());
                return true;
            }
        };
        let fits = *with_it.schemas.entry(name.to_owned()).or_insert(schema.clone()) == schema;
        if fits {
            *self = with_it;
        }
        fits
    }
}

impl Forms for Components {
    fn form(&mut self, path: &'static str, outline: &Outline) -> Value {
        let (key, own) = ((path, outline.skips_children_s_rules), short_name(path));
        let mut names = [own.clone(), format!("{own}Input")]
            .into_iter()
            .chain((2..).map(|number| format!("{own}Input{number}")));
        let name = self
            .forms
            .get(&key)
            .cloned()
            .or_else(|| names.find(|name| self.try_name(key, name, outline)));
        json!({ "$ref": format!("#/components/schemas/{}", name.unwrap_or(own)) })
    }
}

/// Writes each form where it is used. One that contains itself is any value there.
#[derive(Default)]
pub(super) struct Inline(Vec<&'static str>);

impl Forms for Inline {
    fn form(&mut self, path: &'static str, outline: &Outline) -> Value {
        if self.0.contains(&path) {
            return any();
        }
        self.0.push(path);
        let schema = self.field(outline);
        self.0.pop();
        schema
    }
}

/// `app::Page<app::Post>` gives `Page_Post`.
pub(super) fn short_name(path: &str) -> String {
    let paths = path.split(|sign: char| !sign.is_ascii_alphanumeric() && !"_:".contains(sign));
    Vec::from_iter(
        paths.filter_map(|path| path.rsplit("::").next()).filter(|name| !name.is_empty()),
    )
    .join("_")
}

/// A part of the document, as utoipa's type for it.
pub(super) fn typed<T: DeserializeOwned>(json: Value) -> Result<T> {
    serde_json::from_value(json).map_err(|error| {
        Error::internal(format!("utoipa cannot hold a part of the document: {error}"))
    })
}
