//! Reads names such as `items[0][sku]` and their values, as browsers send them.

use std::borrow::Cow;

use indexmap::IndexMap;

use super::names::checked_steps;
use super::{Charset, Kind, Tree};
use crate::form::upload::Upload;
use crate::form::{Limits, Unreadable};

/// What was sent under a name.
#[derive(Clone)]
pub(crate) enum Sent {
    Text(String),
    NameAlone,
    #[cfg_attr(not(feature = "multipart"), expect(dead_code))]
    File(Upload),
    #[cfg_attr(not(feature = "multipart"), expect(dead_code))]
    NoFile,
}

pub(crate) type Pair = (String, Sent);

impl Sent {
    fn kind(&self) -> Kind<'_> {
        match self {
            Self::Text(text) => Kind::Text(text.into()),
            Self::NameAlone => Kind::NameAlone,
            Self::File(upload) => Kind::File(upload),
            Self::NoFile => Kind::NoFile,
        }
    }

    fn is_blank(&self) -> bool {
        match self {
            Self::Text(text) => text.trim().is_empty(),
            Self::NameAlone | Self::NoFile => true,
            Self::File(_) => false,
        }
    }

    pub(in crate::form) fn text_bytes(&self) -> usize {
        if let Self::Text(text) = self { text.len() } else { 0 }
    }
}

/// Splits a URL-encoded body into names and values.
pub(in crate::form) fn split(body: &[u8], charset: Charset) -> Result<Vec<Pair>, Unreadable> {
    let (body, charset) = charset.ascii_compatible(body)?;
    let decode = |part: &[u8]| {
        let spaced: Vec<u8> =
            part.iter().map(|&byte| if byte == b'+' { b' ' } else { byte }).collect();
        let bytes: Cow<'_, [u8]> = percent_encoding::percent_decode(&spaced).into();
        charset.decode(&bytes).map(Cow::into_owned)
    };
    // A body sent from a file ends in a line break that is not part of the last value.
    let end = body.iter().rposition(|byte| !b"\r\n".contains(byte)).map_or(0, |last| last + 1);
    let pairs = body[..end].split(|&byte| byte == b'&').filter(|pair| !pair.is_empty());
    let pairs = pairs.map(|pair| {
        let mut parts = pair.splitn(2, |&byte| byte == b'=');
        let name = decode(parts.next().unwrap_or_default())?;
        Ok((name, parts.next().map(decode).transpose()?.map_or(Sent::NameAlone, Sent::Text)))
    });
    let pairs = pairs.collect::<Result<Vec<_>, Unreadable>>()?;
    match pairs.first().and_then(|(name, _)| another_format(name.trim_start())) {
        Some(format) => Err(Unreadable::Malformed(format!(
            "the input is {format}, and not URL-encoded as it was declared: send name=value pairs, or name its content type"
        ))),
        None => Ok(pairs),
    }
}

/// Any text is a list of names, which a form would take for unknown ones, and then be empty.
fn another_format(first_name: &str) -> Option<&'static str> {
    let signs = [
        ("{", "JSON"),
        ("[{", "JSON"),
        ("<", "XML or HTML"),
        ("\"", "in quotes"),
        ("'", "in quotes"),
        ("[object ", "a JavaScript object made into text"),
    ];
    let is_multipart = first_name.starts_with("--") && first_name.contains('\n');
    let known = signs.into_iter().find(|(sign, _)| first_name.starts_with(sign));
    known.map(|(_, format)| format).or(is_multipart.then_some("multipart"))
}

pub(in crate::form) fn read<'a>(
    pairs: &'a [Pair],
    limits: &Limits,
) -> Result<Tree<'a>, Unreadable> {
    // A group costs three bytes to send and hundreds to hold, so their number is limited too.
    let most_groups = limits.list_length.saturating_mul(4);
    let (mut root, mut groups) = (Branch::default(), 0);
    for (name, value) in pairs {
        // A spreadsheet's byte-order mark stays on the first name of a CSV header.
        let name = name.trim_start_matches('\u{feff}').trim();
        // A comma at the end of a header makes a column with no name.
        if !name.is_empty() {
            root.insert(&checked_steps(name, limits)?, value, limits, &mut groups)?;
        }
        if groups > most_groups {
            return Err(Unreadable::TooLong(most_groups));
        }
    }
    let mut tree = Tree::with_capacity(pairs.len() + 1);
    root.write_fields("", &mut tree);
    Ok(tree)
}

#[derive(Default)]
struct Branch<'a> {
    values: Vec<&'a Sent>,
    /// The values of `name[]`.
    appended: Vec<&'a Sent>,
    children: IndexMap<&'a str, Branch<'a>>,
}

impl<'a> Branch<'a> {
    fn insert(
        &mut self,
        steps: &[&'a str],
        value: &'a Sent,
        limits: &Limits,
        groups: &mut usize,
    ) -> Result<(), Unreadable> {
        match steps {
            [] => self.values.push(value),
            [""] => self.appended.push(value),
            [step, rest @ ..] => {
                *groups += usize::from(self.children.is_empty());
                self.children.entry(step).or_default().insert(rest, value, limits, groups)?
            }
        }
        if self.values.len() + self.appended.len() + self.children.len() > limits.list_length {
            return Err(Unreadable::TooLong(limits.list_length));
        }
        Ok(())
    }

    fn write(self, key: &'a str, tree: &mut Tree<'a>) {
        match self.values[..] {
            _ if !self.children.is_empty() || !self.appended.is_empty() => {
                self.write_fields(key, tree)
            }
            [only] => drop(tree.push(key.into(), only.kind())),
            _ => {
                let place = tree.push(key.into(), Kind::Repeated(0));
                write_unnamed(self.values, tree);
                tree.close(place);
            }
        }
    }

    fn write_fields(self, key: &'a str, tree: &mut Tree<'a>) {
        let place = tree.push(key.into(), Kind::Map(0));
        // A hidden `tags=` before `tags[]=a` only says that the list was on the page.
        write_unnamed(self.values.into_iter().filter(|value| !value.is_blank()), tree);
        write_unnamed(self.appended, tree);
        for (key, child) in self.children {
            child.write(key, tree);
        }
        tree.close(place);
    }
}

fn write_unnamed<'a>(values: impl IntoIterator<Item = &'a Sent>, tree: &mut Tree<'a>) {
    for value in values {
        tree.push("".into(), value.kind());
    }
}
