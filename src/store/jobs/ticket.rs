use std::fmt;
use std::str::FromStr;

use serde::{Deserialize, Serialize};
use sqlx::encode::IsNull;
use sqlx::error::BoxDynError;
use uuid::Uuid;

use crate::error::{Error, Result};

/// Names a job from the moment that it is enqueued. It cannot be guessed, so it can be handed to a
/// client, and it is stored in a column as a UUID.
///
/// [`Tx::enqueue_with_ticket`](crate::Tx::enqueue_with_ticket) gives one, and
/// [`Jobs::find`](crate::job::Jobs::find) takes it.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[serde(transparent)]
pub struct Ticket(pub(crate) Uuid);

impl fmt::Display for Ticket {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.fmt(f)
    }
}

impl FromStr for Ticket {
    type Err = Error;

    /// A text that is no ticket names no job, so it is [`Error::NotFound`].
    fn from_str(text: &str) -> Result<Self> {
        text.parse().map(Self).map_err(|_| Error::NotFound)
    }
}

impl<Db: sqlx::Database> sqlx::Type<Db> for Ticket
where
    Uuid: sqlx::Type<Db>,
{
    fn type_info() -> Db::TypeInfo {
        Uuid::type_info()
    }

    fn compatible(stored: &Db::TypeInfo) -> bool {
        Uuid::compatible(stored)
    }
}

impl<'q, Db: sqlx::Database> sqlx::Encode<'q, Db> for Ticket
where
    Uuid: sqlx::Encode<'q, Db>,
{
    fn encode_by_ref(&self, buffer: &mut Db::ArgumentBuffer) -> Result<IsNull, BoxDynError> {
        self.0.encode_by_ref(buffer)
    }
}

impl<'r, Db: sqlx::Database> sqlx::Decode<'r, Db> for Ticket
where
    Uuid: sqlx::Decode<'r, Db>,
{
    fn decode(value: Db::ValueRef<'r>) -> Result<Self, BoxDynError> {
        Uuid::decode(value).map(Self)
    }
}

#[cfg(feature = "openapi")]
impl utoipa::PartialSchema for Ticket {
    fn schema() -> utoipa::openapi::RefOr<utoipa::openapi::Schema> {
        use utoipa::openapi::{Object, SchemaFormat, Type};
        let format = SchemaFormat::Custom("uuid".into());
        Object::builder().schema_type(Type::String).format(Some(format)).into()
    }
}

#[cfg(feature = "openapi")]
impl utoipa::ToSchema for Ticket {}
