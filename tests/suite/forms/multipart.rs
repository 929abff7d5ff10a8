//! Multipart bodies, and the files in them as fields.

use std::collections::BTreeMap;

use enact::form::{Row, Upload};

use super::*;

pub(super) const MULTIPART: &str = "multipart/form-data; boundary=frontier";
pub(super) const END: &str = "--frontier--\r\n";
const PNG: &[u8] = b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR";

pub(super) fn head(parameters: &str) -> String {
    format!("--frontier\r\nContent-Disposition: form-data; {parameters}\r\n\r\n")
}

fn part(parameters: &str, content: impl AsRef<[u8]>) -> Vec<u8> {
    [head(parameters).as_bytes(), content.as_ref(), b"\r\n"].concat()
}

pub(super) fn text(name: &str, value: &str) -> Vec<u8> {
    part(&format!("name=\"{name}\""), value)
}

/// Whatever it holds, it claims to be a PNG.
pub(super) fn file(name: &str, file_name: &str, content: impl AsRef<[u8]>) -> Vec<u8> {
    part(&format!("name=\"{name}\"; filename=\"{file_name}\"\r\nContent-Type: image/png"), content)
}

pub(super) fn body(parts: &[Vec<u8>]) -> Vec<u8> {
    [&parts.concat(), END.as_bytes()].concat()
}

pub(super) fn read<F: Form>(parts: &[Vec<u8>]) -> Result<F> {
    F::parse(&Input::http(Some(MULTIPART), body(parts))?).map(Valid::into_inner)
}

#[derive(Debug, Form)]
struct One {
    file: Upload,
}

#[derive(Debug, Form)]
struct Album {
    #[form(max_bytes = 20, content_type = ["image/png", "application/pdf"])]
    cover: Patch<Upload>,
    #[form(content_type = "image/*")]
    #[validate(length(max = 2))]
    photos: Vec<Upload>,
    slots: Vec<Option<Upload>>,
    pages: Vec<Row<Page>>,
    #[form(max_bytes = 1)]
    named: BTreeMap<String, Upload>,
    extra: Option<serde_json::Value>,
}

#[derive(Debug, Form)]
struct Page {
    title: String,
    scan: Upload,
    back: Option<Upload>,
}

#[tokio::test]
async fn a_file_is_a_field_alone_optional_in_lists_and_in_rows() {
    let album: Album = read(&[
        text("cover", ""),
        file("cover", "a.png", PNG),
        file("photos[]", "b.png", PNG),
        file("slots", "", ""),
        file("slots", "empty.txt", ""),
        text("pages[4][title]", "Zoë"),
        file("pages[4][scan]", "c.txt", "one\r\n--frontie\r\n"),
    ])
    .unwrap();
    assert_eq!(
        (album.cover, album.photos),
        (Patch::Value(Upload::new("a.png", PNG)), vec![Upload::new("b.png", PNG)])
    );
    assert_eq!(album.slots, [None, Some(Upload::new("empty.txt", ""))]);
    let page = album.pages[0].kept().unwrap();
    assert_eq!(
        (&*page.title, page.scan.bytes().await.unwrap(), &page.back),
        ("Zoë", b"one\r\n--frontie\r\n".into(), &None)
    );
}

#[test]
fn an_empty_file_input_is_absent() {
    let none = |name| file(name, "", "");
    let album: Album = read(&[
        none("cover"),
        none("photos"),
        text("pages[0][title]", ""),
        none("pages[0][scan]"),
        none("named[a]"),
    ])
    .unwrap();
    assert!(
        album.cover.is_missing()
            && album.photos.is_empty()
            && album.pages.is_empty()
            && album.named.is_empty()
    );
    assert_eq!(codes(read::<One>(&[none("file")])), ["file:required"]);
    reads!(Patch<Upload>, "v=" => "Missing", "v=me.png" => "!v:type", r#"{"v":null}"# => "Null");
    reads!(Patch<Vec<Upload>>, "v[]=" => "Missing");
}

#[test]
fn files_are_held_to_their_rules_by_their_bytes() {
    let refused = read::<Album>(&[
        file("cover", "a.png", "<script>alert('no picture')</script>"),
        file("photos[3]", "b.png", PNG),
        file("photos[5]", "c.png", "GIF89a is how this text begins"),
        file("photos[8]", "d.png", PNG),
        file("pages[0][title]", "e.txt", "e"),
        text("pages[0][scan]", "f.png"),
        file("pages[0][back]", "g.txt", "g"),
        file("pages[0][back]", "h.txt", "h"),
        file("named[a]", "i.txt", "ii"),
        file("extra[a]", "j.txt", "j"),
    ]);
    let expected = "cover:file_size cover:file_type photos[5]:file_type photos:length pages[0].title:type \
        pages[0].scan:type pages[0].back:duplicate named.a:file_size extra:type";
    assert_eq!(codes(refused).join(" "), expected);
    for (content, found) in [
        (PNG, "image/png"),
        (b"\xff\xd8\xff\xe0\0\x10JFIF", "image/jpeg"),
        (b"%PDF-1.7\n", "application/pdf"),
        (b"BMI,age\n22,\xe9", "text/plain"),
        (b"<svg onload='a()'/>", "text/plain"),
        (b"<html>", "text/html"),
        (b"\x01\x02", "application/octet-stream"),
    ] {
        assert_eq!(Upload::new("a.png", content).content_type(), found);
    }
}

#[test]
fn a_file_s_name_is_text_and_never_a_path() {
    for (parameters, name) in [
        (r#"filename="../../etc/passwd""#, "passwd"),
        (r#"filename="C:\Users\ana\cv.pdf""#, "cv.pdf"),
        (r#"filename="C:cv.pdf""#, "cv.pdf"),
        (r#"filename="a\""#, ""),
        (r#"filename=".%0A.""#, ""),
        (r#"filename="a%22; name=b%0D%0A 100%.txt""#, "a\"; name=b 100%.txt"),
        (r#"filename="a \"b\" c.txt""#, "a \"b\" c.txt"),
        ("FileName=zoë.txt", "zoë.txt"),
        ("filename*=UTF-8''zo%C3%AB.txt", "zoë.txt"),
    ] {
        let one: One = read(&[part(&format!("{parameters}; name=file"), "a")]).unwrap();
        assert_eq!(one.file.file_name(), name, "{parameters}");
    }
}

#[test]
fn the_boundary_is_found_however_the_content_type_is_spaced() {
    for content_type in [
        "multipart/form-data ; boundary=frontier",
        "multipart/form-data;boundary=frontier ; charset=utf-8",
        "Multipart/Form-Data; charset=utf-8;\tBOUNDARY=\"frontier\"",
    ] {
        let input = Input::http(Some(content_type), body(&[file("file", "a", "b")])).unwrap();
        assert_eq!(One::parse(&input).unwrap().file, Upload::new("a", "b"), "{content_type}");
    }
}

#[test]
fn a_text_part_has_its_charset_and_a_broken_body_its_cause() {
    let latin = part("name=sku\r\nContent-Type: text/plain; charset=ISO-8859-1", b"Zo\xeb");
    assert_eq!(read::<Item>(&[latin, text("unitPriceCents", "1")]).unwrap(), item("Zoë", 1));
    for (content_type, body, cause) in [
        ("multipart/form-data", body(&[]), "names no boundary"),
        ("multipart/form-data; boundary=\"\"", body(&[]), "names no boundary"),
        (&format!("{MULTIPART}{}", "b".repeat(200)), body(&[]), "too long"),
        (MULTIPART, text("sku", "private"), "cut short"),
        (MULTIPART, b"sku=private".to_vec(), "another boundary"),
        (MULTIPART, body(&[part("name=sku", b"private\xeb")]), "not valid UTF-8"),
        (MULTIPART, body(&[part("filename=private", "")]), "has no name"),
        (MULTIPART, body(&[part("name=sku\r\nprivate", "")]), "headers of a part"),
        (
            MULTIPART,
            body(&[part("name=sku\r\nContent-Transfer-Encoding: base64", "YQ==")]),
            "as they are",
        ),
    ] {
        let error = Input::http(Some(content_type), body).unwrap_err().to_string();
        assert!(error.contains(cause) && !error.contains("private"), "{cause}: {error}");
    }
}

#[derive(Serialize, Deserialize)]
struct Keep;

#[async_trait]
impl Interaction<Db> for Keep {
    type Form = One;
    type Output = u64;

    async fn execute(&self, form: &Valid<One>, _: &mut Tx<Db>) -> Result<u64> {
        Ok(form.file.size())
    }
}

impl Job for Keep {
    const NAME: &str = "keep";
}

#[tokio::test]
async fn a_file_s_content_tells_requests_apart_and_cannot_wait_in_a_job() {
    let db = database("SELECT 1").await;
    let (ctx, form) = (db.context().with_idempotency_key("key", ""), |content| One {
        file: Upload::new("a.txt", content),
    });
    for _ in 0..2 {
        assert_eq!(Keep.run_once(&ctx, form("one")).await.unwrap(), 3);
    }
    assert_eq!(
        codes(Keep.run_once(&ctx, form("two")).await),
        ["Idempotency-Key:idempotency_key_reused"]
    );
    assert_misuse(Keep.later(&ctx, form("one")), "save the file");
}
