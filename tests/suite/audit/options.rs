use enact::audit::{AuditDefaults, Auditing};
use enact::change::Action;

use super::*;

#[tokio::test]
async fn fields_actions_and_rows_can_be_chosen() {
    let life = async |set: fn(Audit<User>) -> Audit<User>| {
        let db = audited(set).await;
        let user = set_email(&db, &add_user(&db, "a").await, "b").await;
        let user = save(&db, &user, |user| user.country = "ES".into()).await;
        commit(&db, async |tx| tx.delete(&user).await).await;
        brief(&db).await
    };
    assert_eq!(
        life(|audit| audit.only(User::ID)).await,
        ["1 create {id:[null,1]}", "2 destroy {id:[1,null]}"]
    );
    assert_eq!(
        life(|audit| audit.except(User::EMAIL).actions([Action::Update])).await,
        ["1 update {country:[PT,ES]}"]
    );
    assert_eq!(
        life(|audit| audit.only((User::EMAIL, User::COUNTRY)).when(|user| user.country == "ES"))
            .await,
        ["1 update {country:[PT,ES]}", "2 destroy {country:[ES,null],email:[b,null]}"],
    );
}

#[tokio::test]
async fn defaults_apply_to_every_type_that_does_not_say_otherwise() {
    let defaults = AuditDefaults::new().except(["email"]).actions([Action::Update]);
    let books = Audit::of(Book::table()).actions([Action::Create]);
    let db = database_with(SCHEMA, |builder| {
        builder.rule(Audit::of(User::table())).rule(defaults).rule(books)
    })
    .await;
    save(&db, &add_user(&db, "a").await, |user| {
        (user.email, user.country) = ("b".into(), "ES".into())
    })
    .await;
    add_book(&db).await;
    assert_eq!(brief(&db).await, ["1 update {country:[PT,ES]}", "1 create {order:[null,First]}"]);
}

#[tokio::test]
async fn auditing_is_switched_for_a_type_a_run_or_a_block_and_for_no_other_task() {
    let db = audited(|audit| audit.only((User::EMAIL, User::COUNTRY))).await;
    let quiet = db.context().with_auditing(Auditing::OFF.for_table(User::table()));
    let (user, other) = tokio::join!(
        quiet.transaction("quiet", async |tx| tx.insert(NewUser { email: "a" }).await),
        add_book(&db)
    );
    let user = user.unwrap();
    let run = quiet.transaction("mixed", async |tx| {
        tx.update(edited(&other, |book| book.title = "Second".into())).await?;
        tx.update(edited(&user, |user| user.country = "ES".into())).await?;
        tx.with_auditing(Auditing::ON, async |tx| {
            tx.update(edited(&user, |user| user.email = "b".into())).await?;
            tx.with_auditing(Auditing::OFF, async |tx| {
                tx.update(edited(&user, |user| user.country = "FR".into())).await
            })
            .await?;
            tx.update(edited(&user, |user| user.email = "c".into())).await
        })
        .await
    });
    run.await.unwrap();
    assert_eq!(
        brief(&db).await[1..],
        ["2 update {order:[First,Second]}", "1 update {email:[a,c]}"]
    );
}

#[tokio::test]
async fn a_type_that_is_off_by_default_can_be_turned_on_for_a_run() {
    let db = audited(|audit| audit.only(User::EMAIL).enabled(false)).await;
    add_user(&db, "a").await;
    db.context()
        .with_auditing(Auditing::ON)
        .transaction("on", async |tx| tx.insert(NewUser { email: "b" }).await)
        .await
        .unwrap();
    assert_eq!(brief(&db).await, ["1 create {email:[null,b]}"]);
}

#[tokio::test]
async fn a_required_comment_that_is_missing_is_a_field_error() {
    let db = audited(|audit| audit.require_comment("reason")).await;
    let add = async |comment: &str| {
        let work = async |tx: &mut Tx<Db>| {
            tx.audit_comment(comment);
            tx.insert(NewUser { email: "a" }).await
        };
        db.context().transaction("add", work).await
    };
    assert_eq!(
        (codes(add(" ").await), count(&db, "users").await),
        (vec!["reason:required".into()], 0)
    );
    let user = add("new hire").await.unwrap();
    save(&db, &user, |_| {}).await;
}

#[tokio::test]
async fn a_comment_with_no_change_makes_an_entry_unless_that_is_turned_off() {
    for (alone, expected) in [(true, &["2 update {}"][..]), (false, &[])] {
        let db = audited(|audit| if alone { audit } else { audit.comment_alone(false) }).await;
        let user = add_user(&db, "a").await;
        commit(&db, async |tx| {
            tx.update(user.clone().edit()).await.map(|_| tx.audit_comment("checked"))
        })
        .await;
        assert_eq!(brief(&db).await[1..], *expected);
    }
}

#[tokio::test]
async fn an_event_about_a_row_shows_no_secret_and_does_not_disturb_its_cap() {
    let db = audited(|audit| audit.only(User::EMAIL).keep(2)).await;
    let user = add_user(&db, "a").await;
    let event = enact::audit::Event::new("export", user.subject())
        .change(&(), &json!({ "password_hash": "hunter2" }));
    commit(&db, async |tx| tx.audit(event.clone())).await;
    assert!(!brief(&db).await.concat().contains("hunter2"));
    let user = set_email(&db, &user, "b").await;
    set_email(&db, &user, "c").await;
    assert_eq!(brief(&db).await, ["3 create {email:[null,b]}", "4 update {email:[b,c]}"]);
}

#[tokio::test]
async fn a_comment_that_was_rolled_back_is_on_no_entry() {
    let db = audited(|audit| audit).await;
    commit(&db, async |tx| {
        let refused = tx.savepoint(async |tx| {
            tx.audit_comment("never happened");
            Err::<(), _>(Error::Forbidden)
        });
        refused.await.unwrap_err();
        tx.insert(NewUser { email: "a" }).await
    })
    .await;
    assert_eq!(found(&db, Search::all()).await[0].comment, None);
}
