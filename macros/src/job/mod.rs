//! `#[derive(Job)]`, and `#[job]` on a function.

pub(crate) mod function;
mod limits;
mod parameters;
mod payload;
mod result;

use heck::ToSnakeCase;
use proc_macro2::TokenStream;
use quote::quote;
use syn::meta::ParseNestedMeta;
use syn::{DeriveInput, Error, Expr, Result};

use self::limits::Limits;
use crate::settings::{self, Given};

#[derive(Default)]
struct Settings {
    name: Option<Expr>,
    constants: TokenStream,
    attempts: Option<Expr>,
    backoff: Option<TokenStream>,
    limits: Limits,
}

/// After a mistake the type is a job all the same, so that its uses give no further errors.
pub(crate) fn derive(input: &DeriveInput) -> TokenStream {
    let mut settings = Settings::default();
    let mistake = settings.read(input).err().map(Error::into_compile_error);
    let Settings { name, constants, attempts, backoff, limits } = settings;
    let limits = limits.items();
    let name = name.map_or(quote!(""), |name| quote!(#name));
    let retry = match attempts {
        Some(attempts) => quote!(::enact::job::Retry::attempts(#attempts)),
        None => quote!(::enact::job::Retry::DEFAULT),
    };
    let (ident, (parameters, arguments, bounds)) = (&input.ident, input.generics.split_for_impl());
    quote! {
        #mistake

        #[automatically_derived]
        impl #parameters ::enact::Job for #ident #arguments #bounds {
            const NAME: &'static str = #name;
            const RETRY: ::enact::job::Retry = #retry #backoff;
            #constants
            #limits
        }
    }
}

impl Settings {
    fn read(&mut self, input: &DeriveInput) -> Result<()> {
        let mut given = Given::default();
        for attr in input.attrs.iter().filter(|attr| attr.path().is_ident("job")) {
            attr.parse_nested_meta(|meta| self.read_one(&given.name(&meta)?, &meta))?;
        }
        if self.name.is_none() {
            let name = input.ident.to_string().to_snake_case();
            let cure = format!(
                "add `#[job(name = \"{name}\")]`; stored jobs go by that name, so it must outlast the type's"
            );
            return Err(Error::new_spanned(&input.ident, cure));
        }
        self.limits.check()
    }

    fn read_one(&mut self, setting: &str, meta: &ParseNestedMeta<'_>) -> Result<()> {
        let value = || settings::value(meta);
        match setting {
            "name" => self.name = Some(settings::name(value()?)?),
            "attempts" => self.attempts = Some(settings::attempts(value()?)?),
            "backoff" => self.backoff = Some(backoff(value()?)?),
            "aliases" => {
                let Expr::Array(aliases) = value()? else { return Err(meta.error("expected a list, as in `aliases = [\"old_name\"]`")) };
                self.constants.extend(quote!(const ALIASES: &'static [&'static str] = &#aliases;));
            }
            "queue" => {
                let queue = settings::name(value()?)?;
                self.constants.extend(quote!(const QUEUE: &'static str = #queue;));
            }
            "priority" => {
                let priority = value()?;
                self.constants.extend(quote!(const PRIORITY: i16 = #priority;));
            }
            "timeout" => {
                let timeout = settings::duration(value()?)?;
                self.constants.extend(quote!(const TIMEOUT: ::core::time::Duration = #timeout;));
            }
            _ if limits::SETTINGS.contains(&setting) => self.limits.read(meta)?,
            _ => return Err(meta.error("unknown setting for a job; expected one of: name, aliases, queue, priority, timeout, attempts, backoff, at_once, at_once_per_key, rate, rate_per_key, limit_key")),
        }
        Ok(())
    }
}

fn backoff(value: Expr) -> Result<TokenStream> {
    match value {
        Expr::Array(waits) if waits.elems.len() == 2 => {
            let waits =
                waits.elems.into_iter().map(settings::duration).collect::<Result<Vec<_>>>()?;
            Ok(quote!(.backoff(#(#waits),*)))
        }
        other => Err(Error::new_spanned(
            other,
            "expected the first and the longest wait, as in `[\"1s\", \"1h\"]`",
        )),
    }
}
