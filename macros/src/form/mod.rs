//! `#[derive(Form)]`: read the attributes, refuse what cannot work, write the code.

/// Like `quote::quote!`, but the local variables of its code cannot hide a function of the user's.
macro_rules! quote {
    ($($tokens:tt)*) => {
        ::quote::quote_spanned!(::proc_macro2::Span::mixed_site()=> $($tokens)*)
    };
}

mod attr;
mod enums;
mod expand;
mod fields;
mod files;
mod outline;
mod rules;
mod saving;
mod valid;

use proc_macro2::{Span, TokenStream};
use serde_derive_internals::ast::Container;
use serde_derive_internals::{Ctxt, Derive};
use syn::{DeriveInput, Ident};

pub(crate) fn derive(input: &DeriveInput) -> TokenStream {
    try_derive(input).unwrap_or_else(|error| {
        // One mistake gives one error: the first, with a stand-in so that uses of the form compile.
        let mut tokens =
            error.into_iter().next().map(syn::Error::into_compile_error).unwrap_or_default();
        tokens.extend(expand::stand_in(input));
        tokens
    })
}

fn try_derive(input: &DeriveInput) -> syn::Result<TokenStream> {
    let errors = Ctxt::new();
    let private = Ident::new("__private", Span::call_site());
    let container = Container::from_ast(&errors, input, Derive::Deserialize, &private);
    errors.check()?;
    let container = container
        .ok_or_else(|| syn::Error::new_spanned(&input.ident, "a form is a struct or an enum"))?;
    let options = attr::FormOptions::parse(&input.attrs)?;
    if !options.serde {
        valid::check(&container)?;
    }
    expand::form(&container, &options)
}
