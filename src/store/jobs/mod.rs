//! The job queue's tables.

pub(crate) mod claims;
pub(crate) mod outbox;
pub(crate) mod stored;
pub(crate) mod upkeep;
pub(crate) mod wake;
