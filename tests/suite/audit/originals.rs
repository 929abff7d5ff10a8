//! What a column holds comes back, also if its field reads only a part of it.

use serde_json::Value;
use sqlx::types::Json;

use super::*;

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
struct Settings {
    theme: String,
}

/// A text that is read in lower case.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize, sqlx::Encode)]
struct Code(String);

impl sqlx::Type<Db> for Code {
    fn type_info() -> <Db as sqlx::Database>::TypeInfo {
        <String as sqlx::Type<Db>>::type_info()
    }
}

impl<'r> sqlx::Decode<'r, Db> for Code {
    fn decode(
        value: <Db as sqlx::Database>::ValueRef<'r>,
    ) -> Result<Self, sqlx::error::BoxDynError> {
        Ok(Self(<String as sqlx::Decode<Db>>::decode(value)?.to_lowercase()))
    }
}

#[cfg(feature = "postgres")]
type Amount = rust_decimal::Decimal;
#[cfg(not(feature = "postgres"))]
type Amount = f32;

#[derive(Debug, Clone, PartialEq, Record, Insert)]
#[record(table = "profiles")]
#[insert(Profile)]
struct Profile {
    id: i64,
    settings: Json<Settings>,
    extra: Option<Value>,
    code: Code,
    amount: Amount,
    note: String,
    is_on: bool,
    seen: chrono::DateTime<chrono::Utc>,
}

fn plain() -> Profile {
    Profile {
        id: 1,
        settings: Json(Settings { theme: "light".into() }),
        extra: Some(json!({ "long key": [1, 2.5, "é\n"], "z": {} })),
        code: Code("zz".into()),
        amount: Amount::from(5_i8) / Amount::from(4_i8),
        note: "new".into(),
        is_on: false,
        seen: chrono::DateTime::UNIX_EPOCH,
    }
}

/// A row that another program wrote.
async fn profiles(audit: Audit<Profile>) -> (TestDb<Db>, Profile) {
    let (note, is_on) = if POSTGRES { ("''", "TRUE") } else { ("NULL", "2") };
    let schema = format!(
        r#"CREATE TABLE profiles (
               id BIGINT PRIMARY KEY, settings JSONB, extra JSONB, code TEXT, amount NUMERIC, note TEXT, is_on BOOLEAN, seen TIMESTAMPTZ
           );
           INSERT INTO profiles VALUES (
               1, '{{"theme": "dark", "beta": true}}', '[123456789012345678901234567890]', 'Ab',
               12345678901234567890.123456789012345, {note}, {is_on}, '2019-03-01 10:00:00'
           )"#
    );
    let db = database_with(&schema, |rules| rules.rule(audit)).await;
    let profile = commit(&db, async |tx| tx.find(Profile::ID, 1).await).await;
    (db, profile)
}

async fn stored(db: &Enact<Db>) -> Vec<String> {
    let row = match POSTGRES {
        true => "profiles::text",
        false => "json_array(settings, extra, code, quote(amount), note, is_on, seen)",
    };
    texts(db, &format!("SELECT {row} FROM profiles")).await
}

#[tokio::test]
async fn an_update_and_a_delete_are_undone_to_what_the_columns_held() {
    let (db, profile) = profiles(Audit::of(Profile::table())).await;
    let first = stored(&db).await;
    save(&db, &profile, |profile| *profile = plain()).await;
    let second = stored(&db).await;
    assert_eq!(json!(history(&db, &profile).await[0].changes["code"]), json!(["ab", "zz"]));
    for expected in [&first, &second, &first] {
        undo_last(&db, &profile).await.unwrap();
        assert_eq!(&stored(&db).await, expected);
    }
    destroy(&db, &profile).await.unwrap();
    assert_eq!(undo_last(&db, &profile).await.unwrap(), Some(profile));
    assert_eq!(stored(&db).await, first);
}

#[tokio::test]
async fn a_revision_has_them_after_merges_and_also_if_the_fields_are_the_same_again() {
    let (db, profile) = profiles(Audit::of(Profile::table()).keep(1)).await;
    let first = stored(&db).await;
    save(&db, &profile, |profile| profile.note = "between".into()).await;
    undo_last(&db, &profile).await.unwrap();
    let revision = db.audit_trail().revision(Profile::table(), 1, 2).await.unwrap();
    let other = save(&db, &profile, |profile| *profile = plain()).await;
    save(&db, &other, |other| *other = profile.clone()).await;
    assert_ne!(stored(&db).await, first);
    commit(&db, async |tx| tx.revert(&revision).await).await;
    assert_eq!(stored(&db).await, first);
    assert_eq!(history(&db, &profile).await[0].version, 5);
}

#[tokio::test]
async fn values_that_their_fields_read_whole_are_stored_once() {
    let (db, _) = profiles(Audit::of(Profile::table())).await;
    let profile = create(&db, Profile { id: 2, ..plain() }).await;
    destroy(&db, &profile).await.unwrap();
    let changes = texts(&db, "SELECT changes FROM enact_audit").await;
    assert!(changes.len() == 2 && !changes.concat().contains("$enact"), "{changes:?}");
}
