//! [`Upload`] as a field, and its rules.

use std::collections::{BTreeMap, HashMap, VecDeque};

use serde_json::{Value, json};

use super::FormField;
use super::maps::name_of;
use crate::form::decoder::{At, Decoder};
use crate::form::encoder::Encoder;
use crate::form::read::{Kind, Node};
use crate::form::upload::Upload;
use crate::form::{FieldError, Path};

impl FormField for Upload {
    const IS_FILES: bool = true;

    fn decode(node: Node<'_>, at: &At<'_>, decoder: &mut Decoder) -> Option<Self> {
        let node = decoder.filled(node, at)?;
        match node.kind() {
            Kind::File(upload) => Some((*upload).clone()),
            _ => decoder.mistyped(node, at, "file", "a file, sent as multipart/form-data"),
        }
    }

    /// This tells two requests apart, and cannot be decoded again.
    fn encode(&self, encoder: &mut Encoder) -> Option<Value> {
        encoder.met_a_file = true;
        Some(json!({ "name": self.file_name(), "sha256": hex::encode(self.digest()) }))
    }
}

/// A rule for one file.
type Rule<'a> = &'a dyn Fn(&Upload) -> Option<FieldError>;

/// A file, or a list of them.
#[diagnostic::on_unimplemented(
    message = "`max_bytes` and `content_type` are rules for an `Upload`, not for `{Self}`",
    note = "for text or a list, use `#[validate(length(max = …))]`"
)]
pub trait Files {
    /// Holds each file to `rule`.
    fn judge(&self, rule: Rule<'_>, at: &At<'_>, decoder: &mut Decoder);
}

impl Files for Upload {
    fn judge(&self, rule: Rule<'_>, at: &At<'_>, decoder: &mut Decoder) {
        rule(self).into_iter().for_each(|error| decoder.refuse(at, error));
    }
}

impl<T: Files> Files for Option<T> {
    fn judge(&self, rule: Rule<'_>, at: &At<'_>, decoder: &mut Decoder) {
        self.iter().for_each(|files| files.judge(rule, at, decoder));
    }
}

macro_rules! lists {
    ($([$($parameters:tt)*] $list:ty;)*) => {$(
        impl<T: Files, $($parameters)*> Files for $list {
            fn judge(&self, rule: Rule<'_>, at: &At<'_>, decoder: &mut Decoder) {
                for (position, files) in self.iter().enumerate() {
                    decoder.in_row(at, position, |at, decoder| files.judge(rule, at, decoder));
                }
            }
        }
    )*};
}

lists! {
    [] Vec<T>;
    [] VecDeque<T>;
    [const N: usize] [T; N];
}

macro_rules! maps {
    ($([$($parameters:tt)*] $map:ty;)*) => {$(
        impl<K: FormField, T: Files, $($parameters)*> Files for $map {
            fn judge(&self, rule: Rule<'_>, at: &At<'_>, decoder: &mut Decoder) {
                for (key, files) in self {
                    files.judge(rule, &at.field(&name_of(key)), decoder);
                }
            }
        }
    )*};
}

maps! {
    [] BTreeMap<K, T>;
    [S] HashMap<K, T, S>;
}

/// `max_bytes`.
pub fn max_bytes(file: &Upload, max: u64) -> Option<FieldError> {
    let error =
        || FieldError::new(Path::ROOT, "file_size", format!("must have at most {max} bytes"));
    (file.size() > max).then(|| error().param("max", max))
}

/// `content_type`. A type can end in `*`, as `image/*` does.
pub fn content_type(file: &Upload, allowed: &[&'static str]) -> Option<FieldError> {
    let found = file.content_type();
    let fits = |wanted: &&str| {
        wanted.strip_suffix('*').map_or(found == *wanted, |kind| found.starts_with(kind))
    };
    let error = || {
        FieldError::new(
            Path::ROOT,
            "file_type",
            format!("must be a file of the type {}", allowed.join(" or ")),
        )
    };
    (!allowed.iter().any(fits)).then(|| error().param("allowed", allowed))
}
