//! Gives the rows of a list, the entries of a map and the content of a variant to a `Deserialize`.

use std::cell::Cell;

use serde::de::value::BorrowedStrDeserializer;
use serde::de::{
    DeserializeSeed, Deserializer, EnumAccess, MapAccess, SeqAccess, VariantAccess, Visitor,
};

use super::{Place, Source};
use crate::form::decoder::{Step, labels};
use crate::form::fields::opaque::pass::{FailedRow, Fault};
use crate::form::read::Node;

type Member<'de> = (Step<'de>, Node<'de>);

impl<'de> Source<'_, 'de> {
    fn member<T>(
        self,
        (step, node): Member<'de>,
        place: Place,
        read: impl FnOnce(Source<'_, 'de>) -> T,
    ) -> T {
        self.pass.findings.borrow_mut().progress += 1;
        read(Source { node, at: &self.at.step(step), pass: self.pass, place })
    }

    /// Lays `fault` on a member that can be left out, unless it lies on one further in.
    fn blame(self, mut fault: Fault, member: Option<Member<'_>>) -> Fault {
        if let (None, Some((step, node))) = (&fault.row, member) {
            let is_a_blank_entry =
                matches!(step, Step::Field(_)) && self.pass.from_text && node.is_blank();
            fault.row = Some(FailedRow {
                id: node.id(),
                path: self.at.step(step).path(),
                is_a_blank_entry,
            });
        }
        fault
    }

    fn place_of_rows(self) -> Place {
        if self.place == Place::InAStruct { Place::InAStruct } else { Place::Row }
    }

    fn note_count(self, rows: &[Member<'_>]) {
        if self.place == Place::Field {
            let filled = rows.iter().filter(|(_, row)| !(self.pass.from_text && row.is_blank()));
            self.pass.findings.borrow_mut().rows = Some(filled.count());
        }
    }

    fn note_typed(self, (step, row): Member<'_>) {
        let is_wanted = self.pass.wants_typed && self.place != Place::InAStruct;
        if let Some(text) = row.single().and_then(Node::text).filter(|_| is_wanted) {
            self.pass
                .findings
                .borrow_mut()
                .typed
                .push((self.at.step(step).path(), text.to_owned()));
        }
    }

    fn has_failed(self, row: Node<'_>) -> bool {
        self.pass.failed.contains(&row.id())
    }
}

pub(super) struct Rows<'a, 'de> {
    list: Source<'a, 'de>,
    rest: std::vec::IntoIter<Member<'de>>,
    /// A tuple needs all of its places.
    can_lose_rows: bool,
    kept: Vec<Member<'de>>,
    has_ended: bool,
}

impl<'a, 'de> Rows<'a, 'de> {
    pub(super) fn new(list: Source<'a, 'de>, rows: Vec<Member<'de>>, can_lose_rows: bool) -> Self {
        list.note_count(&rows);
        // A row that fails ends the pass, so these are noted first.
        rows.iter().for_each(|row| list.note_typed(*row));
        Self { list, rest: rows.into_iter(), can_lose_rows, kept: Vec::new(), has_ended: false }
    }

    pub(super) fn visit<V: Visitor<'de>>(mut self, visitor: V) -> Result<V::Value, Fault> {
        let value = visitor.visit_seq(&mut self)?;
        if self.rest.any(|(_, row)| !(self.list.pass.from_text && row.is_blank())) {
            return Err(Fault::invalid());
        }
        let labelled = labels(&Vec::from_iter(self.kept.iter().map(|(step, _)| *step)))
            .map(|labels| (self.list.at.path(), labels));
        self.list.pass.findings.borrow_mut().labels.extend(labelled);
        Ok(value)
    }

    fn read_next<T>(
        &mut self,
        takes_a_blank: bool,
        read: impl FnOnce(Source<'_, 'de>) -> Result<T, Fault>,
    ) -> Result<T, Fault> {
        let (list, drops_blanks) =
            (self.list, self.can_lose_rows && self.list.pass.from_text && !takes_a_blank);
        let Some(row) =
            self.rest.find(|(_, row)| !(list.has_failed(*row) || (drops_blanks && row.is_blank())))
        else {
            self.has_ended = true;
            return Err(Fault::invalid());
        };
        self.kept.push(row);
        list.member(row, list.place_of_rows(), read)
    }
}

impl<'de> SeqAccess<'de> for &mut Rows<'_, 'de> {
    type Error = Fault;

    fn next_element_seed<S: DeserializeSeed<'de>>(
        &mut self,
        seed: S,
    ) -> Result<Option<S::Value>, Fault> {
        if self.rest.len() == 0 {
            return Ok(None);
        }
        let left = self.rest.len();
        match seed.deserialize(&mut **self) {
            _ if self.has_ended => Ok(None),
            // A type that reads nothing must still use up its row.
            Ok(row) if self.rest.len() == left => Ok(self.rest.next().map(|_| row)),
            Ok(row) => Ok(Some(row)),
            Err(fault) => Err(self
                .list
                .blame(fault, self.kept.last().copied().filter(|_| self.can_lose_rows))),
        }
    }
}

macro_rules! on_the_next_row {
    ($($method:ident($($argument:ident: $type:ty),*))*) => {$(
        fn $method<V: Visitor<'de>>(self, $($argument: $type,)* visitor: V) -> Result<V::Value, Fault> {
            self.read_next(false, |row| row.$method($($argument,)* visitor))
        }
    )*};
}

/// The next row. Which one that is depends on whether its type takes a blank.
impl<'de> Deserializer<'de> for &mut Rows<'_, 'de> {
    type Error = Fault;

    fn deserialize_option<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value, Fault> {
        self.read_next(true, |row| row.deserialize_option(visitor))
    }

    on_the_next_row! {
        deserialize_any() deserialize_ignored_any() deserialize_bool() deserialize_f32() deserialize_f64()
        deserialize_i8() deserialize_i16() deserialize_i32() deserialize_i64() deserialize_i128()
        deserialize_u8() deserialize_u16() deserialize_u32() deserialize_u64() deserialize_u128()
        deserialize_char() deserialize_str() deserialize_string() deserialize_identifier()
        deserialize_bytes() deserialize_byte_buf() deserialize_unit() deserialize_seq() deserialize_map()
        deserialize_unit_struct(name: &'static str)
        deserialize_newtype_struct(name: &'static str)
        deserialize_tuple(length: usize)
        deserialize_tuple_struct(name: &'static str, length: usize)
        deserialize_struct(name: &'static str, fields: &'static [&'static str])
        deserialize_enum(name: &'static str, variants: &'static [&'static str])
    }
}

pub(super) struct Entries<'a, 'de> {
    object: Source<'a, 'de>,
    rest: std::vec::IntoIter<Member<'de>>,
    next: Option<Member<'de>>,
    is_a_map: bool,
}

impl<'a, 'de> Entries<'a, 'de> {
    pub(super) fn of_struct(object: Source<'a, 'de>) -> Self {
        let entries = object.node.children().map(|entry| (Step::Field(entry.key()), entry));
        Self { object, rest: Vec::from_iter(entries).into_iter(), next: None, is_a_map: false }
    }

    pub(super) fn of_map(object: Source<'a, 'de>) -> Self {
        let entries = Self { is_a_map: true, ..Self::of_struct(object) };
        object.note_count(entries.rest.as_slice());
        entries
    }
}

impl<'de> MapAccess<'de> for Entries<'_, 'de> {
    type Error = Fault;

    fn next_key_seed<S: DeserializeSeed<'de>>(
        &mut self,
        seed: S,
    ) -> Result<Option<S::Value>, Fault> {
        let (object, drops_blanks) =
            (self.object, self.is_a_map && self.object.pass.drops_blank_entries);
        self.next = self
            .rest
            .find(|(_, entry)| !(object.has_failed(*entry) || (drops_blanks && entry.is_blank())));
        let Some(entry) = self.next else { return Ok(None) };
        // A struct with a flattened field asks for a map.
        let is_a_field = Cell::new(false);
        let key = seed.deserialize(Key(entry.1.key(), &is_a_field));
        self.is_a_map &= !is_a_field.get();
        if self.is_a_map {
            object.note_typed(entry);
        }
        key.map(Some).map_err(|fault| object.blame(fault, self.is_a_map.then_some(entry)))
    }

    fn next_value_seed<S: DeserializeSeed<'de>>(&mut self, seed: S) -> Result<S::Value, Fault> {
        let entry = self.next.take().ok_or_else(Fault::invalid)?;
        let place = if self.is_a_map { self.object.place_of_rows() } else { Place::InAStruct };
        let value = self.object.member(entry, place, |value| seed.deserialize(value));
        value.map_err(|fault| self.object.blame(fault, self.is_a_map.then_some(entry)))
    }
}

/// A key, and whether that has turned out to be the name of a struct's field. Only one spelling of a
/// number is read, so that no two keys become one.
struct Key<'a, 'de>(&'de str, &'a Cell<bool>);

macro_rules! as_json {
    ($($method:ident)*) => {$(
        fn $method<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value, Fault> {
            let mut json = serde_json::Deserializer::from_str(self.0);
            let key = json.$method(visitor).and_then(|key| json.end().map(|()| key));
            key.ok().filter(|_| self.0.trim() == self.0).ok_or_else(Fault::invalid)
        }
    )*};
}

impl<'de> Deserializer<'de> for Key<'_, 'de> {
    type Error = Fault;

    fn deserialize_identifier<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value, Fault> {
        self.1.set(true);
        self.deserialize_any(visitor)
    }

    fn deserialize_any<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value, Fault> {
        visitor.visit_borrowed_str(self.0)
    }

    fn deserialize_option<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value, Fault> {
        visitor.visit_some(self)
    }

    fn deserialize_newtype_struct<V: Visitor<'de>>(
        self,
        _: &'static str,
        visitor: V,
    ) -> Result<V::Value, Fault> {
        visitor.visit_newtype_struct(self)
    }

    fn deserialize_enum<V: Visitor<'de>>(
        self,
        _: &'static str,
        _: &'static [&'static str],
        visitor: V,
    ) -> Result<V::Value, Fault> {
        visitor.visit_enum(BorrowedStrDeserializer::new(self.0))
    }

    as_json! {
        deserialize_bool deserialize_f32 deserialize_f64
        deserialize_i8 deserialize_i16 deserialize_i32 deserialize_i64 deserialize_i128
        deserialize_u8 deserialize_u16 deserialize_u32 deserialize_u64 deserialize_u128
    }

    serde::forward_to_deserialize_any! {
        char str string bytes byte_buf unit unit_struct seq tuple tuple_struct map struct ignored_any
    }
}

/// A variant's content, whose key is the variant's name.
pub(super) struct Variant<'a, 'de>(pub(super) Source<'a, 'de>);

impl<'de> EnumAccess<'de> for Variant<'_, 'de> {
    type Error = Fault;
    type Variant = Self;

    fn variant_seed<S: DeserializeSeed<'de>>(self, seed: S) -> Result<(S::Value, Self), Fault> {
        Ok((seed.deserialize(Key(self.0.node.key(), &Cell::default()))?, self))
    }
}

impl<'de> VariantAccess<'de> for Variant<'_, 'de> {
    type Error = Fault;

    fn unit_variant(self) -> Result<(), Fault> {
        if self.0.is_blank() { Ok(()) } else { Err(Fault::invalid()) }
    }

    fn newtype_variant_seed<S: DeserializeSeed<'de>>(self, seed: S) -> Result<S::Value, Fault> {
        seed.deserialize(self.0)
    }

    fn tuple_variant<V: Visitor<'de>>(self, length: usize, visitor: V) -> Result<V::Value, Fault> {
        self.0.deserialize_tuple(length, visitor)
    }

    fn struct_variant<V: Visitor<'de>>(
        self,
        fields: &'static [&'static str],
        visitor: V,
    ) -> Result<V::Value, Fault> {
        self.0.deserialize_struct("", fields, visitor)
    }
}
