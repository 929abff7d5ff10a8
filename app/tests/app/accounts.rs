use chrono::{DateTime, Utc};

use crate::site::*;

#[tokio::test]
async fn a_sign_up_creates_the_whole_account_or_nothing() {
    let site = Site::start().await;
    let sign_up = |email: &str, plan| {
        site.call(
            "POST /users",
            json!({ "email": email, "name": "A", "password": PASSWORD, "plan": plan }),
        )
    };
    let (basic, premium) =
        (sign_up("a@example.com", None).id(), sign_up("b@example.com", Some("premium")).id());
    assert_eq!(
        site.count(&format!(
            "subscriptions WHERE (user_id, credit) IN (VALUES ({basic}, 20), ({premium}, 35))"
        ))
        .await,
        2
    );
    let expiry: DateTime<Utc> = sqlx::query_scalar("SELECT expires_at FROM access_links")
        .fetch_one(site.db.pool())
        .await
        .unwrap();
    assert_eq!((expiry - Utc::now()).num_days(), 29);
    assert_eq!(site.count("users WHERE password_hash LIKE '$argon2id$%'").await, 2);

    assert_eq!(sign_up(" A@Example.com ", None).codes(), ["email:taken"]);
    site.execute("ALTER TABLE access_links RENAME TO broken").await;
    assert_eq!(
        sign_up("c@example.com", None).expect(500)["detail"],
        "Something went wrong on our side."
    );
    for (table, rows) in [("users", 2), ("settings", 2), ("subscriptions", 2), ("enact_jobs", 4)] {
        assert_eq!(site.count(table).await, rows, "{table}");
    }
}

#[tokio::test]
async fn renewing_expires_the_older_link_and_sends_one_mail() {
    let site = Site::start().await;
    let token_in = |mail: &str| json!({ "token": &mail.split_once("/access#").unwrap().1[..64] });
    let user = site.sign_up("ana");
    site.work().await;
    let [first] = &site.mails()[..] else { panic!("expected one mail") };
    site.call("POST /access", token_in(first)).expect(201);

    site.call_as(&user, "POST /access-links", Value::Null).expect(201);
    site.work().await;
    let mut mails = site.mails();
    mails.retain(|mail| mail != first);
    let [second] = &mails[..] else { panic!("expected one more mail") };
    site.call("POST /access", token_in(first)).expect(401);
    site.call("POST /access", token_in(second)).expect(201);
}

#[tokio::test]
async fn a_job_delivered_again_writes_one_notice_and_repeats_its_message_id() {
    let site = Site::start().await;
    let (ana, quiet) = (site.sign_up("ana"), site.sign_up("quiet"));
    site.execute(&format!(
        "UPDATE settings SET welcome_notice = FALSE WHERE user_id = {}",
        quiet.id
    ))
    .await;
    site.work().await;
    site.execute("UPDATE enact_jobs SET state = 'ready', finished_at = NULL").await;
    site.work().await;
    assert_eq!(site.count("notifications").await, 1);
    assert_eq!(
        site.count(&format!("notifications WHERE kind = 'welcome' AND user_id = {}", ana.id)).await,
        1
    );

    let mails = site.mails();
    let ids =
        mails.iter().map(|mail| mail.lines().find(|line| line.starts_with("Message-ID")).unwrap());
    assert_eq!((mails.len(), ids.collect::<std::collections::HashSet<_>>().len()), (4, 2));
}

#[tokio::test]
async fn only_the_right_password_opens_a_session_and_its_token_is_stored_hashed() {
    let site = Site::start().await;
    let user = site.sign_up("ana");
    site.call("POST /sessions", json!({ "email": "ana@example.com", "password": "wrong" }))
        .expect(401);
    site.call("POST /sessions", json!({ "email": "nobody@example.com", "password": PASSWORD }))
        .expect(401);
    assert_eq!(
        (
            site.count("sessions").await,
            site.count(&format!("sessions WHERE token_hash = '{}'", user.token)).await
        ),
        (1, 0)
    );
    site.call("POST /posts", json!({})).expect(401);
    site.call_as(&User { id: user.id, token: "guess".into() }, "POST /posts", json!({}))
        .expect(401);
}

#[tokio::test]
async fn a_profile_is_patched_by_its_owner_and_its_history_hides_the_password() {
    let site = Site::start().await;
    let (ana, ben) = (site.sign_up("ana"), site.sign_up("ben"));
    let (route, history) =
        (format!("PATCH /users/{}", ana.id), format!("/users/{}/history", ana.id));
    let patch = |body| site.call_as(&ana, &route, body);
    assert_eq!(
        patch(json!({ "bio": "Hi" })).expect(200),
        json!({ "id": ana.id, "name": "ana", "bio": "Hi" })
    );
    assert_eq!(patch(json!({ "name": "Ana" })).expect(200)["bio"], "Hi");
    patch(json!({ "name": "Ana" })).expect(200);
    assert_eq!(
        patch(json!({ "name": null, "password": "short" })).codes(),
        ["name:required", "password:length"]
    );
    site.call_as(&ben, &route, json!({ "name": "Ben" })).expect(403);

    let change = |password| {
        site.call_with(
            &ana,
            &route,
            &[("idempotency-key", "k")],
            json!({ "bio": null, "password": password }),
        )
    };
    change("a brand new password").expect(200);
    change("a brand new password").expect(200);
    change("yet another password").expect(422);
    site.call(
        "POST /sessions",
        json!({ "email": "ana@example.com", "password": "a brand new password" }),
    )
    .expect(201);

    let changes = json!({ "bio": ["Hi", null], "password_hash": ["[redacted]", "[redacted]"] });
    let last = json!({ "version": 4, "action": "update", "actor": format!("user {}", ana.id), "changes": changes });
    assert_eq!(site.get(&ana, &history).as_array().unwrap()[3..], [last]);
    assert_eq!(site.get(&ana, &format!("{history}?limit=1")).as_array().unwrap().len(), 1);
    assert_eq!(
        site.call_as(&ana, &format!("GET {history}?limit=1001"), Value::Null).codes(),
        ["limit:range"]
    );
    site.call_as(&ben, &format!("GET {history}"), Value::Null).expect(403);
}

#[tokio::test]
async fn the_welcome_job_is_idempotent() {
    let site = Site::start().await;
    let (user_id, directory) = (site.sign_up("ana").id, tempfile::tempdir().unwrap());
    let job = site.db.assert_enqueued(|job: &jobs::Welcome| job.user_id == user_id).await;
    let mailer = jobs::Mailer::into_files(directory.path()).unwrap();
    let worker = jobs::worker(&site.enact().await, mailer);
    site.db.assert_idempotent(&worker, job, || ()).await;
}
