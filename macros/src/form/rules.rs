//! Writes the code that normalizes one field and runs its rules.
//!
//! That code finds the field in `value`, its place in `at`, and the errors in `decoder`.

use proc_macro2::{Span, TokenStream};
use quote::{ToTokens, quote_spanned};
use syn::spanned::Spanned;
use syn::{Expr, ExprLit, Ident, Lit, Result, Type};

use super::attr::{FieldOptions, Normalizer, Rule};
use crate::types;

const NUMBERS: [&str; 14] = [
    "i8", "i16", "i32", "i64", "i128", "isize", "u8", "u16", "u32", "u64", "u128", "usize", "f32",
    "f64",
];

/// The wrappers around a field's value, outermost first, and the type inside. A bare `Secret` has none.
pub(super) fn unwrapped(mut ty: &Type) -> (Vec<String>, Option<&Type>) {
    let mut wrappers = Vec::new();
    loop {
        match types::split(ty) {
            Some((name, inner)) if ["Option", "Patch", "Secret", "Box"].contains(&&*name) => {
                wrappers.push(name);
                let Some(inner) = inner else { return (wrappers, None) };
                ty = inner;
            }
            _ => return (wrappers, Some(ty)),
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

/// The same for a type that is optional. A wrapper may be another crate's, of the same name.
pub(super) fn within(ty: &Type, body: TokenStream) -> TokenStream {
    match types::split(ty) {
        Some((name, Some(inner))) if name == "Option" => inside(&[name], within(inner, body)),
        Some((name, Some(_))) if name == "Patch" => quote!({
            use ::enact::__private::inside::IsNoPatch as _;
            if let ::core::option::Option::Some(value) = ::enact::__private::inside::Inside(value).value() { #body }
        }),
        _ => body,
    }
}

/// The variable `value`, placed so that a type error points at the user's token.
fn value_at(span: Span) -> Ident {
    Ident::new("value", Span::mixed_site().located_at(span))
}

pub(super) fn field(ty: &Type, options: &FieldOptions) -> Result<TokenStream> {
    let (wrappers, inner) = unwrapped(ty);
    let inner = inner.map_or("String".to_owned(), types::name);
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
    for rule in options.rules.iter().filter(|rule| rule.name == "length" && inner == "String") {
        let bounds = length_bounds(rule)?;
        code.extend(inside(
            &wrappers,
            quote!(::enact::__private::normalize::fit_line_breaks(value, #bounds, decoder);),
        ));
    }
    let (required, others): (Vec<_>, Vec<_>) = options
        .rules
        .iter()
        .filter(|rule| rule.name != "must_match")
        .partition(|rule| rule.name == "required");
    let file_rules = options.file_rules.iter().map(|rule| rule.call(&value_at(rule.name.span())));
    let mut on_value = TokenStream::from_iter(file_rules);
    for rule in others {
        on_value.extend(report(rule, call(rule, &inner)?));
    }
    let mut rules = inside(&wrappers, as_shared(on_value));
    for rule in required {
        let is_present = match wrappers.first().map(String::as_str) {
            Some("Option") => quote!(value.is_some()),
            Some("Patch") => quote!(!::core::matches!(value, ::enact::Patch::Null)),
            _ => {
                let value = value_at(rule.name.span());
                let ask = inside(
                    &wrappers,
                    quote!(is_blank = ::enact::__private::normalize::Blank::is_blank(&*#value);),
                );
                quote!({ let mut is_blank = false; #ask !is_blank })
            }
        };
        let missing = report(rule, quote!(::enact::__private::rules::present(false)));
        rules = quote!(if #is_present { #rules } else { #missing });
    }
    code.extend(rules);
    Ok(code)
}

/// The `length` of a list that has no value, because one of its rows could not be read.
pub(super) fn of_failed_rows(options: &FieldOptions) -> Result<TokenStream> {
    let lengths = options.rules.iter().filter(|rule| rule.name == "length");
    let broken = |rule| {
        length_bounds(rule)
            .map(|bounds| report(rule, quote!(decoder.wrong_number_of_rows(at, #bounds))))
    };
    lengths.map(broken).collect()
}

fn as_shared(body: TokenStream) -> TokenStream {
    if body.is_empty() { body } else { quote!({ let value = &*value; #body }) }
}

/// Calls the method of one of validator's traits as its derive does, so that the same types have it.
fn by_validator(rule: &Rule, name: &str, method: &str, arguments: TokenStream) -> TokenStream {
    let span = rule.name.span();
    let (name, method, value) = (Ident::new(name, span), Ident::new(method, span), value_at(span));
    let call = quote_spanned!(span=> #value.#method(#arguments));
    quote!({ use ::enact::__private::validator::#name as _; #call })
}

fn call(rule: &Rule, inner: &str) -> Result<TokenStream> {
    let (name, rules) = (&rule.name, quote!(::enact::__private::rules));
    let ask = |name, method, arguments| by_validator(rule, name, method, arguments);
    let unless = |holds: TokenStream, message: &str| {
        let code = name.to_string();
        quote!(#rules::unless(#holds, #code, #message))
    };
    let plain = |name, method, message| unless(ask(name, method, quote!()), message);
    Ok(match &*name.to_string() {
        "length" => {
            let unit = if ["String", "str", "Cow"].contains(&inner) { "character" } else { "item" };
            let (bounds, holds) = (
                length_bounds(rule)?,
                ask("ValidateLength", "validate_length", quote!(min, max, equal)),
            );
            quote!(#rules::length(|[min, max, equal]| #holds, #unit, #bounds))
        }
        "range" => range(rule)?,
        "email" => plain("ValidateEmail", "validate_email", "must be an email address"),
        "url" => plain("ValidateUrl", "validate_url", "must be a URL"),
        "credit_card" => {
            plain("ValidateCreditCard", "validate_credit_card", "must be a card number")
        }
        "non_control_character" => plain(
            "ValidateNonControlCharacter",
            "validate_non_control_character",
            "must not contain control characters",
        ),
        "ip" => {
            let [v4, v6] = ["v4", "v6"]
                .map(|key| rule.code(key).map(|is| is.map_or(quote!(false), |is| quote!(#is))));
            let (v4, v6) = (v4?, v6?);
            let only_v4 = plain("ValidateIp", "validate_ipv4", "must be an IPv4 address");
            let only_v6 = plain("ValidateIp", "validate_ipv6", "must be an IPv6 address");
            let any = plain("ValidateIp", "validate_ip", "must be an IP address");
            quote!(match (#v4, #v6) { (true, false) => #only_v4, (false, true) => #only_v6, _ => #any })
        }
        "regex" => {
            let pattern = rule.code("path")?;
            unless(
                ask("ValidateRegex", "validate_regex", quote!(&#pattern)),
                "is not in the right format",
            )
        }
        "contains" | "does_not_contain" => {
            let (needle, wanted) = (rule.value("pattern"), name == "contains");
            let is_found = ask("ValidateContains", "validate_contains", quote!(#needle));
            quote!(#rules::contains(#is_found, #needle, #wanted))
        }
        _ => {
            // As in validator, a number is passed by value and anything else by reference.
            let (function, deref) =
                (rule.code("function")?, NUMBERS.contains(&inner).then(|| quote!(*)));
            let value = value_at(name.span());
            quote!(#rules::custom(#function(#deref #value)))
        }
    })
}

pub(super) fn length_bounds(rule: &Rule) -> Result<TokenStream> {
    let [min, max, equal] = ["min", "max", "equal"].map(|key| rule.code(key).map(optional));
    let (min, max, equal) = (min?, max?, equal?);
    Ok(quote!([#min, #max, #equal]))
}

fn range(rule: &Rule) -> Result<TokenStream> {
    let (range, value) = (quote!(::enact::__private::range), value_at(rule.name.span()));
    let method = Ident::new("within_bound", rule.name.span());
    let limits = range_bounds(rule)?.into_iter().map(|bound| quote!(&#value.#method(#bound)));
    Ok(quote!({ use #range::{ByOrder as _, ByValidator as _}; #range::check(&[#(#limits),*]) }))
}

/// Each bound as two arguments: its side, and its value.
pub(super) fn range_bounds(rule: &Rule) -> Result<Vec<TokenStream>> {
    let sides = [
        ("min", quote!(Min)),
        ("exclusive_min", quote!(Above)),
        ("max", quote!(Max)),
        ("exclusive_max", quote!(Below)),
    ];
    let mut limits = Vec::new();
    for (key, side) in sides {
        let bound = match rule.value(key) {
            Some(bound) if is_a_time(bound) => Some(bound.clone()),
            _ => rule.code(key)?,
        };
        limits.extend(bound.map(|bound| quote!(::enact::__private::range::Side::#side, #bound)));
    }
    Ok(limits)
}

/// Whether it is a text such as `"2020-01-31"` or `"09:00"`, which as code would be a subtraction or nothing.
fn is_a_time(bound: &Expr) -> bool {
    let Expr::Lit(ExprLit { lit: Lit::Str(text), .. }) = bound else { return false };
    let shape = text.value().replace(|sign: char| sign.is_ascii_digit(), "0");
    shape.starts_with("0000-00-00") || shape.starts_with("00:00")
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
            decoder.refuse(at, ::enact::__private::rules::reworded(error, #code, #message));
        }
    }
}
