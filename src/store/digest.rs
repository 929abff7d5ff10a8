use sha2::{Digest, Sha256};

use crate::tenant::Tenant;

/// A short name for `parts`, of a fixed length whatever they hold. It is stored, so it cannot change.
pub(crate) fn digest(parts: &[&str]) -> String {
    let mut hasher = Sha256::new();
    for part in parts {
        hasher.update((part.len() as u64).to_be_bytes());
        hasher.update(part);
    }
    hex::encode(&hasher.finalize()[..20])
}

/// The same for what a tenant has to itself. With none, it is the plain digest.
pub(crate) fn digest_for(tenant: Option<&Tenant>, parts: &[&str]) -> String {
    match tenant {
        Some(tenant) => digest(&["\0tenant", tenant.as_str(), &digest(parts)]),
        None => digest(parts),
    }
}
