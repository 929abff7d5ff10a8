use proc_macro2::TokenStream;
use quote::{quote, quote_spanned};
use syn::{DeriveInput, Error, Result, Type};

use crate::types;

pub(crate) fn derive(input: &DeriveInput) -> TokenStream {
    try_derive(input).unwrap_or_else(Error::into_compile_error)
}

fn try_derive(input: &DeriveInput) -> Result<TokenStream> {
    let missing = || {
        Error::new_spanned(
            &input.ident,
            "name the record that this becomes, as in `#[insert(User)]`",
        )
    };
    let record: Type = input
        .attrs
        .iter()
        .find(|attr| attr.path().is_ident("insert"))
        .ok_or_else(missing)?
        .parse_args()?;
    let cells = super::named_fields(input)?.iter().filter_map(|field| field.ident.as_ref()).map(|field| {
        let (constant, this) = (types::constant(field), syn::Ident::new("row", proc_macro2::Span::call_site().located_at(field.span())));
        quote_spanned!(field.span()=> ::enact::__private::assign(<#record>::#constant, #this.#field))
    });
    let (ident, (parameters, arguments, bounds)) = (&input.ident, input.generics.split_for_impl());
    Ok(quote! {
        #[automatically_derived]
        impl #parameters ::enact::Insert for #ident #arguments #bounds {
            type Record = #record;

            fn cells(self) -> ::std::vec::Vec<(usize, ::std::boxed::Box<dyn ::enact::__private::Cell>)> {
                let row = self;
                ::std::vec::Vec::from([#(#cells),*])
            }
        }
    })
}
