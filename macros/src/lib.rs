//! The macros of `enact`. Use them through that crate, which documents them.

// Docs here would be appended to those of the re-exports.
#![allow(missing_docs)]

mod form;
mod interaction;
mod job;
mod record;
mod settings;
mod types;

use proc_macro::TokenStream;
use syn::{DeriveInput, ItemFn, parse_macro_input};

#[proc_macro_derive(Form, attributes(form, serde, validate))]
pub fn derive_form(input: TokenStream) -> TokenStream {
    form::derive(&parse_macro_input!(input as DeriveInput)).into()
}

#[proc_macro_derive(Record, attributes(record))]
pub fn derive_record(input: TokenStream) -> TokenStream {
    record::derive(&parse_macro_input!(input as DeriveInput)).into()
}

#[proc_macro_derive(Insert, attributes(insert))]
pub fn derive_insert(input: TokenStream) -> TokenStream {
    record::derive_insert(&parse_macro_input!(input as DeriveInput)).into()
}

#[proc_macro_derive(Job, attributes(job))]
pub fn derive_job(input: TokenStream) -> TokenStream {
    job::derive(&parse_macro_input!(input as DeriveInput)).into()
}

#[proc_macro_attribute]
pub fn job(settings: TokenStream, item: TokenStream) -> TokenStream {
    job::function::expand(settings.into(), item.into()).into()
}

#[proc_macro_attribute]
pub fn interaction(options: TokenStream, item: TokenStream) -> TokenStream {
    match syn::parse::<ItemFn>(item.clone()) {
        Ok(function) => interaction::expand(options.into(), function).into(),
        Err(error) => TokenStream::from_iter([
            interaction::not_a_function(error, item.clone().into()).into(),
            item,
        ]),
    }
}
