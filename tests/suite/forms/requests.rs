//! Where in a request a form is: the body, the query string, or a wrapper.

use axum::body::Body;
use axum::extract::FromRequest;
use axum::http::Request;

use super::*;

const FORM: &str = "application/x-www-form-urlencoded";
const JSON: &str = "application/json";

async fn sent<F: Form + std::fmt::Debug>(line: &str, content_type: &str, body: &str) -> String {
    let (method, uri) = line.split_once(' ').unwrap();
    let mut request = Request::builder().method(method).uri(uri);
    if !content_type.is_empty() {
        request = request.header("content-type", content_type);
    }
    match Input::from_request(request.body(Body::from(body.to_owned())).unwrap(), &()).await {
        Ok(input) => outcome(&input, |form: &F| form),
        Err(error) => error.to_string(),
    }
}

#[derive(Debug, Form)]
struct Purge {
    before: Option<u32>,
    dry_run: bool,
}

#[tokio::test]
async fn a_request_without_a_body_reads_its_query_string() {
    let whole = "Purge { before: Some(2020), dry_run: true }";
    for method in ["GET", "DELETE", "POST"] {
        for content_type in ["", FORM, JSON, "text/plain", "multipart/form-data; boundary=b"] {
            assert_eq!(
                sent::<Purge>(&format!("{method} /?before=2020&dry_run=true"), content_type, "")
                    .await,
                whole
            );
            assert_eq!(sent::<()>(&format!("{method} /"), content_type, "").await, "()");
        }
    }
    assert_eq!(sent::<Purge>("PUT /", JSON, "").await, "!dry_run:required");
    assert_eq!(
        sent::<Purge>("POST /?before=1", FORM, "dry_run=1").await,
        "Purge { before: None, dry_run: true }"
    );
    assert_eq!(sent::<Purge>("GET /?before=2020&dry_run=1", JSON, "{}").await, whole);
    assert!(
        sent::<Purge>("GET /", JSON, r#"{"dry_run":true}"#).await.contains("in the query string")
    );
}

#[tokio::test]
async fn a_page_s_form_with_no_box_ticked_does_not_read_the_page_s_address() {
    let request =
        Request::post("/?dry_run=1").header("content-type", FORM).header("accept", "text/html,*/*");
    let input = Input::from_request(request.body(Body::empty()).unwrap(), &()).await.unwrap();
    assert!(!Purge::parse(&input).unwrap().dry_run);
}

#[tokio::test]
async fn a_field_can_ask_for_the_query_string_beside_the_body() {
    #[derive(Debug, Form)]
    #[serde(deny_unknown_fields)]
    struct Import {
        rows: Vec<u8>,
        #[form(query)]
        dry_run: bool,
        #[form(query)]
        #[validate(range(max = 9))]
        page: Option<u8>,
    }
    let shown = |dry_run, page: Option<u8>| {
        format!("Import {{ rows: [1], dry_run: {dry_run}, page: {page:?} }}")
    };
    for (query, body, expected) in [
        ("dry_run=1&page=2&utm=x", r#"{"rows":[1]}"#, shown(true, Some(2))),
        ("", r#"{"rows":[1]}"#, shown(false, None)),
        ("page=2", r#"{"rows":[1],"page":2,"dry_run":true}"#, shown(true, Some(2))),
        ("dry_run=1&page=", r#"{"rows":[1],"page":2,"dry_run":true}"#, shown(true, Some(2))),
        ("page=3", r#"{"rows":[1],"page":2}"#, "!page:duplicate".into()),
        ("page=10&rows=1", r#"{"dry_run":"1"}"#, "!rows:required !dry_run:type !page:range".into()),
        ("rows=1&page=2", "", shown(false, Some(2))),
    ] {
        assert_eq!(
            sent::<Import>(&format!("POST /?{query}"), JSON, body).await,
            expected,
            "{query}"
        );
    }
    assert!(
        sent::<Import>("POST /?page=%FF", JSON, r#"{"rows":[1]}"#)
            .await
            .contains("not valid UTF-8")
    );
    assert!(
        sent::<Purge>("POST /?page=%FF", JSON, r#"{"dry_run":true}"#).await.starts_with("Purge")
    );
}

#[derive(Debug, Form)]
#[form(wrapped = "user")]
struct Wrapped {
    #[validate(length(min = 2))]
    name: Patch<String>,
    #[serde(default)]
    tags: Vec<u8>,
    #[form(query)]
    notify: bool,
}

#[tokio::test]
async fn a_wrapped_form_is_read_under_its_name_and_nowhere_else() {
    let named = r#"Wrapped { name: Value("Al"), tags: [], notify: true }"#;
    for (content_type, body, expected) in [
        (JSON, r#"{"user":{"name":"Al"}}"#, named),
        (FORM, "token=x&user[name]=Al", named),
        (FORM, "", "Wrapped { name: Missing, tags: [], notify: true }"),
        (FORM, "user[name]=A&user[tags][7]=x", "!user.name:length !user.tags[7]:type"),
        (FORM, "name=Al", "!user:required"),
        (JSON, r#"{"name":"Al"}"#, "!user:required"),
        (JSON, r#"{"user":[]}"#, "!user:type"),
    ] {
        assert_eq!(
            sent::<Wrapped>("POST /?notify=1", content_type, body).await,
            expected,
            "{body}"
        );
    }
    assert_eq!(sent::<Wrapped>("POST /?user[notify]=1", FORM, "user[name]=Al").await, named);
    assert_eq!(sent::<Wrapped>("GET /?notify=1&user[name]=Al", "", "").await, named);
    assert_eq!(
        sent::<Wrapped>("POST /", FORM, "user[name]=Al&notify=1").await,
        "!user.notify:misplaced"
    );
    assert_eq!(json!(Wrapped::submitted(&input("user[name]=A"))), json!({ "user.name": "A" }));
    reads!(Wrapped, "v[name]=A" => "!v.name:length");
}

#[derive(Debug, Form)]
#[form(wrapped = "user", bare_paths)]
struct Bare {
    tags: Vec<u8>,
}

#[derive(Serialize, Deserialize)]
struct Refuse<F>(std::marker::PhantomData<F>);

#[async_trait]
impl<F: Form> Interaction<Db> for Refuse<F> {
    type Form = F;
    type Output = ();

    async fn execute(&self, _: &Valid<F>, _: &mut Tx<Db>) -> Result<()> {
        Err(Error::invalid(Wrapped::TAGS.row(0), "taken", "is taken"))
    }
}

impl Job for Refuse<Wrapped> {
    const NAME: &str = "refuse";
}

#[tokio::test]
async fn the_errors_of_a_run_have_the_wrapper_too_unless_the_form_leaves_it_out() {
    let db = database("SELECT 1").await;
    let (ctx, body) = (db.context(), input("user[tags][7]=1"));
    assert_eq!(
        codes(Refuse::<Wrapped>(Default::default()).run(&ctx, &body).await),
        ["user.tags[7]:taken"]
    );
    assert_eq!(codes(Refuse::<Bare>(Default::default()).run(&ctx, &body).await), ["tags[7]:taken"]);
    assert_eq!(codes(from_json::<Bare>(json!({ "user": {} }))), ["tags:required"]);
    assert_eq!(codes(from_json::<Bare>(json!({ "tags": [] }))), ["user:required"]);

    commit(&db, async |tx| {
        tx.enqueue(Refuse::<Wrapped>(Default::default()).later(tx.ctx(), &body)?)
    })
    .await;
    let job = db.run_one(&Worker::new(&db).job(Refuse::<Wrapped>::performer())).await.unwrap();
    assert_eq!(job.last_error.unwrap(), "invalid input: tags[0] is taken");
}
