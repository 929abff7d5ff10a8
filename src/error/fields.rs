use std::borrow::Cow;
use std::collections::BTreeMap;
use std::fmt;

use serde::Serialize;
use serde_json::Value;
use uuid::Uuid;

use super::suspicion::Suspicion;
use super::{Path, Result};

/// One thing that is wrong with one field.
#[derive(Debug, Clone, PartialEq, Eq, Serialize)]
#[non_exhaustive]
pub struct FieldError {
    /// The field, as the client names it.
    pub path: Path,
    /// A stable name for the kind of error, such as `required` or `length`.
    pub code: Cow<'static, str>,
    /// English text that reads well after the field's name.
    pub message: Cow<'static, str>,
    /// The rule's settings, such as `min`. Never the submitted value.
    pub params: BTreeMap<Cow<'static, str>, Value>,
}

impl FieldError {
    /// An error with no params.
    pub fn new(
        path: impl Into<Path>,
        code: impl Into<Cow<'static, str>>,
        message: impl Into<Cow<'static, str>>,
    ) -> Self {
        Self {
            path: path.into(),
            code: code.into(),
            message: message.into(),
            params: BTreeMap::new(),
        }
    }

    /// Adds a value that a translated message may need.
    #[must_use]
    pub fn param(mut self, name: &'static str, value: impl Into<Value>) -> Self {
        self.params.insert(name.into(), value.into());
        self
    }
}

impl fmt::Display for FieldError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.path.as_str() {
            "" => write!(f, "the form {}", self.message),
            _ => write!(f, "{} {}", self.path, self.message),
        }
    }
}

/// All that is wrong with a form, in the order of its fields. It serializes as a list.
#[derive(Debug, Clone, Default, PartialEq, Eq, Serialize)]
#[serde(transparent)]
pub struct Errors {
    list: Vec<FieldError>,
    /// The child interaction that these came from, until its parent has placed them.
    #[serde(skip)]
    child: Option<&'static str>,
    /// Whether the paths hold the client's row indexes already.
    #[serde(skip)]
    pub(crate) labelled: bool,
    #[serde(skip)]
    stamp: Aside<Option<Stamp>>,
    #[serde(skip)]
    suspicion: Aside<Option<Box<Suspicion>>>,
}

/// Tells one value of [`Errors`] from any that is equal to it.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) struct Stamp(Uuid);

/// What the library notes on an error for itself. It takes no part in comparisons.
#[derive(Clone, Default)]
struct Aside<T>(T);

impl<T> PartialEq for Aside<T> {
    fn eq(&self, _: &Self) -> bool {
        true
    }
}

impl<T> Eq for Aside<T> {}

impl<T> fmt::Debug for Aside<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("..")
    }
}

impl Errors {
    /// No errors yet.
    pub fn new() -> Self {
        Self::default()
    }

    /// Adds an error.
    pub fn push(&mut self, error: FieldError) {
        self.list.push(error);
    }

    /// `Ok` if there are none, else [`Error::Invalid`](crate::Error::Invalid).
    pub fn into_result(self) -> Result<()> {
        if self.is_empty() { Ok(()) } else { Err(self.into()) }
    }

    /// The errors at exactly `path`.
    pub fn at(&self, path: impl Into<Path>) -> impl Iterator<Item = &FieldError> {
        let path = path.into();
        self.iter().filter(move |error| error.path == path)
    }

    /// The messages at each path, for a template.
    pub fn by_path(&self) -> BTreeMap<&str, Vec<&str>> {
        let mut messages = BTreeMap::<_, Vec<_>>::new();
        for error in self.iter() {
            messages.entry(error.path.as_str()).or_default().push(&*error.message);
        }
        messages
    }

    /// Replaces each message for which `translate` has one.
    #[must_use]
    pub fn translated(mut self, translate: impl Fn(&FieldError) -> Option<String>) -> Self {
        for error in &mut self.list {
            if let Some(message) = translate(error) {
                error.message = message.into();
            }
        }
        self
    }

    pub(crate) fn placed(mut self, mut place: impl FnMut(Path) -> Path) -> Self {
        for error in &mut self.list {
            error.path = place(std::mem::take(&mut error.path));
        }
        self.child = None;
        self
    }

    pub(crate) fn stamp_anew(&mut self) -> Stamp {
        *self.stamp.0.insert(Stamp(Uuid::new_v4()))
    }

    pub(crate) fn bears(&self, stamp: Stamp) -> bool {
        self.stamp.0 == Some(stamp)
    }

    pub(super) fn suspected(self, suspicion: Option<Suspicion>) -> Self {
        Self { suspicion: Aside(suspicion.map(Box::new)), ..self }
    }

    pub(crate) fn suspicion(&self) -> Option<&Suspicion> {
        self.suspicion.0.as_deref()
    }

    /// Ends the suspicion, and moves the error to `path` in place of the one that it was given.
    pub(crate) fn cleared(mut self, path: Option<Path>) -> Self {
        let moved = self.suspicion.0.take().zip(path).zip(self.list.first_mut());
        if let Some(((suspicion, path), error)) = moved
            && let Some(parent) = error.path.as_str().strip_suffix(suspicion.path.as_str())
        {
            error.path = format!("{parent}{}", path.as_str()).into();
        }
        self
    }

    pub(crate) fn raised_by(self, child: &'static str) -> Self {
        Self { child: Some(child), ..self }
    }

    /// Errors that the parent did not place go under the child's name, never on a parent's field.
    pub(crate) fn settled(self) -> Self {
        match self.child {
            Some(child) => self.placed(|path| Path::new(child).join(path)),
            None => self,
        }
    }
}

impl std::ops::Deref for Errors {
    type Target = [FieldError];

    fn deref(&self) -> &[FieldError] {
        &self.list
    }
}

impl FromIterator<FieldError> for Errors {
    fn from_iter<I: IntoIterator<Item = FieldError>>(errors: I) -> Self {
        Self { list: errors.into_iter().collect(), ..Self::default() }
    }
}

impl IntoIterator for Errors {
    type Item = FieldError;
    type IntoIter = std::vec::IntoIter<FieldError>;

    fn into_iter(self) -> Self::IntoIter {
        self.list.into_iter()
    }
}

impl fmt::Display for Errors {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        for (index, error) in self.iter().enumerate() {
            write!(f, "{}{error}", if index == 0 { "" } else { "; " })?;
        }
        Ok(())
    }
}

impl std::error::Error for Errors {}
