//! The values of which a field's type may take only a part.

use sqlx::encode::IsNull;
use sqlx::postgres::{PgArgumentBuffer, PgRow, PgTypeInfo};
use sqlx::{Encode, Postgres, Row, TypeInfo, ValueRef};

use crate::change::original::Original;

const JSONB_VERSION: u8 = 1;

pub(super) fn is_text(kind: &PgTypeInfo) -> bool {
    matches!(kind.name(), "TEXT" | "VARCHAR" | "CHAR" | "citext")
}

pub(super) fn read(row: &PgRow, index: usize, own: &PgTypeInfo) -> sqlx::Result<Option<Original>> {
    let value = row.try_get_raw(index)?;
    let Ok(bytes) = value.as_bytes() else { return Ok(None) };
    let text = |bytes: &[u8]| String::from_utf8(bytes.to_vec()).ok();
    Ok(match own.name() {
        "JSON" | "JSONB" => {
            text(bytes.strip_prefix(&[JSONB_VERSION]).unwrap_or(bytes)).map(Original::Json)
        }
        name @ ("NUMERIC" | "NUMERIC[]" | "NUMRANGE" | "JSONB[]")
            if value.type_info().name() == name =>
        {
            Some(Original::Binary { of: name.to_owned(), bytes: bytes.to_vec() })
        }
        _ if is_text(own) => text(bytes).map(Original::Text),
        _ => None,
    })
}

pub(super) fn write(
    original: &Original,
    own: &PgTypeInfo,
    buffer: &mut PgArgumentBuffer,
) -> Option<IsNull> {
    match (original, own.name()) {
        (Original::Json(text), "JSONB") => {
            buffer.extend([JSONB_VERSION].iter().chain(text.as_bytes()))
        }
        (Original::Json(text), "JSON") => buffer.extend(text.as_bytes()),
        (Original::Text(text), _) if is_text(own) => buffer.extend(text.as_bytes()),
        (Original::Binary { of, bytes }, name) if of == name => buffer.extend(bytes),
        _ => return None,
    }
    Some(IsNull::No)
}

pub(super) fn is_written_as(
    value: &impl for<'q> Encode<'q, Postgres>,
    original: &Original,
) -> bool {
    let mut buffer = PgArgumentBuffer::default();
    let is_written = matches!(value.encode_by_ref(&mut buffer), Ok(IsNull::No));
    match original {
        Original::Text(text) => is_written && *buffer == text.as_bytes(),
        Original::Binary { bytes, .. } => is_written && *buffer == *bytes,
        _ => false,
    }
}
