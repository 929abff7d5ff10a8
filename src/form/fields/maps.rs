//! Maps.

use std::collections::{BTreeMap, HashMap, HashSet};

use serde_json::Value;

use super::{FormField, object, scalars};
use crate::form::decoder::{At, Decoder};
use crate::form::encoder::Encoder;
use crate::form::read::Node;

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
