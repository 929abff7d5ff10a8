//! Lists, arrays and sets.

use std::collections::{BTreeSet, HashSet, VecDeque};
use std::hash::{BuildHasher, Hash};

use serde_json::Value;

use super::FormField;
use super::object::Slot;
use crate::form::blank::Fill;
use crate::form::decoder::{At, Decoder, Step};
use crate::form::encoder::Encoder;
use crate::form::limits::MOST_DEPTH;
use crate::form::read::{Kind, Node};
use crate::form::rules;

/// The rows of a list in their order, each with the step that leads to it. `None` for any other value.
pub(super) fn rows_of<'n>(
    node: Node<'n>,
    from_text: bool,
    at: &At<'_>,
) -> Option<Vec<(Step<'n>, Node<'n>)>> {
    let rows = match node.kind() {
        Kind::List(_) | Kind::Repeated(_) => Vec::from_iter(node.children()),
        Kind::Map(_) if from_text => {
            let mut rows = Vec::from_iter(node.children());
            if rows.iter().all(|row| row.key().bytes().all(|byte| byte.is_ascii_digit())) {
                rows.sort_by_key(|row| {
                    let digits = row.key().trim_start_matches('0');
                    (digits.len(), digits)
                });
            }
            rows
        }
        // One text is a list of one. A list of lists of its own type would never get to the text.
        _ => {
            return (from_text && at.depth() <= MOST_DEPTH)
                .then(|| vec![(Step::Position(0), node)]);
        }
    };
    let stepped = rows.into_iter().enumerate().map(|(position, row)| match row.key() {
        "" => (Step::Position(position), row),
        label => (Step::Label(label), row),
    });
    Some(stepped.collect())
}

/// What was read of a list.
struct Rows<T> {
    sound: Vec<T>,
    failed: usize,
}

/// How a kind of list treats its rows.
#[derive(Clone, Copy, PartialEq)]
enum Order {
    /// Untouched rows are dropped.
    List,
    /// The same, unless that would leave fewer than these places, which are all there are.
    Array(usize),
    /// A row's position does not outlast decoding.
    Set,
}

impl<T: FormField> Rows<T> {
    #[inline]
    fn read(node: Node<'_>, order: Order, at: &At<'_>, decoder: &mut Decoder) -> Option<Self> {
        if matches!(node.kind(), Kind::List(_)) {
            let rows =
                node.children().enumerate().map(|(position, row)| (Step::Position(position), row));
            return Self::decode(rows, order, at, decoder);
        }
        match rows_of(node, decoder.from_text, at) {
            Some(rows) => Self::decode(rows.iter().copied(), order, at, decoder),
            None => decoder.mistyped(node, at, "list", "a list"),
        }
    }

    fn decode<'n>(
        nodes: impl Iterator<Item = (Step<'n>, Node<'n>)> + Clone,
        order: Order,
        at: &At<'_>,
        decoder: &mut Decoder,
    ) -> Option<Self> {
        let count = nodes.clone().count();
        let keeps_all = T::KEEPS_ITS_PLACE || order == Order::Array(count);
        let mut rows = Self { sound: Vec::with_capacity(count), failed: 0 };
        for (step, node) in nodes.clone() {
            if decoder.is_full() {
                return None;
            }
            if keeps_all || !T::is_unfilled(node, decoder) {
                match T::decode(node, &at.step(step), decoder) {
                    Some(row) => rows.sound.push(row),
                    None => rows.failed += 1,
                }
            }
        }
        if order != Order::Set && (decoder.from_text || rows.sound.len() < count) {
            let kept = nodes.filter(|(_, node)| keeps_all || !T::is_unfilled(*node, decoder));
            let steps = Vec::from_iter(kept.map(|(step, _)| step));
            decoder.note_rows(at, &steps);
        }
        Some(rows)
    }

    fn collect<C: FromIterator<T>>(
        self,
        len: fn(&C) -> usize,
        at: &At<'_>,
        decoder: &mut Decoder,
    ) -> Option<C> {
        let all = C::from_iter(self.sound);
        if self.failed == 0 { Some(all) } else { decoder.fail_list(at, len(&all) + self.failed) }
    }
}

fn check_all<'a, T: FormField + 'a>(
    rows: impl ExactSizeIterator<Item = &'a mut T>,
    at: &At<'_>,
    decoder: &mut Decoder,
) -> bool {
    let (count, mut sound) = (rows.len(), true);
    for (position, row) in rows.enumerate() {
        sound &= decoder.in_row(at, position, |at, decoder| row.check(at, decoder));
    }
    sound || decoder.fail_list(at, count).unwrap_or(false)
}

fn encode_all<'a, T: FormField + 'a>(
    rows: impl IntoIterator<Item = &'a T>,
    encoder: &mut Encoder,
) -> Vec<Value> {
    rows.into_iter().map(|row| row.encode(encoder).unwrap_or_default()).collect()
}

/// What all lists of `T` have in common.
macro_rules! list_methods {
    () => {
        const READS_BLANK: bool = true;
        const IS_FILES: bool = T::IS_FILES;

        /// A browser sends nothing for a list with no rows.
        fn absent(at: &At<'_>, decoder: &mut Decoder) -> Option<Self> {
            super::object::absent(at, decoder)
        }

        fn fill(node: Node<'_>) -> Fill {
            Fill::of_group(node, |row| Some(T::fill(row)))
        }

        fn is_whole(_: Slot<'_>) -> bool {
            true
        }
    };
}

macro_rules! lists {
    ($($list:ident)*) => {$(
        impl<T: FormField> FormField for $list<T> {
            list_methods!();

            fn decode(node: Node<'_>, at: &At<'_>, decoder: &mut Decoder) -> Option<Self> {
                Rows::read(node, Order::List, at, decoder)?.collect(Self::len, at, decoder)
            }

            fn check(&mut self, at: &At<'_>, decoder: &mut Decoder) -> bool {
                check_all(self.iter_mut(), at, decoder)
            }

            fn encode(&self, encoder: &mut Encoder) -> Option<Value> {
                Some(encode_all(self, encoder).into())
            }
        }
    )*};
}

lists!(Vec VecDeque);

impl<T: FormField, const N: usize> FormField for [T; N] {
    list_methods!();

    fn decode(node: Node<'_>, at: &At<'_>, decoder: &mut Decoder) -> Option<Self> {
        let rows = Rows::read(node, Order::Array(N), at, decoder)?;
        match rules::count(rows.sound.len() + rows.failed, [None, None, Some(N as u64)]) {
            Some(error) => decoder.fail(at, error),
            None => rows.sound.try_into().ok(),
        }
    }

    fn check(&mut self, at: &At<'_>, decoder: &mut Decoder) -> bool {
        check_all(self.iter_mut(), at, decoder)
    }

    fn encode(&self, encoder: &mut Encoder) -> Option<Value> {
        Some(encode_all(self, encoder).into())
    }
}

macro_rules! set_methods {
    () => {
        list_methods!();

        fn decode(node: Node<'_>, at: &At<'_>, decoder: &mut Decoder) -> Option<Self> {
            Rows::read(node, Order::Set, at, decoder)?.collect(Self::len, at, decoder)
        }

        /// Normalizers may change its members, which a set does not allow in place.
        fn check(&mut self, at: &At<'_>, decoder: &mut Decoder) -> bool {
            let mut members = Vec::from_iter(std::mem::take(self));
            let sound = check_all(members.iter_mut(), at, decoder);
            self.extend(members);
            sound
        }

        /// Equal sets must give a repeated request the same fingerprint.
        fn encode(&self, encoder: &mut Encoder) -> Option<Value> {
            let mut members = encode_all(self, encoder);
            members.sort_by_cached_key(Value::to_string);
            Some(members.into())
        }
    };
}

impl<T: FormField + Ord> FormField for BTreeSet<T> {
    set_methods!();
}

impl<T: FormField + Eq + Hash, S: BuildHasher + Default + Send + Sync> FormField for HashSet<T, S> {
    set_methods!();
}
