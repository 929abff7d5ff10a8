//! Lists.

use serde_json::Value;

use super::FormField;
use crate::form::decoder::{At, Decoder, Step, shortened};
use crate::form::encoder::Encoder;
use crate::form::read::{Kind, Node};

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
