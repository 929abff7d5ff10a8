//! A form in the description of a handler that is written by hand.

use std::borrow::Cow;
use std::marker::PhantomData;

use utoipa::openapi::path::{Parameter, ParameterIn};
use utoipa::openapi::{RefOr, Schema};
use utoipa::{IntoParams, PartialSchema, ToSchema};

use super::components::{Inline, short_name, typed};
use super::inputs::Inputs;
use super::outline::Outlined;
use super::request::Request;
use super::schema::Forms;
use crate::form::Form;

/// Stands for the form `F` in `#[utoipa::path]`: as the query string in `params(…)`, or as a JSON body.
///
/// ```
/// use enact::Form;
/// use enact::axum::Problem;
/// use enact::openapi::FormSchema;
///
/// #[derive(Form)]
/// struct Search { text: String }
///
/// #[utoipa::path(get, path = "/posts", params(FormSchema<Search>), responses((status = 200, description = "Found"), Problem))]
/// async fn search() {}
///
/// // utoipa's macro reads a type's parameters itself, so a body needs an alias.
/// type SearchBody = FormSchema<Search>;
///
/// #[utoipa::path(post, path = "/searches", request_body = SearchBody, responses((status = 201, description = "Saved"), Problem))]
/// async fn save_search() {}
/// ```
#[derive(Debug)]
pub struct FormSchema<F>(PhantomData<F>);

impl<F: Form + Outlined> PartialSchema for FormSchema<F> {
    fn schema() -> RefOr<Schema> {
        typed(Inline::default().value(&Request::of::<F>().whole()))
            .unwrap_or_else(|_| serde_json::Value::schema())
    }
}

impl<F: Form + Outlined> ToSchema for FormSchema<F> {
    fn name() -> Cow<'static, str> {
        short_name(std::any::type_name::<F>()).into()
    }
}

impl<F: Form + Outlined> IntoParams for FormSchema<F> {
    fn into_params(_: impl Fn() -> Option<ParameterIn>) -> Vec<Parameter> {
        Inputs::of("", &Request::of::<F>().whole()).parameters().flat_map(typed).collect()
    }
}
