use std::borrow::Cow;
use std::fmt;

use serde::de::{self, DeserializeSeed, Deserializer, MapAccess, SeqAccess, Visitor};

use super::{Kind, Tree};
use crate::error::json_fault;
use crate::form::{Limits, Unreadable};

/// How serde_json hands over a number once any crate in the build turns on `arbitrary_precision`.
const NUMBER_TOKEN: &str = "$serde_json::private::Number";

pub(in crate::form) fn read<'a>(text: &'a str, limits: &Limits) -> Result<Tree<'a>, Unreadable> {
    let tree = Tree::with_capacity((text.len() / 10).min(1024));
    let numbers = Numbers { rest: text, passed: 0 };
    let mut reader =
        Reader { tree, limits, numbers, key: Cow::Borrowed(""), depth: 0, refusal: None };
    let mut parser = serde_json::Deserializer::from_str(text);
    match (&mut reader).deserialize(&mut parser).and_then(|()| parser.end()) {
        Ok(()) => Ok(reader.tree),
        Err(error) => Err(reader.refusal.unwrap_or_else(|| {
            Unreadable::Malformed(format!("the body is not valid JSON: {}", json_fault(&error)))
        })),
    }
}

/// Finds the digits of numbers, which serde_json does not hand over. A document without a float is not searched.
struct Numbers<'a> {
    rest: &'a str,
    /// How many numbers at the start of `rest` have been read.
    passed: usize,
}

impl<'a> Numbers<'a> {
    fn next_digits(&mut self) -> &'a str {
        let passed = std::mem::take(&mut self.passed);
        std::iter::from_fn(|| self.take_one()).nth(passed).unwrap_or_default()
    }

    /// A client can send the token too, and it is then a name like any other.
    #[expect(clippy::ptr_arg, reason = "a name with an escape is owned")]
    fn is_in_the_text(&self, key: &Cow<'_, str>) -> bool {
        matches!(key, Cow::Owned(_)) || self.rest.as_bytes().as_ptr_range().contains(&key.as_ptr())
    }

    fn take_one(&mut self) -> Option<&'a str> {
        let (mut is_quoted, mut is_escaped) = (false, false);
        let start = self.rest.bytes().position(|byte| {
            is_quoted ^= byte == b'"' && !is_escaped;
            is_escaped = byte == b'\\' && !is_escaped;
            !is_quoted && matches!(byte, b'-' | b'0'..=b'9')
        })?;
        let rest = &self.rest[start..];
        let end = rest.find(|sign| !matches!(sign, '-' | '+' | '.' | 'e' | 'E' | '0'..='9'));
        let number;
        (number, self.rest) = rest.split_at(end.unwrap_or(rest.len()));
        Some(number)
    }
}

struct Reader<'a, 'l> {
    tree: Tree<'a>,
    limits: &'l Limits,
    numbers: Numbers<'a>,
    /// The name of the value that comes next.
    key: Cow<'a, str>,
    depth: usize,
    refusal: Option<Unreadable>,
}

impl<'a> Reader<'a, '_> {
    #[inline]
    fn push(&mut self, kind: Kind<'a>) -> usize {
        self.tree.push(std::mem::replace(&mut self.key, Cow::Borrowed("")), kind)
    }

    #[inline]
    fn scalar<E>(&mut self, kind: Kind<'a>) -> Result<(), E> {
        self.push(kind);
        Ok(())
    }

    /// Reads a container, whose entries `next` reads one at a time.
    #[inline]
    fn container<E: de::Error>(
        &mut self,
        kind: Kind<'a>,
        mut next: impl FnMut(&mut Self, usize) -> Result<bool, E>,
    ) -> Result<(), E> {
        self.depth += 1;
        if self.depth > self.limits.depth {
            return self.refuse(Unreadable::TooDeep(self.limits.depth));
        }
        let place = self.push(kind);
        let mut entries = 0;
        while next(self, place)? {
            entries += 1;
            if entries > self.limits.list_length {
                return self.refuse(Unreadable::TooLong(self.limits.list_length));
            }
        }
        self.tree.close(place);
        self.depth -= 1;
        Ok(())
    }

    #[cold]
    fn refuse<E: de::Error>(&mut self, refusal: Unreadable) -> Result<(), E> {
        self.refusal = Some(refusal);
        Err(E::custom("over a limit"))
    }
}

impl<'a> DeserializeSeed<'a> for &mut Reader<'a, '_> {
    type Value = ();

    #[inline]
    fn deserialize<D: Deserializer<'a>>(self, parser: D) -> Result<(), D::Error> {
        parser.deserialize_any(self)
    }
}

impl<'a> Visitor<'a> for &mut Reader<'a, '_> {
    type Value = ();

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("a JSON value")
    }

    fn visit_unit<E>(self) -> Result<(), E> {
        self.scalar(Kind::Null)
    }

    fn visit_bool<E>(self, value: bool) -> Result<(), E> {
        self.scalar(Kind::Bool(value))
    }

    fn visit_i64<E>(self, value: i64) -> Result<(), E> {
        self.numbers.passed += 1;
        self.scalar(Kind::Signed(value))
    }

    fn visit_u64<E>(self, value: u64) -> Result<(), E> {
        self.numbers.passed += 1;
        self.scalar(Kind::Unsigned(value))
    }

    fn visit_f64<E>(self, value: f64) -> Result<(), E> {
        let digits = self.numbers.next_digits();
        self.scalar(Kind::Float(value, digits))
    }

    fn visit_borrowed_str<E>(self, text: &'a str) -> Result<(), E> {
        self.scalar(Kind::Text(Cow::Borrowed(text)))
    }

    fn visit_str<E>(self, text: &str) -> Result<(), E> {
        self.scalar(Kind::Text(Cow::Owned(text.to_owned())))
    }

    fn visit_seq<A: SeqAccess<'a>>(self, mut rows: A) -> Result<(), A::Error> {
        self.container(Kind::List(0), |reader, _| Ok(rows.next_element_seed(reader)?.is_some()))
    }

    fn visit_map<A: MapAccess<'a>>(self, mut fields: A) -> Result<(), A::Error> {
        self.container(Kind::Map(0), |reader, place| {
            let Some(Key(key)) = fields.next_key()? else { return Ok(false) };

            if key == NUMBER_TOKEN
                && reader.tree.is_last(place)
                && !reader.numbers.is_in_the_text(&key)
            {
                fields.next_value::<de::IgnoredAny>()?;
                let number = reader.numbers.next_digits();
                let whole = number
                    .parse()
                    .map(Kind::Unsigned)
                    .or_else(|_| number.parse().map(Kind::Signed));
                let kind =
                    whole.or_else(|_| number.parse().map(|value| Kind::Float(value, number)));
                reader.tree.replace(place, kind.map_err(de::Error::custom)?);
                return Ok(false);
            }
            reader.key = key;
            fields.next_value_seed(reader).map(|()| true)
        })
    }
}

#[derive(serde::Deserialize)]
#[serde(transparent)]
struct Key<'a>(#[serde(borrow)] Cow<'a, str>);
