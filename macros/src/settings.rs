//! Reads the settings of an interaction or a job.

use proc_macro2::TokenStream;
use quote::quote;
use syn::meta::ParseNestedMeta;
use syn::{Error, Expr, ExprLit, Lit, Result};

/// The names that an attribute has given so far.
#[derive(Default)]
pub(crate) struct Given(Vec<String>);

impl Given {
    /// The name of this setting, unless it was given before.
    pub(crate) fn name(&mut self, meta: &ParseNestedMeta<'_>) -> Result<String> {
        let name = meta.path.require_ident()?.to_string();
        if self.0.contains(&name) {
            return Err(meta.error(format!("`{name}` is given twice; keep one")));
        }
        self.0.push(name.clone());
        Ok(name)
    }
}

pub(crate) fn value(meta: &ParseNestedMeta<'_>) -> Result<Expr> {
    if !meta.input.peek(syn::Token![=]) {
        return Err(meta.error("this needs a value, after an `=`"));
    }
    // `macro_rules!` wraps each of its arguments in an invisible group.
    let mut value = meta.value()?.parse()?;
    while let Expr::Group(group) = value {
        value = *group.expr;
    }
    Ok(value)
}

/// A text such as `"90s"`, or any constant `Duration`.
pub(crate) fn duration(value: Expr) -> Result<TokenStream> {
    let Expr::Lit(ExprLit { lit, .. }) = value else { return Ok(quote!(#value)) };
    let time = match &lit {
        Lit::Str(text) => {
            humantime::parse_duration(&text.value()).ok().filter(|time| !time.is_zero())
        }
        _ => None,
    };
    let time = time.ok_or_else(|| {
        Error::new(
            lit.span(),
            "expected a time above zero with its unit, such as \"30s\" or \"5m\"",
        )
    })?;
    let (seconds, nanoseconds) = (time.as_secs(), time.subsec_nanos());
    Ok(quote!(::core::time::Duration::new(#seconds, #nanoseconds)))
}

pub(crate) fn attempts(value: Expr) -> Result<Expr> {
    match &value {
        Expr::Lit(ExprLit { lit: Lit::Int(number), .. }) if number.base10_digits() == "0" => Err(
            Error::new(number.span(), "`attempts` counts the first one too, so it is at least 1"),
        ),
        _ => Ok(value),
    }
}

pub(crate) fn name(value: Expr) -> Result<Expr> {
    match &value {
        Expr::Lit(ExprLit { lit: Lit::Str(text), .. }) if text.value().is_empty() => {
            Err(Error::new(text.span(), "a name cannot be empty"))
        }
        _ => Ok(value),
    }
}
