//! Words the errors of validator's rules.
//!
//! The derive asks each rule's trait instead of going through `validator::Validate`, which needs a
//! whole struct, copies each rejected value into its error, and knows neither enums nor serde's names.

use serde_json::Value;
use validator::{ValidateLength, ValidationError};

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

pub(crate) fn missing() -> FieldError {
    FieldError::new(Path::ROOT, "required", "is required")
}

pub(super) fn duplicate() -> FieldError {
    FieldError::new(Path::ROOT, "duplicate", "was given more than once")
}

pub(super) fn invalid() -> FieldError {
    FieldError::new(Path::ROOT, "invalid", "is not valid")
}

/// `required`.
#[inline]
pub fn present(is_present: bool) -> Broken {
    (!is_present).then(missing)
}

/// `length`. `unit` is what is counted, in the singular.
#[inline]
pub fn length(
    holds: impl FnOnce([Option<u64>; 3]) -> bool,
    unit: &str,
    bounds: [Option<u64>; 3],
) -> Broken {
    (!holds(bounds)).then(|| wrong_length(unit, bounds))
}

/// `length`, on a number of rows.
pub(super) fn count(rows: usize, bounds: [Option<u64>; 3]) -> Broken {
    length(|[min, max, equal]| vec![(); rows].validate_length(min, max, equal), "item", bounds)
}

#[cold]
fn wrong_length(unit: &str, [min, max, equal]: [Option<u64>; 3]) -> FieldError {
    let bounds = [("min", "at least", min), ("max", "at most", max), ("equal", "exactly", equal)];
    let given =
        bounds.into_iter().filter_map(|(name, words, bound)| Some((name, words, bound?.into())));
    let plural = if equal.or(max).or(min) == Some(1) { "" } else { "s" };
    bounded("length", "must have", given.collect(), &format!(" {unit}{plural}"))
}

/// Each bound has its param's name, and the words before its value.
pub(super) fn bounded(
    code: &'static str,
    verb: &str,
    bounds: Vec<(&'static str, &str, Value)>,
    unit: &str,
) -> FieldError {
    let wording = Vec::from_iter(bounds.iter().map(|(_, words, bound)| match bound {
        Value::String(text) => format!("{words} {text}"),
        other => format!("{words} {other}"),
    }));
    let error =
        FieldError::new(Path::ROOT, code, format!("{verb} {}{unit}", wording.join(" and ")));
    bounds.into_iter().fold(error, |error, (name, _, bound)| error.param(name, bound))
}

/// `contains` if `wanted`, else `does_not_contain`.
pub fn contains(is_found: bool, needle: &'static str, wanted: bool) -> Broken {
    let (code, verb) = if wanted { ("contains", "must") } else { ("does_not_contain", "must not") };
    (is_found != wanted).then(|| {
        FieldError::new(Path::ROOT, code, format!("{verb} contain {needle:?}"))
            .param("needle", needle)
    })
}

/// What `must_match` can compare with a `T`. `How` only keeps the two kinds apart.
#[diagnostic::on_unimplemented(message = "`must_match` cannot compare a `{Self}` with a `{T}`")]
pub trait Matches<T, How> {
    /// Whether the rule holds.
    fn matches(&self, other: &T) -> bool;
}

impl<T: Eq> Matches<T, ()> for T {
    fn matches(&self, other: &T) -> bool {
        self == other
    }
}

impl<T: Eq> Matches<T, Option<()>> for Option<T> {
    fn matches(&self, other: &T) -> bool {
        self.as_ref().is_none_or(|value| value == other)
    }
}

/// `must_match`. The param is the other field's name.
pub fn must_match<V: Matches<T, How>, T, How>(
    value: &V,
    other: &T,
    other_name: &'static str,
) -> Broken {
    (!value.matches(other)).then(|| {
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
