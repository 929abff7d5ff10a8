//! How one field is bound and read.

use std::any::TypeId;

use serde_json::Value;
use sqlx::encode::IsNull;
use sqlx::error::BoxDynError;
use sqlx::{Arguments, Decode, Encode, Type};

use crate::change::Column;
use crate::change::cell::Cell;
use crate::change::json::{from_json, present_null};
use crate::change::original::{Original, is_same_json};
use crate::change::verbatim::{Implies, Verbatim};
use crate::store::{Columns, Database};

/// A [`Column`] that `Db` can store.
#[diagnostic::on_unimplemented(message = "`{Db}` cannot store a field of type `{Self}`")]
pub trait Storable<Db: Database>:
    Column + Type<Db> + for<'a> Encode<'a, Db> + for<'a> Decode<'a, Db>
{
}

impl<Db: Database, T: Column + Type<Db> + for<'a> Encode<'a, Db> + for<'a> Decode<'a, Db>>
    Storable<Db> for T
{
}

type ReadCell<R> = fn(&R, usize) -> sqlx::Result<Box<dyn Cell>>;
type Parsed = serde_json::Result<Box<dyn Cell>>;

type ReadOptionalCell<Row> = fn(&Row, usize) -> sqlx::Result<Option<Box<dyn Cell>>>;

type ReadOriginal<Row> = fn(&Row, usize, &dyn Cell) -> sqlx::Result<Option<Original>>;

/// One column's type.
pub struct Codec<Db: Database> {
    pub(super) bind: fn(&dyn Cell, &mut Db::Arguments) -> Result<(), BoxDynError>,
    pub(in crate::store) read: ReadCell<Db::Row>,
    pub(super) read_unless_null: ReadOptionalCell<Db::Row>,
    pub(super) original: ReadOriginal<Db::Row>,
    implies: Implies,
    pub(super) parse: fn(Value) -> Parsed,
    pub(super) present_null: fn() -> Parsed,
    /// Whether a column of this type can be read into the field.
    pub(super) fits: fn(&Db::TypeInfo) -> bool,
    pub(super) sql_type: fn() -> Db::TypeInfo,
    pub(super) rust_name: fn() -> &'static str,
}

impl<Db: Database> Codec<Db> {
    /// The codec of a column of type `T`.
    pub const fn of<T: Storable<Db>>() -> Self {
        Self {
            bind: |cell, arguments| {
                let value = cell.get::<T>().ok_or("a value of another type was given for a column");
                arguments.add(AsTheColumn(value?, cell.original()))
            },
            read: |row, index| Ok(Box::new(Db::field::<T>(row, index)?)),
            read_unless_null: |row, index| {
                Ok(Db::field::<Option<T>>(row, index)?.map(|value| Box::new(value) as _))
            },
            original: original::<Db, T>,
            implies: implies::<Db, T>,
            parse: |json| Ok(Box::new(from_json::<T>(json)?)),
            present_null: || Ok(Box::new(present_null::<T>()?)),
            fits: Db::fits::<T>,
            sql_type: T::type_info,
            rust_name: std::any::type_name::<T>,
        }
    }

    pub(super) fn verbatim(&self, value: Box<dyn Cell>, original: Original) -> Box<dyn Cell> {
        Box::new(Verbatim { value, original, implies: self.implies })
    }

    pub(crate) fn is_text(&self) -> bool {
        Db::is_text(&(self.sql_type)())
    }

    /// Whether its values take their type from the column that they meet.
    pub(super) fn is_inferred(&self) -> bool {
        Db::inferred(&(self.sql_type)()).is_some()
    }
}

/// What the column held from which `cell` was read, unless that is surely all in the cell.
fn original<Db: Database, T: Storable<Db>>(
    row: &Db::Row,
    index: usize,
    cell: &dyn Cell,
) -> sqlx::Result<Option<Original>> {
    fn is<T: 'static, Whole: 'static>() -> bool {
        [TypeId::of::<Whole>(), TypeId::of::<Option<Whole>>()].contains(&TypeId::of::<T>())
    }
    if Db::is_null(row, index)? {
        // sqlx reads SQLite's null as zero or an empty text.
        return Ok((!cell.is_null()).then_some(Original::Null));
    }
    if is::<T, String>() || is::<T, i64>() || is::<T, i32>() {
        return Ok(None);
    }
    Db::original(row, index, &T::type_info())
}

fn implies<Db: Database, T: Storable<Db>>(cell: &dyn Cell, original: &Original) -> bool {
    let Some(value) = cell.get::<T>() else { return false };
    let is_its_json = |text| serde_json::to_string(value).is_ok_and(|own| is_same_json(text, &own));
    match original {
        Original::Json(text) => is_its_json(text),
        Original::Text(text) if text.starts_with(['{', '[']) && is_its_json(text) => true,
        _ => Db::encodes_as(value, original),
    }
}

impl<Db: Database> Columns<'_, Db> {
    /// The next column.
    pub fn field<T: Storable<Db>>(&mut self) -> sqlx::Result<T> {
        let Some(blank) = self.blank_at(self.place()).and_then(<dyn Cell>::get::<T>).cloned()
        else {
            return self.read(Db::field);
        };
        self.go_to(self.place() + 1);
        Ok(blank)
    }
}

/// A value that is stored and compared as the column's type, and not as its own. If it has an
/// original, that is sent in its place.
struct AsTheColumn<'a, T>(&'a T, Option<&'a Original>);

impl<Db: Database, T: Storable<Db>> Type<Db> for AsTheColumn<'_, T> {
    fn type_info() -> Db::TypeInfo {
        T::type_info()
    }
}

impl<Db: Database, T: Storable<Db>> Encode<'_, Db> for AsTheColumn<'_, T> {
    fn encode_by_ref(&self, buffer: &mut Db::ArgumentBuffer) -> Result<IsNull, BoxDynError> {
        let verbatim =
            self.1.and_then(|original| Db::encode_original(original, &T::type_info(), buffer));
        verbatim.unwrap_or_else(|| self.0.encode_by_ref(buffer))
    }

    fn produces(&self) -> Option<Db::TypeInfo> {
        let own = self.0.produces().unwrap_or_else(T::type_info);
        Db::inferred(&own).or(Some(own))
    }

    fn size_hint(&self) -> usize {
        self.0.size_hint()
    }
}
