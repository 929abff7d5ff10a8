//! The rules `max_bytes` and `content_type`.

use proc_macro2::TokenStream;
use syn::meta::ParseNestedMeta;
use syn::{Error, Expr, ExprLit, Ident, Lit, Result};

/// What a file's bytes can show beside the formats that `infer` knows.
const OTHER_TYPES: [&str; 5] = ["text/plain", "text/*", "image/*", "audio/*", "video/*"];

pub(super) struct FileRule {
    pub(super) name: Ident,
    pub(super) argument: TokenStream,
}

impl FileRule {
    pub(super) fn parse(name: &Ident, meta: &ParseNestedMeta<'_>) -> Result<Self> {
        let value: Expr = meta.value()?.parse()?;
        let types = match &value {
            _ if name == "max_bytes" => {
                return Ok(Self { name: name.clone(), argument: quote!(#value) });
            }
            Expr::Array(list) if !list.elems.is_empty() => list.elems.iter().collect(),
            one => vec![one],
        };
        types.iter().try_for_each(|wanted| check_type(wanted))?;
        Ok(Self { name: name.clone(), argument: quote!(&[#(#types),*]) })
    }

    /// Judges the files in `value`.
    pub(super) fn call(&self, value: &Ident) -> TokenStream {
        let (Self { name, argument }, files) = (self, quote!(::enact::__private::files));
        quote!(#files::Files::judge(#value, &|file| #files::#name(file, #argument), at, decoder);)
    }
}

/// A type that no file is ever found to have would refuse them all.
fn check_type(wanted: &Expr) -> Result<()> {
    let Expr::Lit(ExprLit { lit: Lit::Str(text), .. }) = wanted else {
        return Err(Error::new_spanned(
            wanted,
            "expected a type such as \"image/png\", or a list of them",
        ));
    };
    let name = text.value();
    if infer::is_mime_supported(&name) || OTHER_TYPES.contains(&&*name) {
        return Ok(());
    }
    Err(Error::new_spanned(
        text,
        "a file's bytes never show this type; check its spelling, or for a text format such as CSV, JSON or SVG, \
         allow \"text/*\" and parse the file",
    ))
}
