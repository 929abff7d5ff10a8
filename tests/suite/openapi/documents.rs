use axum::http::StatusCode;
use enact::axum::Problem;
use enact::form::Upload;
use enact::openapi::FormSchema;
use utoipa::ToSchema;
use utoipa::openapi::security::{Http, HttpAuthScheme, SecurityScheme};

use super::*;

#[derive(Form)]
#[form(wrapped = "user")]
struct ProfileForm {
    /// Where mail goes.
    #[serde(rename = "eMail")]
    #[validate(email)]
    email: String,
    bio: Patch<String>,
    password: Option<Secret>,
    #[form(max_bytes = 1024, content_type = ["image/png"])]
    avatar: Option<Upload>,
    #[form(query)]
    quietly: Option<bool>,
}

#[derive(Serialize, ToSchema)]
struct Profile {
    id: u32,
}

/// Edits a profile.
///
/// Only its owner may.
#[interaction]
async fn edit_profile(id: u32, _: &Valid<ProfileForm>, _: &mut Tx<Db>) -> Result<Profile> {
    Ok(Profile { id })
}

#[derive(Form)]
struct Search {
    text: String,
    #[validate(range(max = 100))]
    limit: Option<u32>,
}

#[interaction]
async fn forget(_: &Valid<Search>, _: &mut Tx<Db>) -> Result<()> {
    Ok(())
}

/// Each as `place name`, with a `!` if it is required.
fn parameters(operation: &Value) -> Vec<String> {
    let shown = |one: &Value| {
        let mark = if one["required"] == true { "!" } else { "" };
        format!("{} {}{mark}", one["in"].as_str().unwrap(), one["name"].as_str().unwrap())
    };
    operation["parameters"].as_array().unwrap().iter().map(shown).collect()
}

#[tokio::test]
async fn an_operation_says_what_is_read_and_what_is_answered() {
    let document = described(|api| {
        api.security("session", SecurityScheme::Http(Http::new(HttpAuthScheme::Bearer)));
        api.patch::<EditProfile>("/users/{id}").status(StatusCode::ACCEPTED).wrapped("user");
    })
    .await;
    assert_eq!(document["openapi"], "3.1.0");
    let operation = &document["paths"]["/users/{id}"]["patch"];
    let about = ["operationId", "summary", "description", "security"].map(|key| &operation[key]);
    assert_eq!(
        json!(about),
        json!(["EditProfile", "Edits a profile.", "Only its owner may.", [{ "session": [] }]])
    );
    assert_eq!(parameters(operation), ["path id!", "header Idempotency-Key", "query quietly"]);

    let content = &operation["requestBody"]["content"];
    let user = &content["application/json"]["schema"]["properties"]["user"];
    assert_eq!(user["required"], json!(["eMail"]));
    assert_eq!(
        user["properties"],
        json!({
            "eMail": { "type": "string", "format": "email", "description": "Where mail goes." },
            "bio": { "type": ["string", "null"] },
            "password": { "type": ["string", "null"], "format": "password", "writeOnly": true },
            "avatar": { "type": "null", "description": "A file is sent as multipart/form-data." },
        })
    );
    let multipart = &content["multipart/form-data"];
    let avatar = &multipart["schema"]["properties"]["user[avatar]"];
    assert_eq!((&avatar["format"], &avatar["maxLength"]), (&json!("binary"), &json!(1024)));
    assert_eq!(multipart["encoding"]["user[avatar]"]["contentType"], "image/png");

    let schema =
        |status: &str, kind: &str| &operation["responses"][status]["content"][kind]["schema"];
    assert_eq!(
        schema("202", "application/json")["properties"]["user"]["$ref"],
        "#/components/schemas/Profile"
    );
    assert_eq!(schema("422", "application/problem+json")["$ref"], "#/components/schemas/Problem");
    assert_eq!(document["components"]["schemas"]["Profile"]["required"], json!(["id"]));
}

#[tokio::test]
async fn a_route_without_a_body_lists_its_form_as_the_query_string() {
    let document = described(|api| {
        api.delete::<Forget>("/notes").never_replayed();
        api.get::<Forget>("/notes");
    })
    .await;
    for (method, id) in [("delete", "Forget"), ("get", "Forget2")] {
        let operation = &document["paths"]["/notes"][method];
        assert_eq!(parameters(operation), ["query text!", "query limit"]);
        assert_eq!((&operation["operationId"], operation.get("requestBody")), (&json!(id), None));
        assert_eq!(operation["responses"]["204"], json!({ "description": "No Content" }));
    }
}

#[utoipa::path(get, path = "/notes", params(FormSchema<Search>), responses((status = 200, body = Profile), Problem))]
#[expect(dead_code)]
async fn search() {}

#[derive(utoipa::OpenApi)]
#[openapi(paths(search))]
struct Own;

mod other {
    use super::*;

    #[derive(Serialize, ToSchema)]
    pub(super) struct Profile {
        name: String,
    }

    #[interaction]
    pub(super) async fn rename(_: &mut Tx<Db>) -> Result<Profile> {
        Ok(Profile { name: String::new() })
    }
}

#[tokio::test]
async fn routes_join_the_application_s_own_document_unless_they_clash_with_it() {
    let db = database("").await;
    let with_own = |mount: fn(&mut Api<Db, Docs>)| {
        let mut api = Api::documented(&db);
        mount(&mut api);
        api.describe(<Own as utoipa::OpenApi>::openapi())
    };
    let document = json!(with_own(|api| _ = api.delete::<Forget>("/notes")).unwrap());
    let notes = &document["paths"]["/notes"];
    assert_eq!(parameters(&notes["get"]), ["query text!", "query limit"]);
    assert_eq!(notes["get"]["responses"]["404"], notes["delete"]["responses"]["404"]);
    with_own(|api| _ = api.put::<EditProfile>("/users/{id}")).unwrap();
    assert_misuse(with_own(|api| _ = api.get::<Forget>("/notes")), "has it already");
    assert_misuse(
        with_own(|api| _ = api.put::<other::Rename>("/")),
        "two different schemas are called `Profile`",
    );
}

#[tokio::test]
async fn errors_can_have_the_application_s_shape() {
    let document = described(|api| _ = api.error_schema::<Profile>().post::<Forget>("/")).await;
    let refusal = &document["paths"]["/"]["post"]["responses"]["422"]["content"];
    assert_eq!(
        refusal,
        &json!({ "application/json": { "schema": { "$ref": "#/components/schemas/Profile" } } })
    );
}

#[derive(Clone, Record)]
#[record(table = "pages")]
struct Page {
    id: uuid::Uuid,
    title: String,
    summary: Option<String>,
}

#[derive(Form)]
#[form(record = Page)]
struct PageForm {
    title: Patch<String>,
    summary: Patch<String>,
}

#[interaction]
async fn edit_page(id: uuid::Uuid, form: &Valid<PageForm>, tx: &mut Tx<Db>) -> Result<()> {
    form.apply_to(&mut tx.lock(Page::ID, id).await?.edit())
}

#[tokio::test]
async fn a_patch_may_be_null_only_if_its_record_s_field_can() {
    let document = described(|api| _ = api.patch::<EditPage>("/pages/{id}")).await;
    let fields = &document["components"]["schemas"]["PageForm"]["properties"];
    assert_eq!(
        fields,
        &json!({ "title": { "type": "string" }, "summary": { "type": ["string", "null"] } })
    );
    let id = &document["paths"]["/pages/{id}"]["patch"]["parameters"][0];
    assert_eq!(id["schema"], json!({ "type": "string", "format": "uuid" }));
}
