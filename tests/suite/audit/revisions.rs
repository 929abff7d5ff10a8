use enact::audit::Revision;

use super::*;

async fn revisions(db: &Enact<Db>) -> Vec<Revision<User>> {
    db.audit_trail().revisions(User::table(), 1).try_collect().await.unwrap()
}

fn states(revisions: &[Revision<User>]) -> Vec<String> {
    let state = |revision: &Revision<User>| {
        format!("{} {}", revision.get(User::EMAIL).unwrap(), revision.get(User::COUNTRY).unwrap())
    };
    revisions.iter().map(state).collect()
}

#[tokio::test]
async fn revisions_are_listed_or_picked_by_version_or_time_also_of_a_deleted_row() {
    let db = audited(|audit| audit).await;
    let user = set_email(&db, &add_user(&db, "a").await, "b").await;
    let user = save(&db, &user, |user| user.country = "ES".into()).await;
    commit(&db, async |tx| tx.delete(&user).await).await;
    let all = revisions(&db).await;
    assert_eq!(
        (states(&all), all[2].is_deleted(), all[3].is_deleted()),
        (["a PT", "b PT", "b ES", "b ES"].map(String::from).into(), false, true)
    );

    let (trail, users) = (db.audit_trail(), User::table());
    assert_eq!(trail.revision(users, 1, 2).await.unwrap().fields(), all[1].fields());
    assert_eq!(
        trail.revision_at(users, 1, all[3].entry().created_at).await.unwrap().entry().version,
        4
    );
    assert!(matches!(trail.revision(users, 1, 5).await, Err(Error::NotFound)));
    assert!(matches!(
        trail.revision_at(users, 1, chrono::DateTime::UNIX_EPOCH).await,
        Err(Error::NotFound)
    ));
}

#[derive(Debug, Clone, Record)]
#[record(table = "users")]
struct LaterUser {
    id: i64,
    email: String,
    plan: String,
}

#[tokio::test]
async fn revisions_and_reverts_work_after_columns_were_added_and_dropped() {
    let db = audited(|audit| audit).await;
    set_email(&db, &add_user(&db, "a").await, "b").await;
    execute(&db, "ALTER TABLE users DROP COLUMN country; ALTER TABLE users ADD COLUMN plan TEXT NOT NULL DEFAULT 'free'").await;
    let db = Enact::builder(enact::connect::<Db>(db.url()).await.unwrap())
        .rule(Audit::of(LaterUser::table()))
        .open()
        .await
        .map(|new| (new, db))
        .unwrap();
    let user = commit(&db.0, async |tx| tx.find(LaterUser::ID, 1).await).await;
    save(&db.0, &user, |user| user.plan = "pro".into()).await;

    let first = db.0.audit_trail().revision(LaterUser::table(), 1, 1).await.unwrap();
    assert_eq!(
        (&first.fields()["country"], first.get(LaterUser::PLAN)),
        (&json!("PT"), Some("free".into()))
    );
    let user = commit(&db.0, async |tx| tx.revert(&first).await).await.unwrap();
    assert_eq!((&*user.email, &*user.plan), ("a", "free"));
}

#[tokio::test]
async fn a_row_that_is_older_than_its_trail_still_has_whole_revisions() {
    let db = audited(|audit| audit).await;
    let user = add_user(&reopen(db.url()).await, "a").await;
    let user = set_email(&db, &user, "b").await;
    assert_eq!(states(&revisions(&db).await), ["b PT"]);
    save(&db, &user, |user| user.country = "ES".into()).await;
    assert_eq!(states(&revisions(&db).await), ["b PT", "b ES"]);
}

#[tokio::test]
async fn undo_and_revert_are_new_changes_that_keep_the_id_and_write_no_marker() {
    let db = audited(|audit| audit.only((User::EMAIL, User::PASSWORD_HASH, User::REGION))).await;
    let user = save(&db, &add_user(&db, "a").await, |user| {
        (user.email, user.password_hash) = ("b".into(), "hunter2".into())
    })
    .await;
    let user = save(&db, &user, |user| user.region = Some("[redacted]".into())).await;
    let undo = async |version: usize| {
        let entry = found(&db, Search::all()).await.remove(version - 1);
        db.context().transaction("undo", async |tx| tx.undo(User::table(), &entry).await).await
    };

    let undone = undo(2).await.unwrap().unwrap();
    assert_eq!(
        (&*undone.email, &*undone.password_hash, &undone.region),
        ("a", "hunter2", &user.region)
    );
    assert_eq!((undo(1).await.unwrap(), count(&db, "users").await), (None, 0));
    assert!(matches!(undo(2).await, Err(Error::NotFound)));
    let back = undo(5).await.unwrap().unwrap();
    assert_eq!((back.id, &*back.password_hash, &back.region), (user.id, "", &user.region));

    let second = db.audit_trail().revision(User::table(), user.id, 2).await.unwrap();
    commit(&db, async |tx| tx.revert(&second).await).await;
    assert_eq!(brief(&db).await[6], "7 update {email:[a,b],region:[[redacted],null]}");
}

#[tokio::test]
async fn a_deleted_row_with_a_uuid_key_comes_back_under_it() {
    let db = audited(|audit| audit).await;
    let book = add_book(&db).await;
    commit(&db, async |tx| tx.delete(&book).await).await;
    let first = db.audit_trail().revision(Book::table(), book.isbn, 1).await.unwrap();
    let back = commit(&db, async |tx| tx.revert(&first).await).await;
    assert_eq!(back, Some(Book { lock_version: 1, ..book }));
}
