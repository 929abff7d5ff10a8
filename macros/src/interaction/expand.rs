//! Writes the struct, and its impl of `Interaction`.

use proc_macro2::{Span, TokenStream, TokenTree};
use quote::{format_ident, quote, quote_spanned};
use syn::spanned::Spanned;
use syn::{Attribute, FnArg, Ident, ItemFn, Pat, Visibility};

use super::options::Options;
use super::signature::{Parameter, Role, Signature, is_prepare};
use crate::types;

fn is_for_the_struct(attr: &Attribute) -> bool {
    ["doc", "derive", "job", "serde", "deprecated"].iter().any(|name| attr.path().is_ident(name))
}

/// A variable that the user's code cannot see.
fn own(name: &str) -> Ident {
    Ident::new(name, Span::mixed_site())
}

pub(super) fn structure(function: &ItemFn, signature: &Signature) -> TokenStream {
    let (visibility, ident) = (&function.vis, &signature.ident);
    let attrs = Vec::from_iter(function.attrs.iter().filter(|attr| is_for_the_struct(attr)));
    let fields = Vec::from_iter(signature.fields().map(|field| {
        let (Parameter { name, attrs, .. }, ty) = (field, field.owned());
        let doc = types::doc_unless_given(attrs, name);
        quote!(#(#attrs)* #doc #visibility #name: #ty)
    }));
    let body = if fields.is_empty() { quote!(;) } else { quote!({ #(#fields),* }) };
    let lacks = |name: &str| !attrs.iter().any(|attr| types::derives(attr, name));
    let serde = serde(signature, lacks);
    let typed = signature.fields().map(|field| (&field.name, &field.ty));
    let clone = lacks("Clone").then(|| types::clone_if_possible(ident, typed));
    quote! {
        #serde
        #(#attrs)*
        #visibility struct #ident #body

        #clone
    }
}

/// For paths and for `later`. With a lifetime in it, a bound that does not hold is no error, and
/// only leaves the struct without the trait.
fn serde(signature: &Signature, lacks: impl Fn(&str) -> bool) -> Option<TokenStream> {
    let serde = quote!(::enact::__private::serde);
    let (mut traits, mut bounds) = (Vec::new(), Vec::new());
    let has_no_settings =
        |field: &&Parameter| !field.attrs.iter().any(|attr| attr.path().is_ident("serde"));
    // serde takes bounds as text, in which a misspelt type would be reported a second time.
    let (aliases, types): (Vec<_>, Vec<_>) = signature
        .fields()
        .filter(has_no_settings)
        .map(|field| (format_ident!("__{}_{}", signature.ident, field.name), field.owned()))
        .unzip();
    let needs = |bound: TokenStream| quote!(#(for<'__any> #aliases: #bound),*).to_string();
    if lacks("Serialize") {
        let needs = needs(quote!(#serde::Serialize));
        traits.push(quote!(#serde::Serialize));
        bounds.push(quote!(serialize = #needs));
    }
    if lacks("Deserialize") {
        let needs = needs(quote!(#serde::de::DeserializeOwned));
        traits.push(quote!(#serde::Deserialize));
        bounds.push(quote!(deserialize = #needs));
    }
    let path = serde.to_string();
    (!traits.is_empty()).then(|| {
        quote! {
            #(#[allow(non_camel_case_types, dead_code)] type #aliases = #types;)*

            #[derive(#(#traits),*)]
            #[serde(crate = #path, bound(#(#bounds),*))]
        }
    })
}

/// The types that the trait's methods name.
struct Types {
    database: TokenStream,
    form: TokenStream,
    output: TokenStream,
}

impl Types {
    fn of(signature: &Signature) -> Self {
        let or = |ty: &Option<syn::Type>, other| ty.as_ref().map_or(other, |ty| quote!(#ty));
        Self {
            database: or(&signature.database, quote!(__Db)),
            form: or(&signature.form, quote!(())),
            output: or(&signature.output, quote!(())),
        }
    }

    fn form_and_tx(&self) -> TokenStream {
        let (Self { database, .. }, form, tx) = (self, own("form"), own("tx"));
        quote!(#form: &::enact::Valid<Self::Form>, #tx: &mut ::enact::Tx<#database>)
    }
}

/// An impl that compiles and is never run, to go beside a compile error.
pub(super) fn stand_in(signature: &Signature) -> TokenStream {
    let (ident, types) = (&signature.ident, Types::of(signature));
    let (Types { database, form, output }, form_and_tx) = (&types, types.form_and_tx());
    let generics = signature.database.is_none().then(|| quote!(<__Db: ::enact::Database>));
    quote! {
        #[::enact::async_trait]
        impl #generics ::enact::Interaction<#database> for #ident {
            type Form = #form;
            type Output = #output;

            async fn execute(&self, #form_and_tx) -> ::enact::Result<Self::Output> {
                ::core::result::Result::Err(::enact::Error::Forbidden)
            }
        }
    }
}

pub(super) fn interaction(
    function: ItemFn,
    signature: &Signature,
    options: &Options,
) -> TokenStream {
    let (ident, types, settings) = (&signature.ident, Types::of(signature), &options.settings);
    let (Types { database, form, output }, docs) = (&types, types::docs(&function.attrs));
    let expressions = signature.prepared().map(|(_, making)| making).chain(&options.authorize);
    let function = inner(function, &quote!(#(#expressions)*));
    let execute = execute(&function.sig.ident, signature, &types);
    let authorize = options.authorize.as_ref().map(|check| {
        let form_and_tx = types.form_and_tx();
        let variables = variables(signature, |role| !matches!(role, Role::Prepared(_)));
        quote! {
            #[allow(unused_variables)]
            async fn authorize(&self, #form_and_tx) -> ::enact::Result<()> { #variables #check }
        }
    });
    quote! {
        const _: () = {
            #function

            #[automatically_derived]
            #[::enact::async_trait]
            impl ::enact::Interaction<#database> for #ident {
                type Form = #form;
                type Output = #output;
                const __DOCS: &'static str = #docs;
                #settings
                #authorize
                #execute
            }
        };
    }
}

/// The function as it was written, out of reach, so that nothing calls it past its authorization.
/// A parameter that only the `expressions` of its attributes use is not unused.
fn inner(mut function: ItemFn, expressions: &TokenStream) -> ItemFn {
    function.vis = Visibility::Inherited;
    function.attrs.retain(|attr| !is_for_the_struct(attr));
    function.sig.ident = format_ident!("__{}", function.sig.ident, span = Span::call_site());
    for input in &mut function.sig.inputs {
        if let FnArg::Typed(typed) = input {
            typed.attrs.retain(|attr| !is_prepare(attr) && !is_for_the_struct(attr));
            if matches!(&*typed.pat, Pat::Ident(pattern) if mentions(expressions, &pattern.ident)) {
                typed.attrs.push(syn::parse_quote!(#[allow(unused_variables)]));
            }
        }
    }
    function
}

fn mentions(code: &TokenStream, name: &Ident) -> bool {
    code.clone().into_iter().any(|token| match token {
        TokenTree::Ident(ident) => ident == *name,
        TokenTree::Group(group) => mentions(&group.stream(), name),
        _ => false,
    })
}

/// Gives an expression of the user's the `wanted` parameters by their names, and with the transaction, `ctx`.
fn variables(signature: &Signature, wanted: impl Fn(&Role) -> bool) -> TokenStream {
    let parameters = signature.parameters.iter().filter(|parameter| wanted(&parameter.role));
    let lets = parameters.map(|parameter| {
        let (Parameter { name, ty, role, .. }, value) = (parameter, value(parameter));
        let context = matches!(role, Role::Tx).then(|| quote!(let ctx = #name.ctx();));
        quote!(let #name: #ty = #value; #context)
    });
    lets.collect()
}

fn value(parameter: &Parameter) -> TokenStream {
    let (name, form, tx) = (&parameter.name, own("form"), own("tx"));
    match parameter.role {
        Role::Form => quote!(#form),
        Role::Tx => quote!(#tx),
        Role::Field => parameter.taken_from(quote!(self.#name)),
        Role::Prepared(_) => {
            let made = made(parameter);
            parameter.taken_from(quote!((*#made)))
        }
    }
}

fn made(parameter: &Parameter) -> Ident {
    format_ident!("made_{}", parameter.name, span = Span::mixed_site())
}

fn execute(function: &Ident, signature: &Signature, types: &Types) -> TokenStream {
    let (form_and_tx, arguments) = (types.form_and_tx(), signature.parameters.iter().map(value));
    let place = signature.output.as_ref().map_or(Span::call_site(), Spanned::span);
    let call = quote!(#function(#(#arguments),*).await);
    let call = quote_spanned!(place=> ::enact::__private::with_our_error(#call));
    if signature.prepared().next().is_none() {
        return quote!(async fn execute(&self, #form_and_tx) -> ::enact::Result<Self::Output> { #call });
    }

    let (database, private) = (&types.database, quote!(::enact::__private));
    let (form, tx, prepared, ctx) = (own("form"), own("tx"), own("prepared"), format_ident!("ctx"));
    let (names, owned): (Vec<_>, Vec<_>) =
        signature.prepared().map(|(parameter, _)| (made(parameter), parameter.owned())).unzip();
    let variables = variables(signature, |role| matches!(role, Role::Form | Role::Field));
    let steps = signature.prepared().map(|(parameter, making)| {
        let (name, ty, made) = (&parameter.name, parameter.owned(), made(parameter));
        quote!(let #made: #ty = #making; let #name = &#made;)
    });
    quote! {
        #[allow(unused_variables)]
        fn __prepare<'a>(
            &'a self, #form: &'a ::enact::Valid<Self::Form>, #ctx: &'a ::enact::Context<#database>,
        ) -> ::core::option::Option<#private::Pending<'a, #private::Prepared>> {
            ::core::option::Option::Some(::std::boxed::Box::pin(async move {
                #variables
                #(#steps)*
                ::enact::Result::Ok(#private::Prepared::new((#(#names,)*)))
            }))
        }

        fn __execute<'a>(
            &'a self, #prepared: &'a #private::Prepared, #form: &'a ::enact::Valid<Self::Form>, #tx: &'a mut ::enact::Tx<#database>,
        ) -> #private::Pending<'a, Self::Output> {
            ::std::boxed::Box::pin(async move {
                let (#(#names,)*) = #prepared.get::<(#(#owned,)*)>()?;
                #call
            })
        }

        async fn execute(&self, #form_and_tx) -> ::enact::Result<Self::Output> {
            #private::prepare_and_execute(self, #form, #tx).await
        }
    }
}
