//! `#[interaction]`: read the options and the signature, then write a struct and its impl.

mod expand;
mod options;
mod signature;

use proc_macro2::TokenStream;
use syn::{Error, Item, ItemFn};

use self::options::Options;
use self::signature::Signature;

pub(crate) fn expand(options: TokenStream, function: ItemFn) -> TokenStream {
    let (signature, mistake) = Signature::read(&function.sig);
    if signature.names_itself() {
        let cure = format!(
            "this makes a struct `{}`, which is the name of a type that it uses; rename one of them",
            signature.ident
        );
        return Error::new_spanned(&function.sig.ident, cure).into_compile_error();
    }
    let structure = expand::structure(&function, &signature);
    let rest = match Options::parse(options).and_then(|options| mistake.map_or(Ok(options), Err)) {
        Ok(options) => expand::interaction(function, &signature, &options),
        // One mistake gives one error: the first, with a stand-in so that uses of the struct compile.
        Err(mistake) => {
            TokenStream::from_iter([mistake.into_compile_error(), expand::stand_in(&signature)])
        }
    };
    TokenStream::from_iter([structure, rest])
}

pub(crate) fn not_a_function(error: Error, item: TokenStream) -> TokenStream {
    let cure = "`#[interaction]` goes on an `async fn`; for a type of your own, implement the trait `Interaction`";
    match syn::parse2::<Item>(item) {
        Ok(_) => Error::new(proc_macro2::Span::call_site(), cure).into_compile_error(),
        Err(_) => error.into_compile_error(),
    }
}
