//! `#[job]`: gather a function's plain parameters into a struct, which is the job that it performs.

use proc_macro2::{Span, TokenStream};
use quote::{format_ident, quote, quote_spanned};
use syn::spanned::Spanned;
use syn::{Attribute, Error, Ident, Item, ItemFn, PatType, Visibility, parse_quote};

use super::parameters::Parameters;
use crate::types;

pub(crate) fn expand(settings: TokenStream, item: TokenStream) -> TokenStream {
    match syn::parse2(item.clone()) {
        Ok(Item::Fn(function)) => of_function(&settings, function),
        Ok(_) => {
            let cure = "`#[job]` goes on an `async fn`; on a type, put it below `#[derive(Job)]`";
            TokenStream::from_iter([Error::new(Span::call_site(), cure).into_compile_error(), item])
        }
        Err(error) => error.into_compile_error(),
    }
}

fn of_function(settings: &TokenStream, mut function: ItemFn) -> TokenStream {
    let ident = types::struct_for(&function.sig.ident);
    let (parameters, mistake) = Parameters::read(&function.sig, &ident);
    let mut attrs = Vec::from_iter(function.attrs.extract_if(.., |attr| is_for_the_struct(attr)));
    let needless = Vec::from_iter(attrs.extract_if(.., |attr| is_needless(attr)));
    let cure = "`#[job]` derives `Job`, `Serialize` and `Deserialize` itself; remove them";
    let mistake = mistake.or(needless.first().map(|attr| Error::new_spanned(attr, cure)));

    let structure = structure(&function.vis, &ident, &attrs, &parameters);
    let job = super::derive(&parse_quote!(#[job(#settings)] struct #ident;));
    let function = match mistake {
        None => performer(function, &ident, parameters),
        Some(mistake) => stand_in(&function, &ident, mistake),
    };
    TokenStream::from_iter([structure, job, function])
}

fn is_for_the_struct(attr: &Attribute) -> bool {
    ["doc", "derive", "serde", "deprecated"].iter().any(|name| attr.path().is_ident(name))
}

fn is_needless(attr: &Attribute) -> bool {
    ["Job", "Serialize", "Deserialize"].iter().any(|name| types::derives(attr, name))
}

fn structure(
    visibility: &Visibility,
    ident: &Ident,
    attrs: &[Attribute],
    parameters: &Parameters,
) -> TokenStream {
    let fields =
        Vec::from_iter(parameters.fields.iter().map(|(name, PatType { attrs, ty, .. })| {
            let ty = types::owned(ty);
            quote!(#(#attrs)* #[allow(missing_docs)] #visibility #name: #ty)
        }));
    let body = if fields.is_empty() { quote!(;) } else { quote!({ #(#fields),* }) };
    let (serde_items, serde_attrs) = serde(ident, parameters);
    let typed = parameters.fields.iter().map(|(name, parameter)| (name, &*parameter.ty));
    let has_clone = attrs.iter().any(|attr| types::derives(attr, "Clone"));
    let clone = (!has_clone).then(|| types::clone_if_possible(ident, typed));
    quote! {
        #clone
        #serde_items
        #serde_attrs
        #(#attrs)*
        #visibility struct #ident #body
    }
}

/// A field that cannot be stored is to give one error, where serde's derives would give four. So they
/// write inherent functions, under a bound that fails in silence. The traits call those if they are there,
/// and one check for each field says why they are not.
fn serde(ident: &Ident, parameters: &Parameters) -> (TokenStream, TokenStream) {
    let (private, serde) = (quote!(::enact::__private), quote!(::enact::__private::serde));
    let (mut checks, mut bounds) = (Vec::new(), Vec::new());
    for (name, PatType { attrs, ty, .. }) in &parameters.fields {
        if attrs.iter().any(|attr| attr.path().is_ident("serde")) {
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
    let items = quote! {
        #(#checks)*

        #[automatically_derived]
        #[allow(unconditional_recursion)]
        impl #serde::Serialize for #ident {
            fn serialize<__S: #serde::Serializer>(&self, to: __S) -> ::core::result::Result<__S::Ok, __S::Error> {
                Self::serialize(self, to)
            }
        }

        #[automatically_derived]
        #[allow(unconditional_recursion)]
        impl<'de> #serde::Deserialize<'de> for #ident {
            fn deserialize<__D: #serde::Deserializer<'de>>(from: __D) -> ::core::result::Result<Self, __D::Error> {
                Self::deserialize(from)
            }
        }
    };
    let attrs = quote! {
        #[derive(#serde::Serialize, #serde::Deserialize)]
        #[serde(crate = #path, remote = "Self", bound = #bounds)]
    };
    (items, attrs)
}

/// The function as a worker takes it, with the job first.
fn performer(mut function: ItemFn, ident: &Ident, parameters: Parameters) -> TokenStream {
    let names = parameters.fields.iter().map(|(name, _)| name);
    let others = parameters.tx.iter().chain(&parameters.attempt);
    function.sig.inputs = parse_quote!(#ident { #(#names),* }: #ident, #(#others),*);
    let as_declared = parameters.fields.iter().map(|(name, PatType { pat, ty, .. })| {
        match types::referent(ty).0 {
            Some(_) => parse_quote!(let #pat: #ty = &#name;),
            None => parse_quote!(#[allow(clippy::redundant_locals)] let #pat = #name;),
        }
    });
    function.block.stmts.splice(0..0, as_declared);
    let doc = format!("Performs the job [`{ident}`].");
    quote!(#[doc = #doc] #function)
}

/// A function that any worker takes, so that its uses give no further errors.
fn stand_in(function: &ItemFn, ident: &Ident, mistake: Error) -> TokenStream {
    let (mistake, visibility, name) =
        (mistake.into_compile_error(), &function.vis, &function.sig.ident);
    quote! {
        #mistake

        #visibility async fn #name<Db: ::enact::Database, S>(_: #ident, _: ::enact::Attempt<Db, S>) -> ::enact::JobResult {
            ::core::result::Result::Ok(())
        }
    }
}
