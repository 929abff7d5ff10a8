//! Runs validator's rules and words their errors.
//!
//! The derive calls these instead of going through `validator::Validate`, which needs a whole
//! struct, copies each rejected value into its error, and knows neither enums nor serde's names.

use serde::Serialize;
use serde_json::Value;
use validator::{
    AsRegex, ValidateContains, ValidateEmail, ValidateIp, ValidateLength,
    ValidateNonControlCharacter, ValidateRange, ValidateRegex, ValidateUrl, ValidationError,
};

use super::normalize::Blank;
use super::{FieldError, Path};

type Broken = Option<FieldError>;

/// The error `code`, unless the rule `holds`.
#[inline]
pub fn unless(holds: bool, code: &'static str, message: &'static str) -> Broken {
    (!holds).then(|| FieldError::new(Path::ROOT, code, message))
}

/// Applies a rule's own `code` and `message`.
#[cold]
pub fn reworded(
    mut error: FieldError,
    code: Option<&'static str>,
    message: Option<&'static str>,
) -> FieldError {
    error.code = code.map_or(error.code, Into::into);
    error.message = message.map_or(error.message, Into::into);
    error
}

pub(super) fn missing() -> FieldError {
    FieldError::new(Path::ROOT, "required", "is required")
}

/// `required`, on an `Option` or a `Patch`.
#[inline]
pub fn present(is_present: bool) -> Broken {
    (!is_present).then(missing)
}

/// `required`, on text.
#[inline]
pub fn required(value: &impl Blank) -> Broken {
    present(!value.is_blank())
}

/// `length`. `unit` is what is counted, in the singular.
#[inline]
pub fn length(
    value: &impl ValidateLength<u64>,
    unit: &str,
    [min, max, equal]: [Option<u64>; 3],
) -> Broken {
    if value.validate_length(min, max, equal) {
        return None;
    }
    let bounds = [("min", "at least", min), ("max", "at most", max), ("equal", "exactly", equal)];
    let plural = if equal.or(max).or(min) == Some(1) { "" } else { "s" };
    Some(bounded("length", "must have", &bounds, &format!(" {unit}{plural}")))
}

/// `range`.
#[inline]
pub fn range<T: ValidateRange<T> + Copy + Serialize>(value: &T, bounds: [Option<T>; 4]) -> Broken {
    let [min, max, above, below] = bounds;
    (!value.validate_range(min, max, above, below)).then(|| out_of_range(bounds))
}

#[cold]
pub(super) fn out_of_range<T: Serialize>([min, max, above, below]: [Option<T>; 4]) -> FieldError {
    let bounds = [
        ("min", "at least", min),
        ("exclusive_min", "greater than", above),
        ("max", "at most", max),
        ("exclusive_max", "less than", below),
    ];
    bounded("range", "must be", &bounds, "")
}

#[cold]
fn bounded<T: Serialize>(
    code: &'static str,
    verb: &str,
    bounds: &[(&'static str, &str, Option<T>)],
    unit: &str,
) -> FieldError {
    let given = bounds.iter().filter_map(|(name, words, bound)| {
        Some((*name, *words, serde_json::to_value(bound.as_ref()?).ok()?))
    });
    let given: Vec<(&str, &str, Value)> = given.collect();
    let wording: Vec<String> =
        given.iter().map(|(_, words, bound)| format!("{words} {bound}")).collect();
    let error =
        FieldError::new(Path::ROOT, code, format!("{verb} {}{unit}", wording.join(" and ")));
    given.into_iter().fold(error, |error, (name, _, bound)| error.param(name, bound))
}

/// `email`.
pub fn email(value: &impl ValidateEmail) -> Broken {
    unless(value.validate_email(), "email", "must be an email address")
}

/// `url`.
pub fn url(value: &impl ValidateUrl) -> Broken {
    unless(value.validate_url(), "url", "must be a URL")
}

/// `ip`.
pub fn ip(value: &impl ValidateIp, v4: bool, v6: bool) -> Broken {
    match (v4, v6) {
        (true, false) => unless(value.validate_ipv4(), "ip", "must be an IPv4 address"),
        (false, true) => unless(value.validate_ipv6(), "ip", "must be an IPv6 address"),
        _ => unless(value.validate_ip(), "ip", "must be an IP address"),
    }
}

/// `regex`.
pub fn regex(value: &impl ValidateRegex, pattern: impl AsRegex) -> Broken {
    unless(value.validate_regex(pattern), "regex", "is not in the right format")
}

/// `non_control_character`.
pub fn non_control_character(value: &impl ValidateNonControlCharacter) -> Broken {
    unless(
        value.validate_non_control_character(),
        "non_control_character",
        "must not contain control characters",
    )
}

/// `contains` if `wanted`, else `does_not_contain`.
pub fn contains(value: &impl ValidateContains, needle: &'static str, wanted: bool) -> Broken {
    let (code, verb) = if wanted { ("contains", "must") } else { ("does_not_contain", "must not") };
    (value.validate_contains(needle) != wanted).then(|| {
        FieldError::new(Path::ROOT, code, format!("{verb} contain {needle:?}"))
            .param("needle", needle)
    })
}

/// `must_match`. The param is the other field's name.
pub fn must_match<T: Eq>(value: &T, other: &T, other_name: &'static str) -> Broken {
    (!validator::validate_must_match(value, other)).then(|| {
        FieldError::new(Path::ROOT, "must_match", format!("must match {other_name}"))
            .param("field", other_name)
    })
}

/// `custom` and `schema`. `value` and `other` are the params in which validator puts input.
pub fn custom(result: Result<(), ValidationError>) -> Broken {
    let ValidationError { code, message, params } = result.err()?;
    let mut error = FieldError::new(Path::ROOT, code, message.unwrap_or("is not valid".into()));
    error.params =
        params.into_iter().filter(|(name, _)| name != "value" && name != "other").collect();
    Some(error)
}
