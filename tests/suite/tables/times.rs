use chrono::{DateTime, FixedOffset, NaiveDateTime, Utc};
use enact::derived::Dependent;
use time::{OffsetDateTime, PrimitiveDateTime};

use super::*;

/// Tries each kind of column with one type of stamp, in a session whose zone is not UTC.
macro_rules! stamps {
    ($test:ident, $type:ty) => {
        #[tokio::test]
        async fn $test() {
            type Stamp = $type;

            #[derive(Debug, Clone, PartialEq, Record)]
            #[record(table = "items")]
            struct Stamped {
                id: i64,
                parent_id: Option<i64>,
                #[record(created_at)]
                created_at: Stamp,
                #[record(updated_at)]
                updated_at: Option<Stamp>,
                #[record(deleted_at)]
                deleted_at: Option<Stamp>,
            }

            #[derive(Clone, Insert)]
            #[insert(Stamped)]
            struct New {
                parent_id: Option<i64>,
            }

            for kind in KINDS {
                let owner = database(&format!("CREATE TABLE items (id ID, parent_id BIGINT, created_at {kind}, updated_at {kind}, deleted_at {kind})")).await;
                let db = in_another_zone(owner.url())
                    .await
                    .rule(Audit::of(Stamped::table()))
                    .rule(Dependent::cascade(Stamped::table(), Stamped::PARENT_ID));
                let db = db.open().await.unwrap();
                let row = create(&db, New { parent_id: None }).await;
                create(&db, New { parent_id: Some(row.id) }).await;
                commit(&db, async |tx| tx.soft_delete(&row).await).await;
                assert_eq!(count(&owner, &all_stamps_are_now()).await, 2, "{kind}");
                assert_eq!(commit(&db, async |tx| tx.restore(&row).await).await.deleted_at, None);
                assert_eq!(count(&owner, "items WHERE deleted_at IS NULL").await, 2, "{kind}");
                destroy(&db, &row).await.unwrap();
                assert_eq!(undo_last(&db, &row).await.unwrap().unwrap().created_at, row.created_at);
            }
        }
    };
}

const KINDS: &[&str] =
    if POSTGRES { &["TIMESTAMPTZ", "TIMESTAMP", "TIMESTAMP(3)"] } else { &["DATETIME"] };

async fn in_another_zone(url: &str) -> enact::Builder<Db> {
    let pool = sqlx::pool::PoolOptions::<Db>::new().after_connect(|conn, _| {
        let set = sqlx::query(if POSTGRES { "SET TIME ZONE 'Asia/Tokyo'" } else { "SELECT 1" });
        Box::pin(async move { set.execute(conn).await.map(drop) })
    });
    Enact::builder(pool.connect(url).await.unwrap())
}

fn all_stamps_are_now() -> String {
    let is_now = |column| match POSTGRES {
        true => format!("abs(extract(epoch FROM {column} - now())) < 600"),
        false => format!("abs(unixepoch({column}) - unixepoch()) < 600"),
    };
    format!("items WHERE {}", ["created_at", "updated_at", "deleted_at"].map(is_now).join(" AND "))
}

stamps!(stamps_can_be_in_utc, DateTime<Utc>);
stamps!(stamps_can_have_an_offset, DateTime<FixedOffset>);
stamps!(stamps_can_be_naive, NaiveDateTime);
stamps!(stamps_can_be_the_time_crate_s, OffsetDateTime);
stamps!(stamps_can_be_the_time_crate_s_without_a_zone, PrimitiveDateTime);
