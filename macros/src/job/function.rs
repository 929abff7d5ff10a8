//! `#[job]`: gather a function's plain parameters into a struct, which is the job that it performs.

use proc_macro2::{Span, TokenStream};
use quote::quote;
use syn::{Attribute, Error, Ident, Item, ItemFn, PatType, Visibility, parse_quote};

use super::parameters::Parameters;
use super::{payload, result};
use crate::types;

pub(crate) fn expand(settings: TokenStream, item: TokenStream) -> TokenStream {
    match syn::parse2(item.clone()) {
        Ok(Item::Fn(function))
            if function.attrs.iter().any(|attr| is_called(attr, "interaction")) =>
        {
            refusal("put `#[interaction]` first, then `#[derive(Job)]`, and then this", item)
        }
        Ok(Item::Fn(function)) => of_function(&settings, function),
        Ok(_) => refusal(
            "put `#[derive(Job)]` above this; alone, `#[job]` goes on a plain `async fn`",
            item,
        ),
        Err(error) => error.into_compile_error(),
    }
}

fn refusal(cure: &str, item: TokenStream) -> TokenStream {
    TokenStream::from_iter([Error::new(Span::call_site(), cure).into_compile_error(), item])
}

fn is_called(attr: &Attribute, name: &str) -> bool {
    attr.path().segments.last().is_some_and(|last| last.ident == name)
}

fn of_function(settings: &TokenStream, mut function: ItemFn) -> TokenStream {
    let ident = types::struct_for(&function.sig.ident);
    let (mut parameters, mistake) = Parameters::read(&function.sig, &ident);
    let mut attrs = Vec::from_iter(function.attrs.extract_if(.., |attr| is_for_the_struct(attr)));
    let needless = Vec::from_iter(attrs.extract_if(.., |attr| is_needless(attr)));
    let cure = "`#[job]` derives `Job`, `Serialize` and `Deserialize` itself; remove them";
    let mistake = mistake.or(needless.first().map(|attr| Error::new_spanned(attr, cure)));

    let structure = structure(&function.vis, &ident, &attrs, &parameters);
    let more_settings = function.attrs.extract_if(.., |attr| attr.path().is_ident("job"));
    let more_settings = Vec::from_iter(more_settings);
    let job = super::derive(&parse_quote!(#[job(#settings)] #(#more_settings)* struct #ident;));
    let returns = result::output(&function).map(|output| {
        result::keep(&mut function, &ident, &mut parameters);
        result::declaration(&ident, &output)
    });
    let function = match mistake {
        None => performer(function, &ident, parameters),
        Some(mistake) => stand_in(&function, &ident, mistake),
    };
    TokenStream::from_iter([structure, job, returns.unwrap_or_default(), function])
}

fn is_for_the_struct(attr: &Attribute) -> bool {
    ["doc", "derive", "serde"].iter().any(|name| attr.path().is_ident(name))
}

fn is_a_lint(attr: &Attribute) -> bool {
    ["allow", "expect", "warn", "deny"].iter().any(|name| attr.path().is_ident(name))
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
            let doc = types::doc_unless_given(attrs, name);
            let attrs = attrs.iter().filter(|attr| !is_a_lint(attr));
            quote!(#(#attrs)* #doc #visibility #name: #ty)
        }));
    let body = if fields.is_empty() { quote!(;) } else { quote!({ #(#fields),* }) };
    let (serde_items, serde_attrs) = match fields.is_empty() {
        true => (payload::without_fields(ident), TokenStream::new()),
        false => payload::with_fields(ident, parameters),
    };
    let attrs = Vec::from_iter(
        attrs.iter().filter(|attr| !fields.is_empty() || !attr.path().is_ident("serde")),
    );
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

/// The function as a worker takes it, with the job first.
fn performer(mut function: ItemFn, ident: &Ident, parameters: Parameters) -> TokenStream {
    let names = parameters.fields.iter().map(|(name, _)| name);
    let others = parameters.tx.iter().chain(&parameters.attempt);
    function.sig.inputs = parse_quote!(#ident { #(#names),* }: #ident, #(#others),*);
    let as_declared = parameters.fields.iter().map(|(name, PatType { attrs, pat, ty, .. })| {
        let lints = attrs.iter().filter(|attr| is_a_lint(attr));
        match types::referent(ty).0 {
            Some(_) => parse_quote!(#(#lints)* let #pat: #ty = &#name;),
            None => parse_quote!(#(#lints)* #[allow(clippy::redundant_locals)] let #pat = #name;),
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
