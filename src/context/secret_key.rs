//! The application's key, which is never stored in the database.

use chacha20poly1305::aead::Aead;
use chacha20poly1305::{XChaCha20Poly1305, XNonce};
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

    /// Encrypts `text`. The result is the nonce and the ciphertext, in hexadecimal.
    pub(crate) fn seal(&self, text: &str) -> Result<String> {
        let mut nonce = XNonce::default();
        getrandom::fill(&mut nonce).map_err(|error| Error::internal(error.to_string()))?;
        let sealed = self
            .cipher()
            .encrypt(&nonce, text.as_bytes())
            .map_err(|error| Error::internal(error.to_string()))?;
        Ok(hex::encode([&nonce[..], &sealed].concat()))
    }

    pub(crate) fn open(&self, sealed: &str) -> Result<Vec<u8>> {
        let opened = hex::decode(sealed).ok().and_then(|bytes| {
            let (nonce, sealed) = bytes.split_first_chunk::<24>()?;
            self.cipher().decrypt(&XNonce::from(*nonce), sealed).ok()
        });
        opened.ok_or_else(|| Error::misuse("the form was encrypted with another secret key"))
    }

    fn cipher(&self) -> XChaCha20Poly1305 {
        XChaCha20Poly1305::new(&self.mac("form", "").into())
    }

    /// Tells this key from the one that replaces it.
    pub(crate) fn id(&self) -> String {
        hex::encode(&self.mac("id", "")[..4])
    }
}
