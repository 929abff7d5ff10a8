//! `#[derive(Record)]` and `#[derive(Insert)]`.

mod attr;
mod entity;
mod expand;
mod insert;

pub(crate) use expand::derive;
pub(crate) use insert::derive as derive_insert;
use syn::punctuated::Punctuated;
use syn::{Data, DeriveInput, Error, Field, Fields, Result, Token};

fn named_fields(input: &DeriveInput) -> Result<&Punctuated<Field, Token![,]>> {
    match &input.data {
        Data::Struct(syn::DataStruct { fields: Fields::Named(fields), .. }) => Ok(&fields.named),
        _ => Err(Error::new_spanned(&input.ident, "a row is a struct with named fields")),
    }
}
