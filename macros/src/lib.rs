//! The derive macros of `enact`. Use them through that crate, which documents them.

mod form;
mod types;

use proc_macro::TokenStream;
use syn::{DeriveInput, parse_macro_input};

/// See `enact::Form`.
#[proc_macro_derive(Form, attributes(form, serde, validate))]
pub fn derive_form(input: TokenStream) -> TokenStream {
    form::derive(&parse_macro_input!(input as DeriveInput)).into()
}
