//! Explicit use cases instead of model callbacks.
//!
//! A [`Form`](trait@Form) validates the input. An [`Interaction`] persists it in one transaction,
//! the [`Tx`]. Its [`Job`]s commit with it, and a [`Worker`] performs them afterwards.
//!
//! ```
//! use enact::prelude::*;
//! use sqlx::Sqlite as Db;
//!
//! #[derive(Form)]
//! struct NoteForm {
//!     #[form(trim)]
//!     #[validate(length(min = 1))]
//!     text: String,
//! }
//!
//! #[interaction]
//! async fn add_note(form: &Valid<NoteForm>, tx: &mut Tx<Db>) -> Result<()> {
//!     sqlx::query("INSERT INTO notes VALUES ($1)").bind(&form.text).execute(tx.conn()).await?;
//!     Ok(())
//! }
//!
//! # #[tokio::main] async fn main() -> Result<()> {
//! let enact = Enact::<Db>::open(enact::connect("sqlite::memory:").await?).await?;
//! sqlx::query("CREATE TABLE notes (text TEXT)").execute(enact.pool()).await?;
//!
//! AddNote.run(&enact.context(), Input::json(r#"{ "text": "hello" }"#)).await?;
//! let blank = AddNote.run(&enact.context(), Input::urlencoded("text=+")).await;
//! assert!(matches!(blank, Err(Error::Invalid(_))));
//! # Ok(()) }
//! ```
//!
//! | For | See |
//! |---|---|
//! | Opening the database | [`connect`], [`Enact`], [`Builder`] |
//! | Input and its errors | [`form`], [`Error`] |
//! | Work after the commit | [`job`](mod@job), [`worker`] |
//! | What changed, and who changed it | [`Record`](trait@Record), [`change`], [`audit`], [`capture`] |
//! | Counters, computed columns, dependents | [`derived`], [`cache`] |
//!
//! The features `axum`, `cli`, `console`, `dashboard`, `openapi` and `testing` each add the module of their name, and
//! `cron` adds recurring jobs. `multipart`, which `axum` turns on, reads that encoding, and `rust_decimal` and
//! `time` make those crates' types fields of forms.
//! `sqlite`, which is on by default, and `postgres` choose the database. The
//! manual is in the package's `docs` folder.

// A crate that only defines forms needs no database, and leaves the drivers' half of the store unused.
#![cfg_attr(not(any(feature = "sqlite", feature = "postgres")), allow(unused))]

#[cfg(feature = "axum")]
pub mod axum;
#[cfg(feature = "cli")]
pub mod cli;
#[cfg(feature = "console")]
pub mod console;
#[cfg(feature = "dashboard")]
pub mod dashboard;
#[cfg(feature = "openapi")]
pub mod openapi;
#[cfg(feature = "testing")]
pub mod testing;

mod interaction;
pub mod worker;

mod context;
mod tx;

pub mod audit;
pub mod cache;
pub mod capture;
pub mod derived;
pub mod job;
mod record;
mod rules;

mod store;

mod actor;
pub mod change;
mod error;
pub mod form;
mod tenant;

pub use actor::Actor;
pub use async_trait::async_trait;
pub use change::Record;
pub use context::{Builder, Context, Enact};
/// Makes a struct or an enum a [`Form`](trait@Form), whose docs have an example.
///
/// | On | Attributes |
/// |---|---|
/// | A field | `#[form(trim, lowercase, squish, blank_to_none, normalize = function, query, unsaved, serde)]`, and validator's `#[validate(…)]` |
/// | A file | `#[form(max_bytes = n, content_type = ["image/png", …])]` |
/// | The type | `#[form(check = function, record = Type, wrapped = "name", bare_paths, serde)]`, `#[validate(schema(function = …))]` |
/// | Either | serde's names, defaults and enum tags, with no need to derive `Deserialize` |
///
/// Each field gets a constant that names it in errors: `email` gives `SignUpForm::EMAIL`.
pub use enact_macros::Form;
/// Makes a struct an [`Insert`](trait@Insert): some fields of the record named in `#[insert(Record)]`.
pub use enact_macros::Insert;
/// Makes a type a [`Job`](trait@Job), with the settings in `#[job(…)]`.
///
/// | Setting | Example |
/// |---|---|
/// | The stored name, which is required | `name = "send_receipt"` |
/// | Earlier names | `aliases = ["mail_receipt"]` |
/// | The queue, and the place in it | `queue = "mail"`, `priority = 10` |
/// | The time for one attempt | `timeout = "30s"`, or a constant `Duration` |
/// | How often it is tried in all | `attempts = 5` |
/// | The first and the longest wait in between | `backoff = ["10s", "1h"]` |
/// | [Limits](job::Limits) over all workers | `at_once = 3`, `rate = (5, "1s")` |
/// | The same for each key | `at_once_per_key = 1`, `rate_per_key = (5, "1s")`, with `limit_key = self.account_id` |
pub use enact_macros::Job;
/// Makes a struct a [`Record`](trait@Record) of the table named in `#[record(table = "…")]`.
///
/// A field takes `#[record(…)]` with `column = "…"`, `key`, `secret`, `derived`, `created_at`,
/// `updated_at`, `deleted_at` or `lock_version`. Each gets a typed constant, such as `User::EMAIL`.
/// Several fields marked `key` make a composite key, which is their tuple. A field marked `skip` is never
/// read or written, and has its type's default. A SeaORM model's table, key and columns are taken from its `#[sea_orm(…)]`.
///
/// With `#[record(table = "…", insert)]`, `User` also gets the [`Insert`](trait@Insert) type `NewUser`;
/// `insert = Name` names it otherwise. It has every field but an integer `id`, those that the library
/// sets, and those marked `#[record(default)]`, which the database fills in. It borrows its text.
pub use enact_macros::Record;
/// Makes an [`Interaction`] of an `async fn`. It is a struct with the function's name in camel case.
///
/// ```
/// use enact::prelude::*;
/// use sqlx::Sqlite as Db;
///
/// #[derive(Form)]
/// struct PasswordForm { password: Secret }
///
/// # async fn hash(_: &Secret) -> Result<String> { Ok(String::new()) }
/// # fn require_user(_: &Context<Db>, _: i64) -> Result<()> { Ok(()) }
/// #[interaction(timeout = "5s", authorize = require_user(ctx, user_id))]
/// async fn set_password(
///     user_id: i64,
///     form: &Valid<PasswordForm>,
///     #[prepare(hash(&form.password).await?)] hash: &str,
///     tx: &mut Tx<Db>,
/// ) -> Result<()> {
///     let update = sqlx::query("UPDATE users SET hash = $1 WHERE id = $2");
///     update.bind(hash).bind(user_id).execute(tx.conn()).await?;
///     Ok(())
/// }
///
/// async fn handler(ctx: Context<Db>, input: Input) -> Result<()> {
///     SetPassword { user_id: 7 }.run(&ctx, input).await
/// }
/// ```
///
/// | A parameter | Is |
/// |---|---|
/// | `&mut Tx<Db>` | The transaction |
/// | `&Valid<F>` | The form. Without one, the form is `()`. |
/// | Marked `#[prepare(expression)]` | The expression's value, made once before the transaction opens. It can use `ctx`, the form, the fields, and references to the values that were prepared before it. |
/// | Any other | A field of the struct. A `&T` is kept as a `T`, a `&str` as a `String`, a `&[T]` as a `Vec` and a `&dyn Trait` in an `Arc`. A value is cloned for each attempt. |
///
/// | An option | Sets |
/// |---|---|
/// | `authorize = expression` | A `Result<()>` that is checked in the transaction before the body. It can use `ctx`, the transaction, the form and the fields. |
/// | `isolation = Serializable` | [`Interaction::ISOLATION`] |
/// | `timeout = "5s"`, or a constant `Duration` | [`Interaction::TIMEOUT`] |
/// | `attempts = 3` | [`Interaction::ATTEMPTS`] |
/// | `name = "…"` | [`Interaction::name`] |
///
/// The struct is `Clone`, `Serialize` and `Deserialize` as far as its fields are. Doc comments, and any
/// `#[derive]`, `#[job]` or `#[serde]` below this attribute, go to the struct.
pub use enact_macros::interaction;
/// Makes a [`Job`](trait@Job) of an `async fn`. It is a struct with the function's name in camel case, and
/// the function is what a [`Worker`] takes to perform it.
///
/// ```
/// use enact::prelude::*;
/// use sqlx::Sqlite as Db;
///
/// #[job(name = "greet", queue = "mail")]
/// async fn greet(name: &str, attempt: Attempt<Db>) -> JobResult {
///     println!("Hello {name}, with the key {}", attempt.key());
///     Ok(())
/// }
///
/// fn later(tx: &mut Tx<Db>) -> Result<()> {
///     tx.enqueue(Greet { name: "Ana".into() })
/// }
///
/// fn worker(enact: &Enact<Db>) -> Worker<Db> {
///     Worker::new(enact).job(greet)
/// }
/// ```
///
/// It takes a `&mut Tx<Db>`, an [`Attempt`], or both; name one `tx` or `attempt` if its type is an alias. Each other parameter is a field of the struct, and is
/// stored under its name. A `&str` is kept as a `String`, a `&[T]` as a `Vec` and a `&T` as a `T`.
///
/// One that returns `Result<T, JobError>` has a [result](job::Returns).
///
/// The settings are those of [`#[derive(Job)]`](macro@Job). Doc comments, and any `#[derive]` or `#[serde]`
/// below this attribute or on a parameter, go to the struct. It is `Clone` if its fields are.
pub use enact_macros::job;
pub use error::{AppError, DatabaseError, Error, Result, ResultExt};
pub use form::{Form, Input, Patch, Secret, Valid};
pub use interaction::{
    Bulk, BulkFailure, BulkReport, BulkStopped, DryRun, Interaction, Later, Performer,
};
pub use job::Job;
pub use record::Insert;
pub use rules::Rule;
pub use store::{Database, Isolation, Stored, connect};
pub use tenant::Tenant;
pub use tx::Tx;
pub use tx::nesting::ensure_no_transaction;
pub use worker::{Attempt, JobError, JobResult, Worker};

/// What most files that define interactions and jobs need: `use enact::prelude::*`.
pub mod prelude {
    #[doc(no_inline)]
    pub use enact_macros::{interaction, job};

    #[doc(no_inline)]
    pub use crate::change::Action;
    #[doc(no_inline)]
    pub use crate::form::RecordForm;
    #[doc(no_inline)]
    pub use crate::{
        Actor, Attempt, Context, Enact, Error, Form, Input, Insert, Interaction, Job, JobError,
        JobResult, Patch, Record, Result, ResultExt, Secret, Tx, Valid, Worker, async_trait,
    };
}

/// What the derives' code refers to. None of it is API.
#[doc(hidden)]
pub mod __private {
    pub use crate::__if_openapi as if_openapi;
    pub use crate::change::cell::Cell;
    pub use crate::change::erasing::{Erased, Unfit, assign, is_column};
    pub use crate::change::row::{ColumnInfo, TableInfo};
    pub use crate::change::stamp::{is_mark, is_stamp};
    pub use crate::form::blank::Fill;
    pub use crate::form::decoder::{At, Decoder};
    pub use crate::form::encoder::Encoder;
    pub use crate::form::envelope::{Wrapper, from_query};
    pub use crate::form::read::Node;
    pub use crate::form::saving::{fill, fill_flattened};
    pub use crate::interaction::function::{
        OnDatabase, Pending, Prepared, Repeatable, with_our_error,
    };
    pub use crate::interaction::run::prepare_and_execute;
    pub use crate::job::payload::{Payload, is_payload};
    pub use crate::store::{Codec, Columns, Storable};
    pub use crate::worker::result::{returned, returning};
    pub use {serde, serde_json, sqlx, validator};

    pub mod compound {
        pub use crate::form::fields::compound::*;
    }
    pub mod files {
        pub use crate::form::fields::files::*;
    }
    pub mod inside {
        pub use crate::form::fields::inside::*;
    }
    pub mod normalize {
        pub use crate::form::normalize::*;
    }
    pub mod object {
        pub use crate::form::fields::object::*;
    }
    pub mod opaque {
        pub use crate::form::fields::opaque::*;
    }
    #[cfg(feature = "openapi")]
    pub mod outline {
        pub use crate::openapi::outline::{Outline, Outlined};
        pub use crate::openapi::types::{NoField, OutlinedField, ShownByOrder, ShownByValidator};
    }
    pub mod range {
        pub use crate::form::range::*;
    }
    pub mod rules {
        pub use crate::form::rules::*;
    }
}

/// Keeps the part of a derive's code that needs the feature.
#[cfg(feature = "openapi")]
#[doc(hidden)]
#[macro_export]
macro_rules! __if_openapi {
    ($($code:tt)*) => { $($code)* };
}

#[cfg(not(feature = "openapi"))]
#[doc(hidden)]
#[macro_export]
macro_rules! __if_openapi {
    ($($code:tt)*) => {};
}

/// Makes the samples in the manual doctests.
#[cfg(doctest)]
mod manual {
    macro_rules! pages {
        ($($name:ident: $path:literal,)*) => {$(
            #[doc = include_str!($path)]
            mod $name {}
        )*};
    }

    pages! {
        readme: "../README.md",
        architecture: "../docs/architecture.md",
        capture: "../docs/capture.md",
        changes_and_audit: "../docs/changes-and-audit.md",
        console: "../docs/console.md",
        derived_values: "../docs/derived-values.md",
        failover: "../docs/failover.md",
        flow: "../docs/flow.md",
        forms: "../docs/forms.md",
        from_callbacks: "../docs/from-callbacks.md",
        guarantees: "../docs/guarantees.md",
        http: "../docs/http.md",
        interactions: "../docs/interactions.md",
        jobs: "../docs/jobs.md",
        worker: "../docs/worker.md",
        operations: "../docs/operations.md",
        performance: "../docs/performance.md",
        schemas: "../docs/schemas.md",
        tenants: "../docs/tenants.md",
        testing: "../docs/testing.md",
    }
}
