use std::fmt;
use std::str::FromStr;
use std::sync::Arc;

use serde::{Deserialize, Deserializer, Serialize, Serializer};

use crate::error::{Error, Result};

const MOST_BYTES: usize = 255;

/// One of the customers that share an application and its database.
///
/// Tenants are equal only if their ids are spelt alike.
///
/// ```
/// # fn example(enact: &enact::Enact<sqlx::Sqlite>) -> enact::Result<()> {
/// let ctx = enact.context().with_tenant(enact::Tenant::new("acme")?);
/// # Ok(()) }
/// ```
#[derive(Debug, Clone, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Tenant(Arc<str>);

impl Tenant {
    /// It is [`Error::Invalid`] unless `id` has 1 to 255 bytes, and no control character.
    pub fn new(id: impl fmt::Display) -> Result<Self> {
        let id = id.to_string();
        if id.is_empty() || id.len() > MOST_BYTES || id.chars().any(char::is_control) {
            let rule = "must have 1 to 255 bytes, and no control character";
            return Err(Error::invalid("tenant", "invalid", rule));
        }
        Ok(Self(id.into()))
    }

    /// Its id.
    pub fn as_str(&self) -> &str {
        &self.0
    }

    /// As a column holds it, where an empty text stands for none.
    pub(crate) fn stored(tenant: Option<&Self>) -> &str {
        tenant.map_or("", Self::as_str)
    }

    pub(crate) fn from_stored(id: String) -> Option<Self> {
        (!id.is_empty()).then(|| Self(id.into()))
    }
}

impl fmt::Display for Tenant {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.0)
    }
}

impl FromStr for Tenant {
    type Err = Error;

    fn from_str(id: &str) -> Result<Self> {
        Self::new(id)
    }
}

impl Serialize for Tenant {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.serialize_str(&self.0)
    }
}

impl<'de> Deserialize<'de> for Tenant {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        Self::new(String::deserialize(deserializer)?).map_err(serde::de::Error::custom)
    }
}
