//! An audit trail that commits with the changes that it records.
//!
//! ```
//! use enact::audit::{Audit, Search};
//! use enact::prelude::*;
//!
//! #[derive(Clone, Record)]
//! #[record(table = "users")]
//! struct User { id: i64, name: String, #[record(secret)] password_hash: String }
//!
//! # async fn example(pool: sqlx::SqlitePool) -> Result<()> {
//! let enact = Enact::builder(pool).rule(Audit::of(User::table())).open().await?;
//!
//! for entry in enact.audit_trail().search(&Search::of(User::table().row(7))).await?.entries {
//!     println!("{}: {entry}", entry.version);
//! }
//! # Ok(()) }
//! ```

mod event;
mod export;
mod fields;
pub(crate) mod frames;
mod merge;
pub(crate) mod outside;
mod policy;
mod record;
mod revision;
pub(crate) mod rewind;
mod search;
mod state;
mod switch;
mod trail;
mod wording;

pub use crate::store::audit::{Entry, FieldChange};
pub use event::Event;
#[cfg(feature = "console")]
pub(crate) use export::Exporter;
pub use export::Format;
pub(crate) use policy::Policies;
pub use policy::{Audit, AuditDefaults};
pub(crate) use record::{Pending, entries, finish};
pub use revision::Revision;
pub use search::{Cursor, Page, Search};
pub use switch::Auditing;
pub use trail::Trail;
pub(crate) use trail::{Choice, Waiting};
pub use wording::{English, Wording};
