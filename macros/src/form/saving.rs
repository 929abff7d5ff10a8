//! Writes the code that `#[form(record = …)]` asks for.

use proc_macro2::{Span, TokenStream};
use quote::quote_spanned;
use serde_derive_internals::ast::{Container, Data, Style};
use syn::spanned::Spanned;
use syn::{DeriveInput, Error, Generics, Ident, Member, Result, Type};

use super::attr::FormOptions;
use super::fields::{Fields, Planned};
use crate::types;

pub(super) fn record_form(container: &Container<'_>, options: &FormOptions) -> Result<TokenStream> {
    let Some(record) = &options.record else { return Ok(TokenStream::new()) };
    let Data::Struct(Style::Struct, list) = &container.data else {
        return Err(Error::new_spanned(
            record,
            "only a struct with named fields can be saved to a record",
        ));
    };
    let fields = Fields::new(&container.attrs, options, list)?;
    let saved = fields.read().filter(|planned| !planned.options.unsaved);
    let steps = saved.map(|planned| fill(planned, record)).collect();
    Ok(implementation(&container.ident, container.generics, record, steps))
}

pub(super) fn stand_in(input: &DeriveInput) -> TokenStream {
    let record = FormOptions::parse(&input.attrs).ok().and_then(|options| options.record);
    let stand_in =
        |record| implementation(&input.ident, &input.generics, &record, TokenStream::new());
    record.map(stand_in).unwrap_or_default()
}

/// The tokens stand at the field, so that one which the record lacks, or has in another type, is blamed.
fn fill(planned: &Planned<'_>, record: &Type) -> TokenStream {
    let Member::Named(field) = &planned.field.member else { return TokenStream::new() };
    let (ty, constant, row) =
        (planned.field.ty, types::constant(field), Ident::new("row", Span::mixed_site()));
    let value = quote!(&self.#field);
    match &planned.name {
        Some(name) => {
            quote_spanned!(ty.span()=> ::enact::__private::fill::<_, _, #ty>(#row, <#record>::#constant, #value, #name);)
        }
        None => {
            quote_spanned!(ty.span()=> ::enact::__private::fill_flattened::<#ty, _>(#row, #value);)
        }
    }
}

fn implementation(
    ident: &Ident,
    generics: &Generics,
    record: &Type,
    steps: TokenStream,
) -> TokenStream {
    let (parameters, arguments, bounds) = generics.split_for_impl();
    quote! {
        #[automatically_derived]
        impl #parameters ::enact::form::RecordForm for #ident #arguments #bounds {
            type Record = #record;

            #[allow(unused_variables)]
            fn fill(&self, row: &mut ::enact::form::NewRow<#record>) { #steps }
        }
    }
}
