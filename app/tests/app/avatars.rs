use enact::job::Filter;

use crate::site::*;

const PNG: &[u8] = b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR";
const JPEG: &[u8] = b"\xff\xd8\xff\xe0\0\x10JFIF";

fn upload(site: &Site, user: &User, id: i64, image: &[u8]) -> Answer {
    let start = "--b\r\nContent-Disposition: form-data; name=bio\r\n\r\nHello\r\n\
        --b\r\nContent-Disposition: form-data; name=avatar; filename=\"../me.png\"\r\n\r\n";
    let headers = [
        ("content-type", "multipart/form-data; boundary=b"),
        ("authorization", &format!("Bearer {}", user.token)),
    ];
    site.send(
        &format!("PATCH /users/{id}"),
        &headers,
        &[start.as_bytes(), image, b"\r\n--b--\r\n"].concat(),
    )
}

/// Works as if the time of every sweep had come.
async fn sweep(site: &Site) {
    site.db.jobs().retry_all(&Filter::default().name("sweep_avatar")).await.unwrap();
    site.work().await;
}

#[tokio::test]
async fn an_avatar_is_stored_replaced_and_cleared() {
    let site = Site::start().await;
    let ana = site.sign_up("ana");
    let shown = || site.call_as(&ana, &format!("GET /users/{}/avatar", ana.id), Value::Null);
    assert_eq!(shown().expect(404)["about"], "avatar");
    let large = [JPEG, &vec![0; 5 * 1024 * 1024 - JPEG.len()]].concat();
    for (image, content_type) in [(PNG, "image/png"), (&large, "image/jpeg")] {
        assert_eq!(upload(&site, &ana, ana.id, image).expect(200)["bio"], "Hello");
        site.call_as(&ana, &format!("PATCH /users/{}", ana.id), json!({ "name": "Ana" }))
            .expect(200);
        sweep(&site).await;
        assert!(site.avatars() == [image] && shown().content_type == content_type);
    }
    site.call_as(&ana, &format!("PATCH /users/{}", ana.id), json!({ "avatar": null })).expect(200);
    site.work().await;
    assert!(site.avatars().is_empty());
}

#[tokio::test]
async fn a_refused_or_rolled_back_edit_leaves_no_file_for_good() {
    let site = Site::start().await;
    let (ana, bo) = (site.sign_up("ana"), site.sign_up("bo"));
    upload(&site, &bo, ana.id, PNG).expect(403);
    assert_eq!(upload(&site, &ana, ana.id, b"<html>").codes(), ["avatar:file_type"]);
    assert_eq!(
        upload(&site, &ana, ana.id, &[PNG, &vec![0; 5 * 1024 * 1024]].concat()).codes(),
        ["avatar:file_size"]
    );
    assert!(site.avatars().is_empty());

    upload(&site, &ana, ana.id, PNG).expect(200);
    site.execute("CREATE UNIQUE INDEX one_bio ON users (bio)").await;
    assert_eq!(upload(&site, &bo, bo.id, JPEG).codes(), ["bio:taken"]);
    assert_eq!(site.avatars().len(), 2);
    sweep(&site).await;
    assert_eq!(site.avatars(), [PNG]);
}
