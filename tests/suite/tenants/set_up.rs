//! The function of `on_tenant`, on either database.

use super::*;

type Connection = <Db as sqlx::Database>::Connection;

#[derive(Debug, Clone, Record)]
#[record(table = "tenants")]
struct Known {
    id: String,
}

async fn admit(tenant: &Tenant, conn: &mut Connection) -> Result<()> {
    match tenant.as_str() {
        "commits" => sqlx::raw_sql("COMMIT").execute(conn).await.map(drop)?,
        id => {
            let known = sqlx::query("SELECT 1 FROM tenants WHERE id = $1").bind(id);
            known.fetch_optional(conn).await?.ok_or(Error::Forbidden)?;
        }
    }
    Ok(())
}

async fn open() -> TestDb<Db> {
    let schema = "CREATE TABLE tenants (id TEXT PRIMARY KEY); INSERT INTO tenants VALUES ('a')";
    database_with(schema, |builder| builder.on_tenant(admit)).await
}

#[tokio::test]
async fn its_error_ends_a_run_or_a_read_before_it_has_begun() {
    let db = open().await;
    let [a, b] = a_and_b(&db);
    let must_not_run = async |_: &mut Tx<Db>| -> Result<()> { panic!("it ran") };
    assert!(matches!(attempt(&b, must_not_run).await, Err(Error::Forbidden)));
    assert!(matches!(b.find(Known::ID, "a").await, Err(Error::Forbidden)));
    for who in [&a, &db] {
        commit(who, async |tx| tx.find(Known::ID, "a").await).await;
        who.find(Known::ID, "a").await.unwrap();
    }
    assert_misuse(attempt(&db.for_tenant(tenant("commits")), must_not_run).await, "interrupted");
}

#[tokio::test]
async fn a_tenant_s_read_does_not_wait_for_a_writer() {
    let db = open().await;
    let [a, _] = a_and_b(&db);
    let seen = commit(&a, async |tx| {
        sqlx::query("INSERT INTO tenants VALUES ('new')").execute(tx.conn()).await?;
        tx.ctx().enact().find(Known::ID, "new").await.optional()
    });
    assert!(seen.await.is_none());
}
