use enact::change::Action;

use super::*;

#[tokio::test]
async fn a_cap_merges_the_oldest_entries_and_loses_no_value() {
    let db =
        audited(|audit| audit.only((User::EMAIL, User::COUNTRY)).actions([Action::Update]).keep(1))
            .await;
    let mut user = save(&db, &add_user(&db, "A").await, |user| user.country = "ES".into()).await;
    for email in ["B", "C", "D"] {
        user = set_email(&db, &user, email).await;
    }
    assert_eq!(brief(&db).await, ["4 update {country:[PT,ES],email:[A,D]}"]);
}

#[tokio::test]
async fn a_cap_for_all_keeps_the_create_and_what_was_filed_under_parents() {
    let users = Audit::of(User::table())
        .only((User::EMAIL, User::TEAM_ID))
        .under(Team::table(), User::TEAM_ID);
    let db = database_with(SCHEMA, |builder| {
        builder.rule(users).rule(enact::audit::AuditDefaults::new().keep(2))
    })
    .await;
    let team = commit(&db, async |tx| tx.insert(NewTeam { name: "red" }).await).await;
    let user = save(&db, &add_user(&db, "A").await, |user| user.team_id = Some(team.id)).await;
    let user = save(&db, &user, |user| user.team_id = None).await;
    set_email(&db, &set_email(&db, &user, "B").await, "C").await;
    assert_eq!(
        brief(&db).await,
        ["4 create {email:[null,B],team_id:[null,null]}", "5 update {email:[B,C]}"]
    );
    assert_eq!(
        (
            found(&db, Search::under(team.subject())).await[0].version,
            count(&db, "enact_audit_parents").await
        ),
        (4, 1)
    );
}

#[tokio::test]
async fn entries_are_purged_by_age_and_erased_by_subject() {
    let db = audited(|audit| audit.only(User::EMAIL)).await;
    let old = enact::audit::Event::new("old", enact::change::Subject::new("report", 1))
        .under(Team::table().row(1));
    commit(&db, async |tx| (0..1001).try_for_each(|_| tx.audit(old.clone()))).await;
    let boundary =
        found(&db, Search::all()).await[1000].created_at + chrono::TimeDelta::microseconds(1);
    eventually("the clock has moved on", async || {
        chrono::Utc::now() > boundary + chrono::TimeDelta::milliseconds(2)
    })
    .await;
    let (ana, _) =
        (set_email(&db, &add_user(&db, "ana").await, "ana2").await, add_user(&db, "ben").await);
    assert_eq!(db.audit_trail().purge_before(boundary).await.unwrap(), 1001);
    assert_eq!(db.audit_trail().erase(&ana.subject()).await.unwrap(), 2);
    assert_eq!(
        (brief(&db).await, count(&db, "enact_audit_parents").await),
        (vec!["1 create {email:[null,ben]}".into()], 0)
    );
}

#[tokio::test]
async fn the_database_refuses_any_other_change_to_an_entry() {
    let db = audited(|audit| audit.keep(1)).await;
    set_email(&db, &add_user(&db, "a").await, "b").await;
    let wholesale = if POSTGRES {
        "TRUNCATE enact_audit"
    } else {
        "INSERT OR REPLACE INTO enact_audit SELECT * FROM enact_audit"
    };
    for sql in ["UPDATE enact_audit SET comment = 'forged'", "DELETE FROM enact_audit", wholesale] {
        let error = Error::from(sqlx::query(sql).execute(db.pool()).await.unwrap_err());
        assert!(error.to_string().contains("cannot be changed or deleted"), "{sql}: {error}");
    }
}
