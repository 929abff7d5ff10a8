//! Maps. A key is read as an input of its type would be.

use std::collections::{BTreeMap, HashMap};
use std::hash::{BuildHasher, Hash};

use serde_json::Value;

use super::FormField;
use super::inside::key_text;
use super::object::{self, Slot};
use crate::form::blank::Fill;
use crate::form::decoder::{At, Decoder};
use crate::form::encoder::Encoder;
use crate::form::read::{Node, Tree};

/// `insert` says whether the key was new.
fn read<K: FormField, T: FormField>(
    node: Node<'_>,
    mut insert: impl FnMut(K, T) -> bool,
    at: &At<'_>,
    decoder: &mut Decoder,
) -> Option<()> {
    let (mut count, mut sound) = (0, true);
    for child in object::expect(node, at, decoder)?.children() {
        if decoder.is_full() {
            return None;
        }
        let at = &at.field(child.key());
        // A key is sent on purpose, so an untouched entry stays if it is a valid value as it is.
        let value = match T::is_unfilled(child, decoder) && T::is_whole(Slot::Given(child)) {
            true => match decoder.if_valid(|decoder| T::decode(child, at, decoder)) {
                None => continue,
                valid => valid,
            },
            false => T::decode(child, at, decoder),
        };
        let key =
            decoder.as_key(|decoder| K::decode(Tree::of_text(child.key()).root(), at, decoder));
        let is_new = key.zip(value).map(|(key, value)| insert(key, value));
        sound &= is_new.is_some_and(|is_new| is_new || decoder.repeated(at).unwrap_or(false));
        count += 1;
    }
    if sound { Some(()) } else { decoder.fail_list(at, count) }
}

pub(super) fn name_of(key: &impl FormField) -> String {
    key_text(key.encode(&mut Encoder::default()).unwrap_or_default())
}

/// Normalizers may change the keys, so the entries are taken out and inserted again.
fn check<K: FormField, T: FormField>(
    entries: impl IntoIterator<Item = (K, T)>,
    mut insert: impl FnMut(K, T) -> bool,
    at: &At<'_>,
    decoder: &mut Decoder,
) -> bool {
    let mut entries =
        Vec::from_iter(entries.into_iter().map(|(key, value)| (name_of(&key), key, value)));
    entries.sort_by(|(a, ..), (b, ..)| a.cmp(b));
    let (count, mut sound) = (entries.len(), true);
    for (name, mut key, mut value) in entries {
        let at = &at.field(&name);
        sound &= key.check(at, decoder) & value.check(at, decoder);
        sound &= insert(key, value) || decoder.repeated(at).unwrap_or(false);
    }
    sound || decoder.fail_list(at, count).unwrap_or(false)
}

macro_rules! map_methods {
    () => {
        const READS_BLANK: bool = true;

        fn decode(node: Node<'_>, at: &At<'_>, decoder: &mut Decoder) -> Option<Self> {
            let mut map = Self::default();
            read(node, |key, value| map.insert(key, value).is_none(), at, decoder)?;
            Some(map)
        }

        fn absent(at: &At<'_>, decoder: &mut Decoder) -> Option<Self> {
            object::absent(at, decoder)
        }

        fn check(&mut self, at: &At<'_>, decoder: &mut Decoder) -> bool {
            check(std::mem::take(self), |key, value| self.insert(key, value).is_none(), at, decoder)
        }

        fn encode(&self, encoder: &mut Encoder) -> Option<Value> {
            let entry = |(key, value): (&K, &T)| {
                Some((key_text(key.encode(encoder)?), value.encode(encoder)?))
            };
            Some(BTreeMap::from_iter(self.iter().filter_map(entry)).into_iter().collect())
        }

        fn fill(node: Node<'_>) -> Fill {
            Fill::of_group(node, |entry| Some(T::fill(entry)))
        }

        fn is_whole(slot: Slot<'_>) -> bool {
            object::is_whole(slot, |node| node.children().all(|entry| entry.key().is_empty()))
        }
    };
}

impl<K: FormField + Ord, T: FormField> FormField for BTreeMap<K, T> {
    map_methods!();
}

impl<K, T, S> FormField for HashMap<K, T, S>
where
    K: FormField + Eq + Hash,
    T: FormField,
    S: BuildHasher + Default + Send + Sync,
{
    map_methods!();
}
