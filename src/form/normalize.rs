//! The normalizers that `#[form(…)]` names.

use std::collections::{BTreeMap, BTreeSet, HashMap, HashSet, VecDeque};
use std::hash::{BuildHasher, Hash};

use super::decoder::Decoder;
use super::upload::Upload;

/// Text, or a list of it.
#[diagnostic::on_unimplemented(
    message = "`{Self}` is not text, so it cannot be trimmed, lowercased or squished"
)]
pub trait Text {
    /// Calls `change` on each text.
    fn each(&mut self, change: fn(&mut String));
}

impl Text for String {
    #[inline]
    fn each(&mut self, change: fn(&mut String)) {
        change(self);
    }
}

macro_rules! texts_in_place {
    ($([$($parameters:tt)*] $holder:ty: $members:ident;)*) => {$(
        impl<T: Text, $($parameters)*> Text for $holder {
            fn each(&mut self, change: fn(&mut String)) {
                self.$members().for_each(|text| text.each(change));
            }
        }
    )*};
}

texts_in_place! {
    [] Option<T>: iter_mut;
    [] Vec<T>: iter_mut;
    [] VecDeque<T>: iter_mut;
    [const N: usize] [T; N]: iter_mut;
    [K] BTreeMap<K, T>: values_mut;
    [K, S] HashMap<K, T, S>: values_mut;
}

impl<T: Text + Ord> Text for BTreeSet<T> {
    fn each(&mut self, change: fn(&mut String)) {
        each_of_a_set(self, change);
    }
}

impl<T: Text + Eq + Hash, S: BuildHasher + Default> Text for HashSet<T, S> {
    fn each(&mut self, change: fn(&mut String)) {
        each_of_a_set(self, change);
    }
}

fn each_of_a_set<T: Text, S: Default + IntoIterator<Item = T> + Extend<T>>(
    set: &mut S,
    change: fn(&mut String),
) {
    let mut members = Vec::from_iter(std::mem::take(set));
    members.each(change);
    set.extend(members);
}

/// Removes white space at both ends.
pub fn trim(text: &mut String) {
    text.truncate(text.trim_end().len());
    text.drain(..text.len() - text.trim_start().len());
}

/// Lowercases by Unicode's rules.
pub fn lowercase(text: &mut String) {
    *text = text.to_lowercase();
}

/// Trims, and turns each run of white space into one space.
pub fn squish(text: &mut String) {
    *text = text.split_whitespace().collect::<Vec<_>>().join(" ");
}

/// A browser counts a line break as one character for `maxlength`, and sends it as two. A text that is
/// too long for `length` gets the short ones, so that what is stored keeps to the rule.
#[inline]
pub fn fit_line_breaks(text: &mut String, [_, max, equal]: [Option<u64>; 3], decoder: &Decoder) {
    if decoder.from_text && max.or(equal).is_some_and(|most| text.chars().count() as u64 > most) {
        *text = text.replace("\r\n", "\n");
    }
}

/// A value that can be empty.
#[diagnostic::on_unimplemented(
    message = "`{Self}` cannot be blank",
    note = "a field that is not an `Option` or a `Patch` is required already"
)]
pub trait Blank {
    /// Whether it holds nothing, or only white space.
    fn is_blank(&self) -> bool;
}

impl Blank for String {
    fn is_blank(&self) -> bool {
        self.trim().is_empty()
    }
}

macro_rules! blank_if_empty {
    ($($holder:ident<$($parameter:ident),*>)*) => {$(
        impl<$($parameter),*> Blank for $holder<$($parameter),*> {
            fn is_blank(&self) -> bool {
                self.is_empty()
            }
        }
    )*};
}

blank_if_empty!(Vec<T> VecDeque<T> BTreeSet<T> HashSet<T, S> BTreeMap<K, T> HashMap<K, T, S>);

impl Blank for Upload {
    fn is_blank(&self) -> bool {
        self.size() == 0
    }
}

impl<T> Blank for Option<T> {
    fn is_blank(&self) -> bool {
        self.is_none()
    }
}

/// A field that can be cleared.
#[diagnostic::on_unimplemented(
    message = "`blank_to_none` needs an `Option` or a `Patch` of text, not `{Self}`"
)]
pub trait Clear {
    /// Clears it if it is blank.
    fn blank_to_none(&mut self);
}

impl<T: Blank> Clear for Option<T> {
    fn blank_to_none(&mut self) {
        self.take_if(|value| value.is_blank());
    }
}
