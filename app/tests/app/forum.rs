use enact::Interaction;
use interactions::comments::{CommentForm, SaveComment};

use crate::site::*;

#[tokio::test]
async fn one_form_serves_markdown_and_plain_text_and_neither_lets_a_script_through() {
    let site = Site::start().await;
    let ana = site.sign_up("ana");
    let publish = |route: &str, slug: &str| {
        let form = json!({ "title": "Crème Brûlée!", "body": "*hi* <b>\n[x](javascript:y)", "slug": slug });
        let post = site.get(&ana, &format!("/posts/{}", site.call_as(&ana, route, form).id()));
        [post["slug"].clone(), post["html"].clone()]
    };
    assert_eq!(
        publish("POST /posts", " "),
        ["creme-brulee", "<p><em>hi</em> &lt;b&gt;\n<a href=\"\">x</a></p>\n"]
    );
    assert_eq!(
        publish("POST /posts/plain", "Mine"),
        ["Mine", "<p>*hi* &lt;b&gt;<br>[x](javascript:y)</p>\n"]
    );
}

#[tokio::test]
async fn a_comment_notifies_the_author_and_an_imported_one_does_not() {
    let site = Site::start().await;
    let (ana, ben) = (site.sign_up("ana"), site.sign_up("ben"));
    let post_id = site.post(&ana);
    site.call_as(&ben, &format!("POST /posts/{post_id}/comments"), json!({ "body": "Nice" })).id();
    site.call_as(&ben, "POST /posts/999/comments", json!({ "body": "Nice" })).expect(404);
    let enact = site.enact().await;
    SaveComment { post_id, author_id: ben.id }
        .run(&enact.context(), CommentForm { body: "Old".into() })
        .await
        .unwrap();
    site.work().await;
    assert_eq!(site.get(&ana, &format!("/posts/{post_id}"))["comments_count"], 2);
    assert_eq!(site.count("notifications WHERE kind = 'comment'").await, 1);
    assert_eq!(
        site.count(&format!("notifications WHERE kind = 'comment' AND user_id = {}", ana.id)).await,
        1
    );
}

#[tokio::test]
async fn the_count_follows_a_comment_that_its_owner_moves_deletes_and_restores() {
    let site = Site::start().await;
    let (ana, ben) = (site.sign_up("ana"), site.sign_up("ben"));
    let posts = [site.post(&ana), site.post(&ana)];
    let id = site
        .call_as(&ben, &format!("POST /posts/{}/comments", posts[0]), json!({ "body": "Nice" }))
        .id();
    let (edit, delete, restore) = (
        format!("PATCH /comments/{id}"),
        format!("DELETE /comments/{id}"),
        format!("POST /comments/{id}/restore"),
    );
    assert_eq!(site.call_as(&ben, &edit, json!({ "post_id": 999 })).codes(), ["post_id:reference"]);
    for (line, counts) in [
        (&edit, [0, 1]),
        (&delete, [0, 0]),
        (&delete, [0, 0]),
        (&restore, [0, 1]),
        (&restore, [0, 1]),
    ] {
        let body = if *line == edit { json!({ "post_id": posts[1] }) } else { Value::Null };
        site.call_as(&ana, line, body.clone()).expect(403);
        site.call_as(&ben, line, body).expect(200);
        assert_eq!(
            posts.map(|post| site.get(&ana, &format!("/posts/{post}"))["comments_count"].clone()),
            counts,
            "{line}"
        );
    }
}
