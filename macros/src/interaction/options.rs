//! Reads what is inside `#[interaction(…)]`.

use proc_macro2::TokenStream;
use quote::quote;
use syn::meta::ParseNestedMeta;
use syn::parse::Parser;
use syn::{Error, Expr, Result};

use crate::settings::{self, Given};

const LEVELS: [&str; 3] = ["ReadCommitted", "RepeatableRead", "Serializable"];

#[derive(Default)]
pub(super) struct Options {
    /// Items of the impl.
    pub(super) settings: TokenStream,
    pub(super) authorize: Option<Expr>,
}

impl Options {
    pub(super) fn parse(tokens: TokenStream) -> Result<Self> {
        let (mut options, mut given) = (Self::default(), Given::default());
        syn::meta::parser(|meta| options.read(&given.name(&meta)?, &meta)).parse2(tokens)?;
        Ok(options)
    }

    fn read(&mut self, option: &str, meta: &ParseNestedMeta<'_>) -> Result<()> {
        let value = || settings::value(meta);
        match option {
            "authorize" => self.authorize = Some(value()?),
            "name" => {
                let name = settings::name(value()?)?;
                self.settings.extend(quote!(fn name(&self) -> &'static str { #name }));
            }
            "isolation" => {
                let level = isolation(value()?)?;
                self.settings.extend(quote!(const ISOLATION: ::enact::Isolation = #level;));
            }
            "timeout" => {
                let (time, option) =
                    (settings::duration(value()?)?, quote!(::core::option::Option));
                self.settings.extend(
                    quote!(const TIMEOUT: #option<::core::time::Duration> = #option::Some(#time);),
                );
            }
            "attempts" => {
                let attempts = settings::attempts(value()?)?;
                self.settings.extend(quote!(const ATTEMPTS: u32 = #attempts;));
            }
            "prepare" => {
                return Err(
                    meta.error("put `#[prepare(…)]` on the parameter that is to get the value")
                );
            }
            _ => return Err(meta.error(
                "unknown option; expected one of: name, isolation, timeout, attempts, authorize",
            )),
        }
        Ok(())
    }
}

/// A level's bare name, or a path to a constant.
fn isolation(value: Expr) -> Result<TokenStream> {
    let is_a_constant = |name: String| name == name.to_uppercase();
    match &value {
        Expr::Path(path) => match path.path.get_ident() {
            Some(level) if LEVELS.iter().any(|known| level == known) => {
                Some(quote!(::enact::Isolation::#level))
            }
            Some(other) if !is_a_constant(other.to_string()) => None,
            _ => Some(quote!(#value)),
        },
        _ => None,
    }
    .ok_or_else(|| Error::new_spanned(&value, format!("expected one of: {}", LEVELS.join(", "))))
}
