use super::*;

const JSON: &str = r#"{"sku": "Zoë €", "unitPriceCents": 1}"#;
const FORM: &str = "application/x-www-form-urlencoded";

fn read(content_type: &str, body: impl Into<Vec<u8>>) -> Result<String> {
    Ok(Item::parse(&Input::http(Some(content_type), body.into())?)?.into_inner().sku)
}

fn utf16(text: &str) -> Vec<u8> {
    text.encode_utf16().flat_map(u16::to_le_bytes).collect()
}

#[test]
fn marked_and_declared_encodings_are_decoded_rightly() {
    for (content_type, body) in [
        ("Application/JSON ; Charset=\"UTF-8\"", JSON.as_bytes().to_vec()),
        ("application/merge-patch+json", format!("\u{feff}{JSON}\r\n").into_bytes()),
        ("application/json", utf16(&format!("\u{feff}{JSON}"))),
        ("application/json;charset=utf-16le", utf16(JSON)),
        (
            "application/json; charset=windows-1252",
            b"{\"sku\": \"Zo\xeb \x80\", \"unitPriceCents\": 1}".to_vec(),
        ),
        (FORM, "\u{feff}unitPriceCents=1&sku=Zo%C3%AB+€\n".into()),
        (FORM, utf16("\u{feff}unitPriceCents=1&sku=Zoë+%E2%82%AC")),
        (
            "application/x-www-form-urlencoded; charset=ISO-8859-1",
            b"sku=Zo%EB+%80&unitPriceCents=1".to_vec(),
        ),
    ] {
        assert_eq!(read(content_type, body).unwrap(), "Zoë €", "{content_type}");
    }
}

#[test]
fn anything_else_is_refused_with_its_cause_and_without_its_text() {
    for (content_type, body, cause) in [
        ("application/json", b"{\"sku\": \"private\xeb\"}".to_vec(), "not valid UTF-8"),
        (FORM, b"sku=private%EB".to_vec(), "not valid UTF-8"),
        ("application/json", utf16(JSON), "looks like UTF-16"),
        ("application/json; charset=iso-8859-1", JSON.into(), "looks like UTF-8"),
        ("application/json; charset=klingon", JSON.into(), "charset"),
        ("application/json", b"{\"sku\": private}".to_vec(), "line 1 column 9"),
        ("application/json", b"{} {}".to_vec(), "trailing characters"),
        ("text/plain", JSON.into(), "content type must be"),
    ] {
        let error = read(content_type, body).unwrap_err();
        let text = error.to_string();
        assert!(
            matches!(error, Error::Unreadable(_))
                && text.contains(cause)
                && !text.contains("private"),
            "{text}"
        );
    }
}

#[test]
fn a_body_that_is_not_url_encoded_as_it_says_is_read_as_json_or_refused() {
    assert_eq!(read(FORM, format!("\u{feff}\n{JSON}")).unwrap(), "Zoë €");
    for (body, cause) in [
        ("{sku: 'a'}", "not valid JSON"),
        ("%7B%22sku%22%3A%22a%22%7D=", "is JSON"),
        (r#"[{"sku":"a"}]"#, "is JSON"),
        ("<item sku='a'/>", "is XML"),
        ("'sku=a'", "in quotes"),
        ("[object FormData]", "a JavaScript object"),
        ("--b\r\nContent-Disposition: form-data; name=\"sku\"\r\n\r\na\r\n--b--", "is multipart"),
    ] {
        let error = read(FORM, body).unwrap_err().to_string();
        assert!(error.contains(cause), "{body}: {error}");
    }
}
