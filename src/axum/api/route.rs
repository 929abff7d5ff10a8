//! One mounted interaction, and its settings.

use std::any::TypeId;
use std::fmt;

use axum::http::{Method, StatusCode};
use axum::routing::{MethodFilter, MethodRouter};
use serde::Serialize;
use serde::de::DeserializeOwned;

use super::answer::{self, Reply};
use super::fields::{self, Field};
use crate::context::Enact;
use crate::error::{Error, Result};
use crate::interaction::{Interaction, short_name};
use crate::store::Database;

/// The settings of one route of an [`Api`](super::Api).
pub struct Route<Db: Database> {
    pub(crate) method: Method,
    pub(crate) path: String,
    pub(crate) interaction: &'static str,
    /// `None` if the interaction is no struct with named fields.
    pub(crate) fields: Option<Vec<Field>>,
    pub(crate) reply: Reply,
    pub(super) handler: fn(MethodFilter, Reply) -> MethodRouter<Enact<Db>>,
}

impl<Db: Database> Route<Db> {
    pub(super) fn new<I: Interaction<Db, Output: Serialize> + DeserializeOwned + 'static>(
        method: Method,
        path: &str,
    ) -> Self {
        let has_output = TypeId::of::<I::Output>() != TypeId::of::<()>();
        let reply = Reply {
            status: if has_output { StatusCode::OK } else { StatusCode::NO_CONTENT },
            has_output,
            wrapper: None,
            is_replayed: method != Method::GET,
        };
        Self {
            method,
            path: path.to_owned(),
            interaction: short_name::<I>(),
            fields: fields::of::<I>(),
            reply,
            handler: answer::handler::<Db, I>,
        }
    }

    /// The status of a success. The default is 200, or 204 for the output `()`.
    pub fn status(&mut self, status: StatusCode) -> &mut Self {
        self.reply.status = status;
        self
    }

    /// Sends the output under a name, as in `{"id": 7}` or `{"user": {…}}`.
    pub fn wrapped(&mut self, name: &'static str) -> &mut Self {
        self.reply.wrapper = Some(name);
        self
    }

    /// Runs the interaction for every request, whatever its `Idempotency-Key`, and never stores the
    /// output. Use it where that is a secret, such as a session's token.
    pub fn never_replayed(&mut self) -> &mut Self {
        self.reply.is_replayed = false;
        self
    }

    /// The names between braces in the path.
    pub(crate) fn parameters(&self) -> Vec<String> {
        let path = self.path.replace("{{", "").replace("}}", "");
        let names = path.split('{').skip(1).filter_map(|rest| rest.split_once('}'));
        names.map(|(name, _)| name.trim_start_matches('*').to_owned()).collect()
    }

    pub(super) fn check(&self) -> Result<()> {
        let (name, parameters) = (self.interaction, self.parameters());
        if !self.path.starts_with('/')
            || self.path.split('/').any(|segment| segment.starts_with([':', '*']))
        {
            return Err(self.fault("write its path as `/posts/{id}`"));
        }
        let Some(fields) = &self.fields else {
            return Err(self.fault(format!(
                "a path cannot fill `{name}`; give it named fields, and flatten none of them"
            )));
        };
        // Left unread, `/posts/1/comments/7` would reach the comment of any post.
        if let Some(unused) =
            parameters.iter().find(|parameter| fields.iter().all(|field| field.name != *parameter))
        {
            let known = Vec::from_iter(fields.iter().map(|field| field.name)).join(", ");
            return Err(self.fault(format!(
                "`{unused}` is not among the fields of `{name}`, which are [{known}]"
            )));
        }
        for Field { name: field, kind } in fields {
            if parameters.iter().filter(|parameter| parameter == field).count() != 1 {
                return Err(self.fault(format!("the path must have `{{{field}}}` once to fill that field of `{name}`; or else call it from a handler")));
            }
            if kind.is_none() {
                return Err(self.fault(format!(
                    "`{field}` of `{name}` holds more than the one value that a path can give"
                )));
            }
        }
        Ok(())
    }

    pub(crate) fn fault(&self, cause: impl fmt::Display) -> Error {
        Error::misuse(format!("the route {} {} cannot work: {cause}", self.method, self.path))
    }
}

impl<Db: Database> fmt::Debug for Route<Db> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{} {} => {}", self.method, self.path, self.interaction)
    }
}
