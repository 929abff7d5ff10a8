//! The values of which a field's type may take only a part.

use sqlx::encode::IsNull;
use sqlx::error::BoxDynError;
use sqlx::sqlite::{SqliteArgumentsBuffer, SqliteRow};
use sqlx::{Encode, Row, Sqlite, TypeInfo, ValueRef};

use crate::change::original::Original;

pub(super) fn read(row: &SqliteRow, index: usize) -> sqlx::Result<Option<Original>> {
    Ok(match row.try_get_raw(index)?.type_info().name() {
        "INTEGER" => Some(Original::Integer(row.try_get_unchecked(index)?)),
        "REAL" => Some(Original::Real(row.try_get_unchecked(index)?)),
        "TEXT" => row.try_get_unchecked(index).ok().map(Original::Text),
        _ => None,
    })
}

pub(super) fn write(
    original: &Original,
    buffer: &mut SqliteArgumentsBuffer,
) -> Option<Result<IsNull, BoxDynError>> {
    match original {
        Original::Null => Some(Ok(IsNull::Yes)),
        Original::Integer(number) => Some(Encode::<Sqlite>::encode_by_ref(number, buffer)),
        Original::Real(number) => Some(Encode::<Sqlite>::encode_by_ref(number, buffer)),
        Original::Text(text) => Some(Encode::<Sqlite>::encode_by_ref(text, buffer)),
        Original::Json(_) | Original::Binary { .. } => None,
    }
}

pub(super) fn is_written_as(value: &impl for<'q> Encode<'q, Sqlite>, original: &Original) -> bool {
    let own = written(value);
    match *original {
        // A `NUMERIC` column stores a whole float as an integer.
        Original::Integer(number) => {
            own == written(&number)
                || i32::try_from(number).is_ok_and(|number| {
                    own == written(&number) || own == written(&f64::from(number))
                })
        }
        Original::Real(number) => own == written(&number),
        Original::Text(ref text) => own == written(text),
        Original::Null | Original::Json(_) | Original::Binary { .. } => false,
    }
}

/// sqlx shows what it has encoded only through `Debug`.
fn written(value: &impl for<'q> Encode<'q, Sqlite>) -> Option<String> {
    let mut buffer = SqliteArgumentsBuffer::default();
    value.encode_by_ref(&mut buffer).ok().map(|_| format!("{buffer:?}"))
}
