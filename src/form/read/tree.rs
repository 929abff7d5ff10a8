use std::borrow::Cow;

use serde_json::Value;

use crate::form::upload::Upload;

/// A document laid out in one vector, each node followed by its descendants. Text is borrowed
/// from the input where it can be, so reading allocates almost nothing.
pub(in crate::form) struct Tree<'a>(Vec<Entry<'a>>);

struct Entry<'a> {
    key: Cow<'a, str>,
    kind: Kind<'a>,
}

pub(in crate::form) enum Kind<'a> {
    Null,
    Bool(bool),
    Signed(i64),
    Unsigned(u64),
    /// With its digits as they were sent.
    Float(f64, &'a str),
    Text(Cow<'a, str>),
    /// The value of `?flag`. It is an empty text to all but a `bool`.
    NameAlone,
    File(&'a Upload),
    /// A file input in which none was chosen.
    NoFile,
    /// Each of these holds its number of descendants.
    List(usize),
    Map(usize),
    /// The values of a name that a browser sent more than once.
    Repeated(usize),
}

impl<'a> Tree<'a> {
    pub(super) fn with_capacity(nodes: usize) -> Self {
        Self(Vec::with_capacity(nodes))
    }

    /// Returns the node's place, for [`Tree::close`].
    #[inline]
    pub(super) fn push(&mut self, key: Cow<'a, str>, kind: Kind<'a>) -> usize {
        self.0.push(Entry { key, kind });
        self.0.len() - 1
    }

    /// Makes all that was pushed after the container at `place` its descendants.
    #[inline]
    pub(super) fn close(&mut self, place: usize) {
        let descendants = self.0.len() - place - 1;
        if let Kind::List(count) | Kind::Map(count) | Kind::Repeated(count) =
            &mut self.0[place].kind
        {
            *count = descendants;
        }
    }

    pub(super) fn is_last(&self, place: usize) -> bool {
        place + 1 == self.0.len()
    }

    pub(super) fn replace(&mut self, place: usize, kind: Kind<'a>) {
        self.0[place].kind = kind;
    }

    /// A document that is only this text.
    pub(in crate::form) fn of_text(text: &'a str) -> Self {
        Self(vec![Entry { key: Cow::Borrowed(""), kind: Kind::Text(text.into()) }])
    }

    pub(in crate::form) fn root(&self) -> Node<'_> {
        Node::first(&self.0).map_or(Node::EMPTY, |(root, _)| root)
    }
}

/// One value of the input.
#[derive(Clone, Copy)]
pub struct Node<'a> {
    entry: &'a Entry<'a>,
    descendants: &'a [Entry<'a>],
}

impl<'a> Node<'a> {
    /// An object with no fields.
    pub(in crate::form) const EMPTY: Node<'static> =
        Node { entry: &Entry { key: Cow::Borrowed(""), kind: Kind::Map(0) }, descendants: &[] };

    pub(in crate::form) const NULL: Node<'static> =
        Node { entry: &Entry { key: Cow::Borrowed(""), kind: Kind::Null }, descendants: &[] };

    /// Tells it from every other node of its tree.
    pub(in crate::form) fn id(self) -> usize {
        std::ptr::from_ref(self.entry).addr()
    }

    /// Of a repeated name the blank values do not count, as in a hidden input before a group of radio
    /// buttons. `None` if the others differ.
    #[inline]
    pub(in crate::form) fn single(self) -> Option<Self> {
        if !matches!(self.kind(), Kind::Repeated(_)) {
            return Some(self);
        }
        let mut filled = self.children().filter(|value| !value.is_blank());
        let first = filled.next().or_else(|| self.children().next())?;
        filled.all(|other| other.text().is_some() && other.text() == first.text()).then_some(first)
    }

    #[inline]
    fn first(entries: &'a [Entry<'a>]) -> Option<(Self, &'a [Entry<'a>])> {
        let (entry, rest) = entries.split_first()?;
        let count = match entry.kind {
            Kind::List(count) | Kind::Map(count) | Kind::Repeated(count) => count,
            _ => 0,
        };
        let (descendants, rest) = rest.split_at_checked(count)?;
        Some((Self { entry, descendants }, rest))
    }

    #[inline]
    pub(in crate::form) fn kind(self) -> &'a Kind<'a> {
        &self.entry.kind
    }

    /// Its name in its parent.
    #[inline]
    pub fn key(self) -> &'a str {
        &self.entry.key
    }

    /// The rows of a list or the fields of an object.
    #[inline]
    pub fn children(self) -> impl Iterator<Item = Node<'a>> + Clone {
        let mut rest = self.descendants;
        std::iter::from_fn(move || {
            let (child, after) = Self::first(rest)?;
            rest = after;
            Some(child)
        })
    }

    pub(in crate::form) fn text(self) -> Option<&'a str> {
        match self.kind() {
            Kind::Text(text) => Some(text),
            Kind::NameAlone => Some(""),
            _ => None,
        }
    }

    /// Whether nothing but white space was typed here or anywhere below.
    pub fn is_blank(self) -> bool {
        self.entries().all(|entry| match &entry.kind {
            Kind::Text(text) => text.trim().is_empty(),
            Kind::Null | Kind::NameAlone | Kind::NoFile => true,
            Kind::List(_) | Kind::Map(_) | Kind::Repeated(_) => true,
            Kind::Bool(_)
            | Kind::Signed(_)
            | Kind::Unsigned(_)
            | Kind::Float(..)
            | Kind::File(_) => false,
        })
    }

    /// Whether it is nothing but file inputs in which none was chosen.
    pub(in crate::form) fn lacks_only_files(self) -> bool {
        let is_a_group =
            |entry: &&Entry<'_>| matches!(entry.kind, Kind::Map(_) | Kind::Repeated(_));
        let mut inputs = self.entries().filter(|entry| !is_a_group(entry)).peekable();
        inputs.peek().is_some() && inputs.all(|entry| matches!(entry.kind, Kind::NoFile))
    }

    fn entries(self) -> impl Iterator<Item = &'a Entry<'a>> {
        std::iter::once(self.entry).chain(self.descendants)
    }

    /// `from_text` reads an object of unnamed values, which is what `name[]` makes, as a list.
    pub(in crate::form) fn to_json(self, from_text: bool) -> Value {
        match self.kind() {
            Kind::Null | Kind::File(_) | Kind::NoFile => Value::Null,
            Kind::Bool(value) => (*value).into(),
            Kind::Signed(value) => (*value).into(),
            Kind::Unsigned(value) => (*value).into(),
            Kind::Float(value, _) => (*value).into(),
            Kind::Text(text) => text.as_ref().into(),
            Kind::NameAlone => "".into(),
            Kind::Map(_)
                if !from_text
                    || self.descendants.is_empty()
                    || self.children().any(|child| !child.key().is_empty()) =>
            {
                self.children().map(|child| (child.key(), child.to_json(from_text))).collect()
            }
            Kind::List(_) | Kind::Map(_) | Kind::Repeated(_) => {
                self.children().map(|child| child.to_json(from_text)).collect()
            }
        }
    }
}
