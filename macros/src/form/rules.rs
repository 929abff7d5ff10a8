//! Writes the code that normalizes one field and runs its rules.
//!
//! That code finds the field in `value`, its place in `at`, and the errors in `decoder`.

use proc_macro2::{Span, TokenStream};
use quote::{ToTokens, quote_spanned};
use syn::spanned::Spanned;
use syn::{Ident, Result, Type};

use super::attr::{FieldOptions, Normalizer, Rule};
use crate::types;

const NUMBERS: [&str; 14] = [
    "i8", "i16", "i32", "i64", "i128", "isize", "u8", "u16", "u32", "u64", "u128", "usize", "f32",
    "f64",
];

/// The wrappers around a field's value, outermost first, and the name of the type inside.
fn layers(mut ty: &Type) -> (Vec<String>, String) {
    let mut wrappers = Vec::new();
    loop {
        match types::split(ty) {
            Some((name, inner)) if ["Option", "Patch", "Secret", "Box"].contains(&&*name) => {
                wrappers.push(name);
                match inner {
                    Some(inner) => ty = inner,
                    None => return (wrappers, "String".into()),
                }
            }
            _ => return (wrappers, types::name(ty)),
        }
    }
}

/// Runs `body` on what is inside the wrappers, if anything is.
fn inside(wrappers: &[String], body: TokenStream) -> TokenStream {
    if body.is_empty() {
        return body;
    }
    wrappers.iter().rev().fold(body, |body, wrapper| match &**wrapper {
        "Option" => quote!(if let ::core::option::Option::Some(value) = value.as_mut() { #body }),
        "Patch" => quote!(if let ::core::option::Option::Some(value) = value.value_mut() { #body }),
        "Secret" => quote!({ let value = value.expose_mut(); #body }),
        _ => quote!({ let value = &mut **value; #body }),
    })
}

/// The variable `value`, placed so that a type error points at the user's token.
fn value_at(span: Span) -> Ident {
    Ident::new("value", Span::mixed_site().located_at(span))
}

pub(super) fn field(ty: &Type, options: &FieldOptions) -> Result<TokenStream> {
    let (wrappers, inner) = layers(ty);
    let optional = wrappers.first().is_some_and(|outer| outer == "Option" || outer == "Patch");
    let mut code = TokenStream::new();
    for normalizer in &options.normalizers {
        code.extend(match normalizer {
            Normalizer::Text(name) => {
                let value = value_at(name.span());
                inside(&wrappers, quote!(::enact::__private::normalize::Text::each(#value, ::enact::__private::normalize::#name);))
            }
            Normalizer::BlankToNone(name) => {
                let value = value_at(name.span());
                quote!(::enact::__private::normalize::Clear::blank_to_none(#value);)
            }
            Normalizer::Custom(function) => {
                let value = value_at(function.span());
                inside(&wrappers, quote!(#function(#value);))
            }
        });
    }
    // Blank means absent: otherwise `required` would accept it, and `email` refuse it.
    if optional
        && inner == "String"
        && ["required", "email", "url"].iter().any(|rule| options.has_rule(rule))
    {
        code.extend(quote!(::enact::__private::normalize::Clear::blank_to_none(value);));
    }
    let mut on_value = TokenStream::new();
    for rule in &options.rules {
        if rule.name == "required" && optional {
            let present = match &*wrappers[0] {
                "Option" => quote!(value.is_some()),
                _ => quote!(!::core::matches!(value, ::enact::Patch::Null)),
            };
            code.extend(report(rule, quote!(::enact::__private::rules::present(#present))));
        } else if rule.name != "must_match" {
            on_value.extend(report(rule, call(rule, &inner)?));
        }
    }
    if !on_value.is_empty() {
        code.extend(inside(&wrappers, quote!({ let value = &*value; #on_value })));
    }
    Ok(code)
}

fn call(rule: &Rule, inner: &str) -> Result<TokenStream> {
    let (name, span) = (&rule.name, rule.name.span());
    let value = value_at(span);
    let rules = quote_spanned!(span=> ::enact::__private::rules);
    let bounds = |keys: &[&str]| -> Result<Vec<TokenStream>> {
        keys.iter().map(|key| Ok(optional(rule.code(key)?))).collect()
    };
    Ok(match &*name.to_string() {
        "length" => {
            let unit = if inner == "String" { "character" } else { "item" };
            let bounds = bounds(&["min", "max", "equal"])?;
            quote!(#rules::length(#value, #unit, [#(#bounds),*]))
        }
        "range" => {
            let bounds = bounds(&["min", "max", "exclusive_min", "exclusive_max"])?;
            quote!(#rules::range(#value, [#(#bounds),*]))
        }
        "ip" => {
            let [v4, v6] = ["v4", "v6"]
                .map(|key| rule.value(key).map_or(quote!(false), ToTokens::to_token_stream));
            quote!(#rules::ip(#value, #v4, #v6))
        }
        "regex" => {
            let pattern = rule.code("path")?;
            quote!(#rules::regex(#value, &#pattern))
        }
        "contains" | "does_not_contain" => {
            let (needle, wanted) = (rule.value("pattern"), name == "contains");
            quote!(#rules::contains(#value, #needle, #wanted))
        }
        "credit_card" => {
            let holds = quote_spanned!(span=> ::enact::__private::validator::ValidateCreditCard::validate_credit_card(#value));
            quote!(#rules::unless(#holds, "credit_card", "must be a card number"))
        }
        "custom" => {
            // As in validator, a number is passed by value and anything else by reference.
            let (function, deref) =
                (rule.code("function")?, NUMBERS.contains(&inner).then(|| quote!(*)));
            quote!(#rules::custom(#function(#deref #value)))
        }
        _ => quote!(#rules::#name(#value)),
    })
}

fn optional(value: Option<impl ToTokens>) -> TokenStream {
    match value {
        Some(value) => quote!(::core::option::Option::Some(#value)),
        None => quote!(::core::option::Option::None),
    }
}

/// Reports the error that `broken` gives, if it gives one.
pub(super) fn report(rule: &Rule, broken: TokenStream) -> TokenStream {
    let (code, message) = (optional(rule.value("code")), optional(rule.value("message")));
    quote! {
        if let ::core::option::Option::Some(error) = #broken {
            decoder.report(at, ::enact::__private::rules::reworded(error, #code, #message));
        }
    }
}
