//! The settings of a job that become its `LIMITS` and its `limit_key`.

use proc_macro2::TokenStream;
use quote::{quote, quote_spanned};
use syn::meta::ParseNestedMeta;
use syn::spanned::Spanned;
use syn::{Error, Expr, ExprLit, Ident, Lit, Result, parse_quote};

use crate::settings;

pub(super) const SETTINGS: [&str; 5] =
    ["at_once", "at_once_per_key", "rate", "rate_per_key", "limit_key"];

#[derive(Default)]
pub(super) struct Limits {
    calls: TokenStream,
    /// The first setting that goes by a key.
    per_key: Option<Ident>,
    key: Option<Expr>,
}

impl Limits {
    pub(super) fn read(&mut self, meta: &ParseNestedMeta<'_>) -> Result<()> {
        let (setting, value) = (meta.path.require_ident()?, settings::value(meta)?);
        let name = setting.to_string();
        if name == "limit_key" {
            self.key = Some(key(value)?);
            return Ok(());
        }
        let arguments = if name.starts_with("rate") { rate(value)? } else { count(&value)? };
        self.calls.extend(quote!(.#setting(#arguments)));
        if name.ends_with("per_key") {
            self.per_key.get_or_insert(setting.clone());
        }
        Ok(())
    }

    pub(super) fn check(&self) -> Result<()> {
        match (&self.per_key, &self.key) {
            (Some(setting), None) => Err(Error::new_spanned(
                setting,
                "say what the key is, as in `limit_key = self.account_id`; with `limit_key = \"\"`, each tenant is one",
            )),
            (None, Some(key)) => Err(Error::new_spanned(
                key,
                "no limit goes by this key; add `at_once_per_key` or `rate_per_key`",
            )),
            _ => Ok(()),
        }
    }

    pub(super) fn items(self) -> TokenStream {
        let (calls, key) = (
            self.calls,
            self.key.map(|key| {
                let text = quote_spanned!(key.span()=> ::std::string::ToString::to_string(&#key));
                quote!(fn limit_key(&self) -> ::std::string::String { #text })
            }),
        );
        quote! {
            const LIMITS: ::enact::job::Limits = ::enact::job::Limits::NONE #calls;
            #key
        }
    }
}

/// A bare name is a field. A text would be one key for all jobs, where a field was meant.
fn key(value: Expr) -> Result<Expr> {
    match &value {
        Expr::Lit(ExprLit { lit: Lit::Str(text), .. }) if !text.value().is_empty() => {
            Err(Error::new(
                text.span(),
                "expected an expression without quotes, as in `limit_key = self.account_id`",
            ))
        }
        Expr::Path(field) if field.path.get_ident().is_some_and(|name| name != "self") => {
            Ok(parse_quote!(self.#field))
        }
        _ => Ok(value),
    }
}

fn count(value: &Expr) -> Result<TokenStream> {
    match value {
        Expr::Lit(ExprLit { lit: Lit::Int(number), .. }) if number.base10_digits() == "0" => {
            Err(Error::new(
                number.span(),
                "a limit is at least 1; to keep jobs from starting, pause their queue",
            ))
        }
        _ => Ok(quote!(#value)),
    }
}

fn rate(value: Expr) -> Result<TokenStream> {
    match value {
        Expr::Tuple(pair) if pair.elems.len() == 2 => {
            let (starts, period) =
                (count(&pair.elems[0])?, settings::duration(pair.elems[1].clone())?);
            Ok(quote!(#starts, #period))
        }
        other => Err(Error::new_spanned(
            other,
            "expected a number of starts and a period, as in `(5, \"1s\")`",
        )),
    }
}
