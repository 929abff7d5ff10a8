//! Rows as plain data, and what changed in them.
//!
//! [`Draft`] answers before saving, and [`Tx::changes`](crate::Tx::changes) after. Both give a [`Change`].

mod action;
pub(crate) mod cell;
pub(crate) mod draft;
pub(crate) mod erasing;
mod field;
pub(crate) mod json;
mod key;
pub(crate) mod log;
mod lookup;
mod net;
pub(crate) mod original;
pub(crate) mod parent;
pub(crate) mod row;
mod sides;
pub(crate) mod stamp;
mod subject;
mod typed;
pub(crate) mod verbatim;

pub use action::Action;
pub use cell::{Column, IntoColumn};
pub use draft::Draft;
pub(crate) use field::LinkInfo;
pub use field::{Derived, Field, Fields, JoinTable, Link, Plain, Reference, Table};
pub(crate) use key::Key;
pub use lookup::Lookup;
pub use net::{Changes, LinkChange};
pub(crate) use net::{Net, net};
pub use row::Record;
pub(crate) use sides::cancel_across_sides;
pub use subject::Subject;
pub use typed::Change;
