//! Draws a schema, a set of rules and concurrent writers from a seed, and checks what they leave.
//!
//! `ENACT_MODEL_SECONDS=600` goes on with new seeds for that long, and `ENACT_MODEL_SEED` picks the
//! first. A seed fixes all but the timing of the writers.

#![expect(clippy::duplicate_mod, reason = "the application is compiled for two sets of types")]

mod checks;
mod script;
mod setting;

use self::setting::Setting;

/// A record's types are fixed at compile time, so the application is compiled for two sets of them.
/// Their columns' types and collations are drawn.
#[path = "."]
mod numbered {
    type Id = i64;
    type Money = i64;
    type Created = time::OffsetDateTime;
    type Deleted = chrono::DateTime<chrono::Utc>;

    fn id(number: u8, _: bool) -> Id {
        number.into()
    }

    fn money(thousandths: i64) -> Money {
        thousandths
    }

    #[derive(Clone, enact::Record, serde::Serialize, sqlx::FromRow)]
    #[record(table = "comments")]
    struct Comment {
        id: i64,
        shard: i64,
        post_id: Option<Id>,
        account_id: Option<Id>,
        votes: i64,
        price: Money,
        #[record(deleted_at)]
        deleted_at: Option<Deleted>,
    }

    pub(super) mod application;
    mod raw;
}

#[path = "."]
mod named {
    type Id = String;
    #[cfg(feature = "postgres")]
    type Money = rust_decimal::Decimal;
    #[cfg(not(feature = "postgres"))]
    type Money = i64;
    type Created = chrono::DateTime<chrono::Utc>;
    type Deleted = chrono::NaiveDateTime;

    /// The order of these names is not that of their numbers.
    fn id(number: u8, shouted: bool) -> Id {
        let name = format!("{}x", char::from(b'a' + number * 7 % 26));
        if shouted { name.to_uppercase() } else { name }
    }

    fn money(thousandths: i64) -> Money {
        Money::from(thousandths) / Money::from(if crate::harness::POSTGRES { 1000 } else { 1 })
    }

    #[derive(Clone, enact::Record, serde::Serialize, sqlx::FromRow)]
    #[record(table = "comments")]
    struct Comment {
        #[record(key)]
        shard: i64,
        #[record(key)]
        id: i64,
        post_id: Option<Id>,
        account_id: Option<Id>,
        votes: i64,
        price: Money,
        #[record(deleted_at)]
        deleted_at: Option<Deleted>,
    }

    pub(super) mod application;
    mod raw;
}

/// The writers share one thread, and so its recorder of retries. They are concurrent in the database.
#[tokio::test]
async fn any_schema_rules_and_writers_keep_every_promise() {
    let mut totals = checks::Totals::default();
    for seed in crate::harness::seeds(12) {
        let setting = Setting::drawn(seed);
        match setting.has_text_keys {
            true => Box::pin(named::application::try_out(&setting, &mut totals)).await,
            false => Box::pin(numbered::application::try_out(&setting, &mut totals)).await,
        }
    }
    println!("{totals:?}");
    assert!(totals.committed > totals.failed && totals.failed > 0, "{totals:?}");
}
