//! Explicit use cases instead of model callbacks.
//!
//! A [`Form`](trait@Form) validates the input. An [`Interaction`] persists it in one transaction.
//! Its [`Job`]s commit with it, and a [`Worker`] performs them afterwards.

#[cfg(feature = "axum")]
pub mod axum;
#[cfg(feature = "cli")]
pub mod cli;
#[cfg(feature = "dashboard")]
pub mod dashboard;
#[cfg(feature = "testing")]
pub mod testing;

mod interaction;
pub mod worker;

mod context;
mod tx;

pub mod audit;
pub mod cache;
pub mod derived;
pub mod job;
mod record;
mod rules;

mod store;

mod actor;
mod backoff;
pub mod change;
mod digest;
mod error;
pub mod form;
mod graph;
mod lock;
mod secret_key;

pub use actor::Actor;
pub use async_trait::async_trait;
pub use change::Record;
pub use context::{Builder, Context, Enact};
pub use enact_macros::{Form, Insert, Record};
pub use error::{AppError, DatabaseError, Error, Result, ResultExt};
pub use form::{Form, Input, Patch, Secret, Valid};
pub use interaction::{
    Bulk, BulkFailure, BulkReport, BulkStopped, DryRun, Interaction, Later, Performer,
};
pub use job::Job;
pub use record::Insert;
pub use rules::Rule;
pub use store::{Database, Isolation, Stored, connect};
pub use tx::Tx;
pub use tx::nesting::ensure_no_transaction;
pub use worker::{Attempt, JobError, JobResult, Worker};

/// What most files that define interactions and jobs need: `use enact::prelude::*`.
pub mod prelude {
    #[doc(no_inline)]
    pub use crate::{
        Actor, Attempt, Context, Enact, Error, Form, Input, Insert, Interaction, Job, JobError,
        JobResult, Patch, Record, Result, ResultExt, Secret, Tx, Valid, Worker, async_trait,
    };
}

/// What the derives' code refers to. None of it is API.
#[doc(hidden)]
pub mod __private {
    pub use crate::change::cell::{Cell, erase, erase_mut};
    pub use crate::change::row::{ColumnInfo, TableInfo};
    pub use crate::form::decoder::{At, Decoder};
    pub use crate::form::encoder::Encoder;
    pub use crate::form::read::Node;
    pub use crate::record::assign;
    pub use crate::store::{Codec, Columns, Storable};
    pub use {serde_json, sqlx, validator};

    pub mod normalize {
        pub use crate::form::normalize::*;
    }
    pub mod object {
        pub use crate::form::fields::object::*;
    }
    pub mod opaque {
        pub use crate::form::fields::opaque::*;
    }
    pub mod rules {
        pub use crate::form::rules::*;
    }
}
