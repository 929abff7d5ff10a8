//! A record's timeline, its revisions, and the export.

use enact::audit::Event;
use enact::change::Subject;

use super::*;
use crate::harness::people::add_user;

#[tokio::test]
async fn a_timeline_shows_json_by_path_and_a_secret_only_as_changed() {
    let db = site().await;
    let user = add_user(&db, "ana@example.com").await;
    let prefs = json!({ "theme": { "dark": true, "size": 1 }, "tags": ["a", "b"], "a.b": 1 });
    let user = save(&db, &user, |user| user.prefs = prefs).await;
    save(&db, &user, |user| {
        user.prefs = json!({ "theme": { "dark": true, "size": "1" }, "tags": ["a"], "a.b": null });
        (user.password_hash, user.region) = ("hunter2".into(), Some(String::new()));
    })
    .await;
    let page = Client::of(&db).get("history?table=users&key=1").await;
    page.lacks("hunter2").says(&[
        "Version 3",
        r#"password_hash changed prefs["a.b"] was 1 → became null prefs.tags[1] was b prefs.theme.size was 1 → became "1" region was null → became "" update Version 2"#,
        "create Version 1",
    ]);
}

#[tokio::test]
async fn a_long_text_shows_the_words_that_changed_and_links_to_the_whole() {
    let (db, filler) = (site().await, "é word ".repeat(300));
    let team = create(&db, NewTeam { name: &format!("start {filler}old {filler}end") }).await;
    save(&db, &team, |team| team.name = team.name.replace("old", "brand new")).await;
    let console = Client::of(&db);
    let page = console.get("trail?action=update").await;
    assert_eq!(page.all("<mark>([^<]*)"), ["old", "brand new"]);
    page.says(&["…", "Show it in full"]).lacks("start");
    console
        .get(&page.link("entry?"))
        .await
        .says(&[&format!("start {filler}brand new {filler}end")]);
}

#[tokio::test]
async fn each_revision_is_the_record_as_it_was() {
    let db = site().await;
    let mut user = add_user(&db, "first@example.com").await;
    for region in ["north", "south"] {
        user = save(&db, &user, |user| user.region = Some(region.into())).await;
    }
    let event = Event::new("export", user.subject()).change(&(), &json!({ "region": "no row's" }));
    commit(&db, async |tx| tx.audit(event.clone())).await;
    destroy(&db, &user).await.unwrap();

    let console = Client::of(&db);
    let at =
        async |version| console.get(&format!("revision?table=users&key=1&version={version}")).await;
    at(1)
        .await
        .says(&["email first@example.com this version", "password_hash secret"])
        .lacks("north");
    at(2).await.says(&["email first@example.com version 1", "region north this version"]);
    at(4).await.says(&["region south version 3"]);
    at(5).await.says(&["was deleted", "email first@example.com", "region south"]);
    assert_eq!(console.ask("GET", "revision?table=users&key=1&version=6").await.status, 404);
}

#[tokio::test]
async fn a_revision_far_from_the_start_leads_to_the_fields_that_are_older() {
    let db = site().await;
    let mut user = add_user(&db, "first@example.com").await;
    user = save(&db, &user, |user| user.email = "second@example.com".into()).await;
    for number in 3..=130 {
        user = save(&db, &user, |user| user.region = Some(format!("region {number}"))).await;
    }
    let console = Client::of(&db);
    let page = console.get("revision?table=users&key=1&version=130").await;
    page.says(&["email It is the same as at version 30", "region region 130"]).lacks("example.com");
    console
        .get("revision?table=users&key=1&version=30")
        .await
        .says(&["email second@example.com version 2"]);
    let pages = console.pages("history?table=users&key=1").await;
    assert_eq!(
        Vec::from_iter(pages.iter().flat_map(Page::entry_ids)),
        Vec::from_iter((1..=130).rev())
    );
}

#[tokio::test]
async fn a_trail_that_began_late_knows_a_field_from_its_next_change() {
    let db = site().await;
    let user = add_user(&db, "first@example.com").await;
    db.audit_trail().erase(&user.subject()).await.unwrap();
    let user = save(&db, &user, |user| user.region = Some("north".into())).await;
    save(&db, &user, |user| user.email = "second@example.com".into()).await;
    let page = Client::of(&db).get("revision?table=users&key=1&version=1").await;
    page.says(&[
        "email first@example.com earlier",
        "region north",
        "begins after this record was created",
    ]);
}

#[tokio::test]
async fn a_column_that_has_become_secret_is_hidden_in_older_entries_too() {
    let db = site().await;
    let event = Event::new(Action::Create, Subject::new("users", 1))
        .change(&(), &json!({ "password_hash": "hunter2" }));
    let earlier_release = reopen(db.url()).await;
    commit(&earlier_release, async |tx| tx.audit(event.clone())).await;
    assert_eq!(count(&db, "enact_audit WHERE changes LIKE '%hunter2%'").await, 1);
    for (_, page) in Client::of(&db).crawl().await {
        page.lacks("hunter2");
    }
}

#[tokio::test]
async fn an_export_has_all_that_the_search_finds_and_one_header() {
    let db = site().await;
    let names = Vec::from_iter((0..1200).map(|number| format!("team {number}")));
    commit(&db, async |tx| tx.insert_all(names.iter().map(|name| NewTeam { name })).await).await;
    add_user(&db, "ana@example.com").await;
    let console = Client::of(&db);
    let search = console.get("trail?table=teams").await;

    let csv = console.get(&search.link("export?format=csv")).await;
    assert_eq!(csv.headers["content-disposition"], "attachment; filename=\"audit.csv\"");
    let mut reader = csv::Reader::from_reader(csv.html.as_bytes());
    let ids = reader.records().map(|row| row.unwrap()[0].parse::<i64>().unwrap());
    assert_eq!(Vec::from_iter(ids), Vec::from_iter((1..=1200).rev()));

    let lines = console.get("export?format=jsonl&field=email").await.html;
    let entry: serde_json::Value = serde_json::from_str(&lines).unwrap();
    assert_eq!(entry["changes"]["email"], json!([null, "ana@example.com"]));
}

#[tokio::test]
async fn a_change_that_takes_no_room_can_be_seen() {
    let (db, long) = (site().await, "word ".repeat(10));
    let mut team = create(&db, NewTeam { name: "admin" }).await;
    for name in ["ad\u{200b}min".to_owned(), format!("old {long}"), format!("new {long}")] {
        team = save(&db, &team, |team| team.name = name).await;
    }
    let page = Client::of(&db).get("history?table=teams&key=1").await;
    assert_eq!(
        page.says(&[r"was admin → became ad\u{200b}min"]).all("<mark>([^<]*)"),
        ["old", "new"]
    );
}
