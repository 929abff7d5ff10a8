use proc_macro2::TokenStream;
use quote::{quote, quote_spanned};
use syn::{DeriveInput, Error, Result, Type};

use super::attr::Table;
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
        quote_spanned!(field.span()=> ::enact::__private::assign(<#record>::#constant, #this.#field).stored())
    });
    let (ident, (parameters, arguments, bounds)) = (&input.ident, input.generics.split_for_impl());
    Ok(quote! {
        #[automatically_derived]
        impl #parameters ::enact::Insert for #ident #arguments #bounds {
            type Record = #record;

            fn cells(self) -> ::std::vec::Vec<(usize, ::std::boxed::Box<dyn ::enact::__private::Cell>)> {
                #[allow(unused_imports)]
                use ::enact::__private::Unfit as _;
                let row = self;
                ::std::vec::Vec::from([#(#cells),*])
            }
        }
    })
}

/// The struct that `#[record(insert)]` asks for. It has the fields that neither the library nor the
/// database fills in, and borrows their text.
pub(super) fn new_row(input: &DeriveInput, table: &Table) -> Option<TokenStream> {
    let (name, record, visibility) = (table.insert.as_ref()?, &input.ident, &input.vis);
    let given = table.columns.iter().enumerate().filter(|(place, column)| {
        !(column.has_default || column.derived || table.roles.contains(&Some(*place)))
    });
    let given = Vec::from_iter(given.map(|(_, column)| &column.field));
    let fields = given.iter().map(|syn::Field { vis, ident, ty, .. }| {
        let ty = borrowed(ty).unwrap_or(quote!(#ty));
        let doc = ident.as_ref().and_then(|name| types::doc_unless_given(&[], name));
        quote!(#doc #vis #ident: #ty)
    });
    let lifetime = given.iter().any(|field| borrowed(&field.ty).is_some()).then(|| quote!(<'a>));
    let doc = format!("The values of a new [`{record}`].");
    Some(quote! {
        #[doc = #doc]
        #[derive(::core::clone::Clone, ::enact::Insert)]
        #[insert(#record)]
        #[allow(dead_code)]
        #visibility struct #name #lifetime { #(#fields),* }
    })
}

fn borrowed(ty: &Type) -> Option<TokenStream> {
    match types::split(ty)? {
        (name, None) if name == "String" => Some(quote!(&'a str)),
        (name, Some(inner)) if name == "Option" && types::name(inner) == "String" => {
            Some(quote!(::core::option::Option<&'a str>))
        }
        _ => None,
    }
}
