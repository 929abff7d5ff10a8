//! The application's key, which is never stored in the database.

use hmac::{Hmac, KeyInit, Mac};
use sha2::Sha256;

use crate::error::{Error, Result};

pub(crate) struct SecretKey(Hmac<Sha256>);

impl SecretKey {
    pub(crate) fn new(bytes: &[u8]) -> Result<Self> {
        let key = Hmac::new_from_slice(bytes).ok().filter(|_| bytes.len() >= 32);
        key.map(Self).ok_or_else(|| {
            Error::misuse(
                "the secret key must have at least 32 bytes; `openssl rand -hex 32` makes one",
            )
        })
    }

    /// `purpose` keeps the results for one use from serving another.
    pub(crate) fn mac(&self, purpose: &str, message: &str) -> [u8; 32] {
        self.0
            .clone()
            .chain_update(purpose)
            .chain_update([0])
            .chain_update(message)
            .finalize()
            .into_bytes()
            .into()
    }

    /// Tells this key from the one that replaces it.
    pub(crate) fn id(&self) -> String {
        hex::encode(&self.mac("id", "")[..4])
    }
}
