use sha2::{Digest, Sha256};

/// A short name for `parts`, of a fixed length whatever they hold. It is stored, so it cannot change.
pub(crate) fn digest(parts: &[&str]) -> String {
    let mut hasher = Sha256::new();
    for part in parts {
        hasher.update((part.len() as u64).to_be_bytes());
        hasher.update(part);
    }
    hex::encode(&hasher.finalize()[..20])
}
