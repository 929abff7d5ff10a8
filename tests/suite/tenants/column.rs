//! Tenants that share the tables, which have a column for them.

use axum::body::Body;
use axum::http::Request;
use enact::axum::Api;
use tower::ServiceExt;

use super::*;

#[derive(Debug, Clone, Record)]
#[record(table = "items", insert)]
struct Item {
    id: i64,
    tenant_id: i64,
    plan_id: i64,
}

#[derive(Debug, Clone, Record)]
#[record(table = "plans")]
struct Plan {
    id: i64,
    name: String,
    #[record(derived)]
    items: i64,
}

async fn open() -> (TestDb<Db>, [TestDb<Db>; 2]) {
    let schema = "CREATE TABLE plans (id ID, name TEXT, items BIGINT DEFAULT 0);
                  CREATE TABLE items (id ID, tenant_id BIGINT, plan_id BIGINT REFERENCES plans);
                  INSERT INTO plans (name) VALUES ('free')";
    let db = database_with(schema, |rules| {
        rules
            .rule(Audit::of(Item::table()))
            .rule(Counter::count(Plan::ITEMS, Item::PLAN_ID))
            .rule(Touch::of(Plan::table()))
    })
    .await;
    let tenants = ["1", "2"].map(|id| db.for_tenant(tenant(id)));
    (db, tenants)
}

#[interaction]
async fn add_item(tx: &mut Tx<Db>) -> Result<i64> {
    let tenant_id = tx.ctx().require_tenant_id()?;
    Ok(tx.insert(NewItem { tenant_id, plan_id: 1 }).await?.id)
}

#[tokio::test]
async fn a_request_has_the_tenant_that_its_middleware_found_and_keys_of_its_own() {
    let (db, [one, two]) = open().await;
    let mut api = Api::new(&db);
    api.post::<AddItem>("/items");
    let router: axum::Router = api.router().unwrap();
    let post = async |id| {
        let request = Request::post("/items").header("idempotency-key", "k").extension(tenant(id));
        let response = router.clone().oneshot(request.body(Body::empty()).unwrap()).await.unwrap();
        axum::body::to_bytes(response.into_body(), 100).await.unwrap()
    };
    assert_eq!([post("1").await, post("2").await, post("1").await], ["1", "2", "1"]);
    assert_eq!(column::<i64>(&db, "SELECT tenant_id FROM items ORDER BY id").await, [1, 2]);
    two.assert_audited(Item::table().row(2), Action::Create, &["tenant_id"]).await;
    assert!(found(&one, Search::of(Item::table().row(2))).await.is_empty());
}

#[tokio::test]
async fn a_missing_or_unfit_tenant_is_a_mistake_of_the_program() {
    let (db, _) = open().await;
    assert_misuse(AddItem.run(&db.context(), ()).await, "needs a tenant");
    let named = db.context().with_tenant(tenant("acme"));
    assert_misuse(AddItem.run(&named, ()).await, "is no `i64`");
}

#[derive(Serialize)]
struct Label;

#[async_trait]
impl Cached<Db> for Label {
    type Value = String;
    const NAME: &str = "label";

    fn subject(&self) -> Subject {
        Plan::table().row(1)
    }

    async fn compute(&self, source: &mut Source<'_, Db>) -> Result<String> {
        let sql = "SELECT name || COUNT(items.id) FROM plans LEFT JOIN items ON tenant_id = $1 GROUP BY name";
        let tenant_id: i64 = source.tenant().unwrap().as_str().parse().unwrap();
        Ok(sqlx::query_scalar(sql).bind(tenant_id).fetch_one(source.conn()).await?)
    }
}

#[tokio::test]
async fn each_has_its_own_cached_value_of_a_shared_row_and_sees_anyone_s_change_to_it() {
    let (db, [one, two]) = open().await;
    let labels = async || [one.fetch(&Label).await.unwrap(), two.fetch(&Label).await.unwrap()];
    AddItem.run(&one.context(), ()).await.unwrap();
    assert_eq!(labels().await, ["free1", "free0"]);
    save(&db, &db.find(Plan::ID, 1).await.unwrap(), |plan| plan.name = "paid".into()).await;
    assert_eq!(labels().await, ["paid1", "paid0"]);
}
