use std::collections::{BTreeMap, HashMap, HashSet};

use serde_json::Value;

use super::{FormField, object, scalars};
use crate::form::decoder::{At, Decoder, Step, shortened};
use crate::form::encoder::Encoder;
use crate::form::read::{Kind, Node};

impl<T: FormField> FormField for Option<T> {
    const READS_BLANK: bool = true;

    #[inline]
    fn decode(node: Node<'_>, at: &At<'_>, decoder: &mut Decoder) -> Option<Self> {
        if matches!(node.kind(), Kind::Null) || T::is_unfilled(node, decoder) {
            return Some(None);
        }
        T::decode(node, at, decoder).map(Some)
    }

    fn absent(_: &At<'_>, _: &mut Decoder) -> Option<Self> {
        Some(None)
    }

    fn check(&mut self, at: &At<'_>, decoder: &mut Decoder) -> bool {
        self.as_mut().is_none_or(|value| value.check(at, decoder))
    }

    fn encode(&self, encoder: &mut Encoder) -> Option<Value> {
        self.as_ref().map_or(Some(Value::Null), |value| value.encode(encoder))
    }
}

impl<T: FormField> FormField for Box<T> {
    const READS_BLANK: bool = T::READS_BLANK;

    fn decode(node: Node<'_>, at: &At<'_>, decoder: &mut Decoder) -> Option<Self> {
        T::decode(node, at, decoder).map(Box::new)
    }

    /// A box is how a form contains itself, so an absent one is not read as an empty form.
    fn absent(at: &At<'_>, decoder: &mut Decoder) -> Option<Self> {
        decoder.missing(at)
    }

    fn check(&mut self, at: &At<'_>, decoder: &mut Decoder) -> bool {
        (**self).check(at, decoder)
    }

    fn encode(&self, encoder: &mut Encoder) -> Option<Value> {
        (**self).encode(encoder)
    }

    fn is_unfilled(node: Node<'_>, decoder: &Decoder) -> bool {
        T::is_unfilled(node, decoder)
    }
}

impl<T: FormField> FormField for Vec<T> {
    const READS_BLANK: bool = true;

    fn decode(node: Node<'_>, at: &At<'_>, decoder: &mut Decoder) -> Option<Self> {
        match node.kind() {
            Kind::List(_) | Kind::Repeated(_) => rows(node.children(), false, at, decoder),
            Kind::Text(_) if decoder.from_text => rows(std::iter::once(node), false, at, decoder),
            Kind::Map(_) if decoder.from_text => {
                let mut labelled: Vec<_> = node.children().collect();
                if labelled.iter().all(|row| row.key().bytes().all(|byte| byte.is_ascii_digit())) {
                    labelled.sort_by_key(|row| {
                        let digits = row.key().trim_start_matches('0');
                        (digits.len(), digits)
                    });
                }
                rows(labelled.iter().copied(), true, at, decoder)
            }
            _ => decoder.mistyped(node, at, "list", "a list"),
        }
    }

    /// A browser sends nothing for a list with no rows.
    fn absent(at: &At<'_>, decoder: &mut Decoder) -> Option<Self> {
        if decoder.from_text { Some(Vec::new()) } else { decoder.missing(at) }
    }

    fn check(&mut self, at: &At<'_>, decoder: &mut Decoder) -> bool {
        let rows = self.iter_mut().enumerate();
        rows.fold(true, |sound, (position, row)| {
            row.check(&at.step(Step::Position(position)), decoder) && sound
        })
    }

    fn encode(&self, encoder: &mut Encoder) -> Option<Value> {
        Some(self.iter().map(|row| row.encode(encoder).unwrap_or_default()).collect())
    }
}

fn rows<'n, T: FormField>(
    nodes: impl Iterator<Item = Node<'n>> + Clone,
    labelled: bool,
    at: &At<'_>,
    decoder: &mut Decoder,
) -> Option<Vec<T>> {
    let label = |position, node: Node<'n>| match node.key() {
        key if labelled && !key.is_empty() => Step::Label(key),
        _ => Step::Position(position),
    };
    let mut rows = Vec::with_capacity(nodes.clone().count());
    let (mut sound, mut skipped) = (true, false);
    for (position, node) in nodes.clone().enumerate() {
        if decoder.is_full() {
            return None;
        }
        if T::is_unfilled(node, decoder) {
            skipped = true;
            continue;
        }
        match T::decode(node, &at.step(label(position, node)), decoder) {
            Some(row) => rows.push(row),
            None => sound = false,
        }
    }
    if sound && (labelled || skipped) {
        let kept = nodes.enumerate().filter(|(_, node)| !T::is_unfilled(*node, decoder));
        let labels = kept.map(|(position, node)| match label(position, node) {
            Step::Label(label) => shortened(label).to_owned(),
            _ => position.to_string(),
        });
        let labels = labels.collect();
        decoder.labels.insert(at.path(), labels);
    }
    sound.then_some(rows)
}

fn entries<T: FormField>(
    node: Node<'_>,
    at: &At<'_>,
    decoder: &mut Decoder,
) -> Option<Vec<(String, T)>> {
    let node = object::expect(node, at, decoder)?;
    let (mut entries, mut seen, mut sound) = (Vec::new(), HashSet::new(), true);
    for child in node.children() {
        if decoder.is_full() {
            return None;
        }
        let at = at.field(child.key());
        let value = match child.key() {
            key if key.contains('\0') => decoder.fail(&at, scalars::nul()),
            key if !seen.insert(key) => decoder.repeated(&at),
            _ => T::decode(child, &at, decoder),
        };
        sound &= value.is_some();
        entries.extend(value.map(|value| (child.key().to_owned(), value)));
    }
    sound.then_some(entries)
}

macro_rules! maps {
    ($($map:ident)*) => {$(
        impl<T: FormField> FormField for $map<String, T> {
            const READS_BLANK: bool = true;

            fn decode(node: Node<'_>, at: &At<'_>, decoder: &mut Decoder) -> Option<Self> {
                entries(node, at, decoder).map(Self::from_iter)
            }

            fn absent(at: &At<'_>, decoder: &mut Decoder) -> Option<Self> {
                object::absent(at, decoder)
            }

            fn check(&mut self, at: &At<'_>, decoder: &mut Decoder) -> bool {
                let sorted: BTreeMap<_, _> = self.iter_mut().collect();
                sorted.into_iter().fold(true, |sound, (key, value)| {
                    let at = at.field(key);
                    key.clone().check(&at, decoder) && value.check(&at, decoder) && sound
                })
            }

            fn encode(&self, encoder: &mut Encoder) -> Option<Value> {
                let sorted: BTreeMap<_, _> = self.iter().collect();
                let entries = sorted.into_iter().filter_map(|(key, value)| Some((key.as_str(), value.encode(encoder)?)));
                Some(entries.collect())
            }
        }
    )*};
}

maps!(BTreeMap HashMap);
