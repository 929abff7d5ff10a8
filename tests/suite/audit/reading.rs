use enact::audit::{Event, Format, Wording};
use enact::change::{Action, Subject};

use super::*;

async fn ids(db: &Enact<Db>, search: Search) -> Vec<i64> {
    let (mut ids, mut search) = (Vec::new(), search.limit(2));
    loop {
        let page = db.audit_trail().search(&search).await.unwrap();
        ids.extend(page.entries.iter().map(|entry| entry.id));
        let Some(cursor) = page.next else { return ids };
        search = search.after(cursor.to_string().parse().unwrap());
    }
}

#[tokio::test]
async fn a_row_that_moves_shows_under_both_parents_beside_their_own_entries() {
    let users = Audit::of(User::table()).under(Team::table(), User::TEAM_ID);
    let db =
        database_with(SCHEMA, |builder| builder.rule(users).rule(Audit::of(Team::table()))).await;
    let (red, blue) = commit(&db, async |tx| {
        Ok((tx.insert(NewTeam { name: "red" }).await?, tx.insert(NewTeam { name: "blue" }).await?))
    })
    .await;
    let user = save(&db, &add_user(&db, "a").await, |user| user.team_id = Some(red.id)).await;
    let user = set_email(&db, &user, "b").await;
    save(&db, &red, |team| team.name = "crimson".into()).await;
    let user = save(&db, &user, |user| user.team_id = Some(blue.id)).await;
    set_email(&db, &user, "c").await;
    assert_eq!(ids(&db, Search::under(red.subject())).await, [1, 4, 5, 6, 7]);
    assert_eq!(ids(&db, Search::under(red.subject()).newest_first()).await, [7, 6, 5, 4, 1]);
    assert_eq!(ids(&db, Search::under(blue.subject())).await, [2, 7, 8]);
    assert_eq!(ids(&db, Search::of(red.subject())).await, [1, 6]);
}

/// Ana's request, then a script, then an event in another system.
async fn activity() -> TestDb<Db> {
    let db = audited(|audit| audit).await;
    let user = add_user(&db, "a").await;
    let draft =
        edited(&user, |user| (user.email, user.password_hash) = ("b".into(), "hunter2".into()));
    let ana = db.context().with_actor(Actor::new("admin", "Ana")).with_request_id("r-1");
    ana.transaction("EditUser", async move |tx| tx.update(draft).await).await.unwrap();
    let script = db.context().with_actor(Actor::named("=cmd|' /C calc'!A0"));
    let run = script.transaction("cleanup", async |tx| {
        tx.audit_comment("-1;=2\n\"quoted\"");
        tx.update(edited(&user, |user| user.prefs = json!({ "email": 1 }))).await?;
        tx.audit(Event::new("refund", Subject::new("stripe_charge", "ch_1")))
    });
    run.await.unwrap();
    db
}

#[tokio::test]
async fn entries_are_searched_by_each_of_their_parts() {
    let db = activity().await;
    let all = found(&db, Search::all()).await;
    for (search, expected) in [
        (Search::all().newest_first(), &[4, 3, 2, 1][..]),
        (Search::of(User::table().row(1)).newest_first(), &[3, 2, 1]),
        (Search::all().kind("stripe_charge"), &[4]),
        (Search::all().actor(Actor::new("admin", "Ana")), &[2]),
        (Search::all().actor(Actor::named("Ana")), &[]),
        (Search::all().action(Action::Update), &[2, 3]),
        (Search::all().field(User::EMAIL.name()), &[1, 2]),
        (Search::all().field("mail"), &[]),
        (Search::all().request_id("r-1"), &[2]),
        (Search::all().interaction("cleanup").action("refund"), &[4]),
        (Search::all().transaction(all[3].transaction_id), &[3, 4]),
        (
            Search::all()
                .since(all[0].created_at)
                .until(all[3].created_at + chrono::TimeDelta::seconds(1)),
            &[1, 2, 3, 4],
        ),
        (Search::all().until(all[0].created_at), &[]),
        (Search::all().since(all[3].created_at + chrono::TimeDelta::seconds(1)), &[]),
    ] {
        assert_eq!(ids(&db, search.clone()).await, expected, "{search:?}");
    }
}

#[tokio::test]
async fn entries_read_as_sentences_whose_wording_can_be_replaced() {
    struct Site;
    impl Wording for Site {
        fn actor(&self, actor: Option<&Actor>) -> String {
            actor.map_or("The system", Actor::id).into()
        }

        fn field(&self, _: &str, name: &str) -> String {
            name.trim_end_matches("_hash").into()
        }
    }
    let entries = found(&*activity().await, Search::all()).await;
    assert_eq!(entries[0].to_string(), "someone created user 1");
    assert_eq!(entries[1].to_string(), "admin Ana changed email and password hash of user 1");
    assert_eq!(Site.sentence(&entries[1]), "Ana changed email and password of user 1");
}

#[tokio::test]
async fn an_export_keeps_every_value_and_lets_none_become_a_formula() {
    let db = activity().await;
    let export = async |format| {
        let mut output = Vec::new();
        assert_eq!(db.audit_trail().export(Search::all(), format, &mut output).await.unwrap(), 4);
        String::from_utf8(output).unwrap()
    };
    let lines: Vec<serde_json::Value> =
        export(Format::JsonLines).await.lines().map(|line| line.parse().unwrap()).collect();
    assert_eq!(json!(lines), json!(found(&db, Search::all()).await));

    let text = export(Format::Csv).await;
    let rows: Vec<std::collections::HashMap<String, String>> =
        csv::Reader::from_reader(text.as_bytes()).deserialize().map(Result::unwrap).collect();
    assert_eq!(
        (&*rows[2]["actor_id"], &*rows[2]["comment"]),
        ("'=cmd|' /C calc'!A0", "'-1;=2\n\"quoted\"")
    );
    assert!(!text.contains("hunter2") && rows[1]["changes"].contains(r#""email":["a","b"]"#));
}
