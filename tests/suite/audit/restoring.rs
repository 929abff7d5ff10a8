//! What goes into the trail comes back as it was.

use chrono::{DateTime, Utc};
use enact::audit::Auditing;
use serde_json::Value;
use time::OffsetDateTime;

use super::*;

#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize, sqlx::Type)]
#[sqlx(transparent)]
struct Celsius(f32);

#[derive(Debug, Clone, PartialEq, Record, Insert)]
#[record(table = "samples")]
#[insert(Sample)]
struct Sample {
    id: i64,
    level: f64,
    peak: Option<Celsius>,
    extra: Option<Value>,
    seen: OffsetDateTime,
    day: Option<time::Date>,
}

async fn samples(audit: Audit<Sample>) -> (TestDb<Db>, Sample) {
    let schema = "CREATE TABLE samples (id BIGINT PRIMARY KEY, level DOUBLE PRECISION, peak REAL, extra JSONB, seen TIMESTAMPTZ, day DATE)";
    let db = database_with(schema, |rules| rules.rule(audit)).await;
    let seen = OffsetDateTime::from_unix_timestamp_nanos(1_933_135_628_123_456_000).unwrap();
    let peak = Some(Celsius(f32::NEG_INFINITY));
    let odd = Sample {
        id: 1,
        level: f64::INFINITY,
        peak,
        extra: Some(Value::Null),
        seen,
        day: Some(seen.date()),
    };
    let odd = create(&db, odd).await;
    (db, odd)
}

fn plain(sample: &mut Sample) {
    *sample = Sample {
        id: 1,
        level: 0.5,
        peak: None,
        extra: None,
        seen: OffsetDateTime::UNIX_EPOCH,
        day: None,
    };
}

#[tokio::test]
async fn infinities_json_nulls_and_the_time_crate_s_values_are_readable_and_come_back() {
    let (db, odd) = samples(Audit::of(Sample::table())).await;
    save(&db, &odd, plain).await;
    assert_eq!(
        json!(history(&db, &odd).await[1].changes),
        json!({
            "level": ["Infinity", 0.5], "peak": ["-Infinity", null], "extra": [null, null],
            "seen": ["2031-04-05T06:07:08.123456Z", "1970-01-01T00:00:00Z"], "day": ["2031-04-05", null],
        })
    );
    assert_eq!(undo_last(&db, &odd).await.unwrap(), Some(odd.clone()));
    assert_eq!(undo_last(&db, &odd).await.unwrap().unwrap().extra, None);

    destroy(&db, &odd).await.unwrap();
    let first = db.audit_trail().revision(Sample::table(), 1, 1).await.unwrap();
    assert_eq!(
        (first.get(Sample::LEVEL), first.get(Sample::EXTRA)),
        (Some(odd.level), Some(odd.extra.clone()))
    );
    assert_eq!(commit(&db, async |tx| tx.revert(&first).await).await, Some(odd));
}

#[tokio::test]
async fn merged_entries_keep_a_json_null_apart_from_no_value() {
    let (db, odd) = samples(Audit::of(Sample::table()).keep(1)).await;
    let row = save(&db, &odd, |sample| sample.level = 1.0).await;
    let merged = db.audit_trail().revision(Sample::table(), 1, 2).await.unwrap();
    save(&db, &row, plain).await;
    assert_eq!(commit(&db, async |tx| tx.revert(&merged).await).await, Some(row));
}

#[tokio::test]
async fn the_deepest_json_that_a_field_can_hold_comes_back() {
    let (db, odd) = samples(Audit::of(Sample::table())).await;
    let deep = save(&db, &odd, |sample| {
        sample.extra = Some((0..127).fold(json!(1), |inner, _| json!([inner])))
    })
    .await;
    save(&db, &deep, plain).await;
    assert_eq!(undo_last(&db, &odd).await.unwrap(), Some(deep));
}

#[tokio::test]
async fn a_time_that_format_5_stored_as_numbers_still_reads_and_decodes() {
    #[derive(Deserialize)]
    struct Typed {
        seen: OffsetDateTime,
    }
    let (db, odd) = samples(Audit::of(Sample::table())).await;
    let first = db.audit_trail().revision(Sample::table(), 1, 1).await.unwrap();
    assert_eq!(first.decode::<Typed>().unwrap().seen, odd.seen);

    let old = r#"INSERT INTO enact_audit (version, created_at, transaction_id, subject_kind, subject_id, action, fields, changes)
        SELECT 2, created_at, transaction_id, 'samples', '1', 'update', '["seen"]',
        '{"seen":[[1970,1,0,0,0,0,0,0,0],[2031,95,6,7,8,123456000,0,0,0]]}' FROM enact_audit"#;
    execute(&db, old).await;
    assert_eq!(undo_last(&db, &odd).await.unwrap().unwrap().seen, OffsetDateTime::UNIX_EPOCH);
}

#[cfg(feature = "postgres")]
#[tokio::test]
async fn a_nan_inside_an_array_comes_back_and_hides_no_change() {
    #[derive(Debug, Clone, Record, Insert)]
    #[record(table = "series")]
    #[insert(Series)]
    struct Series {
        id: i64,
        points: Vec<Option<f64>>,
    }
    let db = database_with("CREATE TABLE series (id ID, points FLOAT8[])", |rules| {
        rules.rule(Audit::of(Series::table()))
    })
    .await;
    let row = create(&db, Series { id: 1, points: vec![Some(f64::NAN), None] }).await;
    save(&db, &row, |series| series.points[1] = Some(f64::INFINITY)).await;
    undo_last(&db, &row).await.unwrap();
    assert_eq!(texts(&db, "SELECT points::text FROM series").await, ["{NaN,NULL}"]);
    assert_eq!(history(&db, &row).await.len(), 3);
}

#[tokio::test]
async fn a_value_that_its_type_does_not_serialize_whole_is_refused_and_not_restored_wrongly() {
    #[derive(Debug, Clone, PartialEq, Deserialize, sqlx::Type)]
    #[sqlx(transparent)]
    struct Masked(String);

    impl Serialize for Masked {
        fn serialize<S: serde::Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
            serializer.serialize_str("***")
        }
    }

    #[derive(Debug, Clone, Record, Insert)]
    #[record(table = "cards")]
    #[insert(Card)]
    struct Card {
        id: i64,
        number: Masked,
    }
    let db = database_with("CREATE TABLE cards (id ID, number TEXT)", |rules| {
        rules.rule(Audit::of(Card::table()))
    })
    .await;
    let card = create(&db, Card { id: 1, number: Masked("4242".into()) }).await;
    save(&db, &card, |card| card.number.0.push('0')).await;
    assert!(
        matches!(undo_last(&db, &card).await, Err(Error::Conflict(why)) if why.contains("cards.number"))
    );
}

#[derive(Debug, Clone, PartialEq, Record)]
#[record(table = "pages")]
struct Page {
    id: i64,
    title: String,
    #[record(created_at)]
    created_at: DateTime<Utc>,
    #[record(lock_version)]
    lock_version: i32,
    #[record(deleted_at)]
    deleted_at: Option<DateTime<Utc>>,
}

/// A page from 2019, at lock version 4.
async fn pages(audit: Audit<Page>) -> (TestDb<Db>, Page) {
    let schema = "CREATE TABLE pages (id ID, title TEXT NOT NULL, created_at TIMESTAMPTZ, lock_version INTEGER, deleted_at TIMESTAMPTZ);
        INSERT INTO pages (title, created_at, lock_version) VALUES ('old', '2019-03-01T00:00:00+00:00', 4)";
    let db = database_with(schema, |rules| rules.rule(audit)).await;
    let page = commit(&db, async |tx| tx.find(Page::ID, 1).await).await;
    (db, page)
}

#[tokio::test]
async fn a_restored_row_keeps_its_creation_time_and_makes_every_old_copy_stale() {
    let (db, page) = pages(Audit::of(Page::table())).await;
    destroy(&db, &page).await.unwrap();
    let deleted = history(&db, &page).await.remove(0);
    assert_eq!(
        json!(deleted.changes),
        json!({ "title": ["old", null], "deleted_at": [null, null] })
    );
    let back = undo_last(&db, &page).await.unwrap().unwrap();
    assert_eq!(back, Page { lock_version: 5, ..page.clone() });
    assert!(matches!(destroy(&db, &page).await, Err(Error::Conflict(_))));

    destroy(&db, &save(&db, &back, |page| page.title = "new".into()).await).await.unwrap();
    let again = commit(&db, async |tx| tx.undo(Page::table(), &deleted).await).await.unwrap();
    assert_eq!(again, Page { lock_version: 7, ..page.clone() });

    let revision = db.audit_trail().revision(Page::table(), 1, 2).await.unwrap();
    let at_once =
        commit(&db, async |tx| tx.delete(&again).await.and(tx.revert(&revision).await)).await;
    assert_eq!(at_once, Some(Page { lock_version: 8, ..page }));
}

#[tokio::test]
async fn a_row_whose_delete_the_trail_lacks_gets_the_time_of_its_first_entry_and_a_far_version() {
    #[derive(Clone, Insert)]
    #[insert(Page)]
    struct NewPage {
        title: &'static str,
    }
    let (db, _) = pages(Audit::of(Page::table())).await;
    let page = create(&db, NewPage { title: "new" }).await;
    commit(&db, async |tx| {
        tx.with_auditing(Auditing::OFF, async |tx| tx.delete(&page).await).await
    })
    .await;
    let first = db.audit_trail().revision(Page::table(), page.id, 1).await.unwrap();
    let back = commit(&db, async |tx| tx.revert(&first).await).await.unwrap();
    assert_eq!((back.created_at, back.lock_version), (first.entry().created_at, 1 << 30));
}

#[tokio::test]
async fn a_row_cannot_come_back_without_a_value_that_its_table_needs() {
    let (db, page) = pages(Audit::of(Page::table()).except(Page::TITLE)).await;
    destroy(&db, &page).await.unwrap();
    assert!(
        matches!(undo_last(&db, &page).await, Err(Error::Conflict(why)) if why.contains("pages.title"))
    );
}

#[tokio::test]
async fn undoing_a_restore_brings_back_the_time_of_the_soft_delete() {
    let (db, page) = pages(Audit::of(Page::table())).await;
    let deleted = commit(&db, async |tx| tx.soft_delete(&page).await).await;
    commit(&db, async |tx| tx.restore(&page).await).await;
    assert_eq!(undo_last(&db, &page).await.unwrap().unwrap().deleted_at, deleted.deleted_at);
}

#[tokio::test]
async fn a_soft_delete_and_a_restore_are_undone_also_when_their_mark_is_not_audited() {
    let (db, page) = pages(Audit::of(Page::table()).only(Page::TITLE)).await;
    commit(&db, async |tx| tx.soft_delete(&page).await).await;
    assert_eq!(undo_last(&db, &page).await.unwrap().unwrap().deleted_at, None);
    assert!(undo_last(&db, &page).await.unwrap().unwrap().deleted_at.is_some());
}

#[tokio::test]
async fn an_entry_belongs_to_the_write_that_changed_the_row_and_not_to_a_later_one_that_did_not() {
    struct Rename(&'static str, Page);

    #[async_trait]
    impl Interaction<Db> for Rename {
        type Form = ();
        type Output = Page;

        fn name(&self) -> &'static str {
            self.0
        }

        async fn execute(&self, _: &Valid<()>, tx: &mut Tx<Db>) -> Result<Page> {
            tx.update(edited(&self.1, |page| page.title = "new".into())).await
        }
    }
    let (db, page) = pages(Audit::of(Page::table())).await;
    commit(&db, async |tx| {
        let renamed = Rename("changes", page.clone()).run_in(tx, ()).await?;
        Rename("changes nothing", renamed).run_in(tx, ()).await
    })
    .await;
    let [entry] = &history(&db, &page).await[..] else { panic!() };
    assert_eq!(entry.interaction.as_deref(), Some("changes"));
}

#[tokio::test]
async fn a_row_that_is_deleted_and_created_again_is_two_changes_as_it_is_two_entries() {
    let (db, odd) = samples(Audit::of(Sample::table())).await;
    let changes = commit(&db, async |tx| {
        tx.delete(&odd).await?;
        tx.insert(Sample { level: 1.0, ..odd.clone() }).await?;
        Ok(tx.changes())
    })
    .await;
    let actions =
        Vec::from_iter(changes.in_table(Sample::table()).iter().map(|change| change.action()));
    let audited =
        Vec::from_iter(history(&db, &odd).await.into_iter().skip(1).map(|entry| entry.action));
    assert_eq!((&actions, &audited), (&vec![Action::Destroy, Action::Create], &actions));
    assert_eq!(changes.of(&odd).unwrap().action(), Action::Create);
}
