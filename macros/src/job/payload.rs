//! `Serialize` and `Deserialize` for the struct of a `#[job]` function.

use proc_macro2::TokenStream;
use quote::{format_ident, quote, quote_spanned};
use syn::spanned::Spanned;
use syn::{Attribute, Ident, PatType};

use super::parameters::Parameters;
use crate::types;

/// It is stored as `{}` and not as `null`, so that a later release can add a parameter with a default.
pub(super) fn without_fields(ident: &Ident) -> TokenStream {
    let serde = quote!(::enact::__private::serde);
    let write =
        quote!(#serde::ser::SerializeMap::end(to.serialize_map(::core::option::Option::Some(0))?));
    let read =
        quote!(<#serde::de::IgnoredAny as #serde::Deserialize>::deserialize(from).map(|_| Self));
    impls_of(ident, &write, &read)
}

fn impls_of(ident: &Ident, write: &TokenStream, read: &TokenStream) -> TokenStream {
    let serde = quote!(::enact::__private::serde);
    quote! {
        #[automatically_derived]
        #[allow(unconditional_recursion)]
        impl #serde::Serialize for #ident {
            fn serialize<__S: #serde::Serializer>(&self, to: __S) -> ::core::result::Result<__S::Ok, __S::Error> {
                #write
            }
        }

        #[automatically_derived]
        #[allow(unconditional_recursion)]
        impl<'de> #serde::Deserialize<'de> for #ident {
            fn deserialize<__D: #serde::Deserializer<'de>>(from: __D) -> ::core::result::Result<Self, __D::Error> {
                #read
            }
        }
    }
}

/// The items to go beside the struct, and its attributes.
///
/// A field that cannot be stored is to give one error, where serde's derives would give four. So they
/// write inherent functions, under a bound that fails in silence. The traits call those if they are there,
/// and one check for each field says why they are not.
pub(super) fn with_fields(ident: &Ident, parameters: &Parameters) -> (TokenStream, TokenStream) {
    let (private, serde) = (quote!(::enact::__private), quote!(::enact::__private::serde));
    let (mut checks, mut bounds) = (Vec::new(), Vec::new());
    for (name, PatType { attrs, ty, .. }) in &parameters.fields {
        if attrs.iter().any(has_own_codec) {
            continue;
        }
        // serde takes bounds as text, in which a misspelt type would be reported a second time.
        let (alias, owned) = (format_ident!("__{}_{}", ident, name), types::owned(ty));
        checks.push(quote!(#[allow(non_camel_case_types, dead_code)] type #alias = #owned;));
        let at_the_type = format_ident!("{alias}", span = ty.span());
        checks.push(
            quote_spanned!(ty.span()=> const _: () = #private::is_payload::<#at_the_type>();),
        );
        bounds.push(quote!(for<'__any> #alias: #private::Payload));
    }
    let (path, bounds) = (serde.to_string(), quote!(#(#bounds),*).to_string());
    let impls =
        impls_of(ident, &quote!(Self::serialize(self, to)), &quote!(Self::deserialize(from)));
    let attrs = quote! {
        #[derive(#serde::Serialize, #serde::Deserialize)]
        #[serde(crate = #path, remote = "Self", bound = #bounds)]
    };
    (quote!(#(#checks)* #impls), attrs)
}

fn has_own_codec(attr: &Attribute) -> bool {
    let words = attr.meta.require_list().into_iter().flat_map(|list| list.tokens.clone());
    let mut words = words.map(|word| word.to_string());
    attr.path().is_ident("serde")
        && words.any(|word| {
            word == "skip" || ["with", "serialize_with", "deserialize_with"].contains(&&*word)
        })
}
