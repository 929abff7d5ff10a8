//! Two tenants share one table and one worker, and each sees only its own rows and audit trail.
//!
//! `cargo run --example tenants` runs it, on SQLite in memory.

use enact::Tenant;
use enact::audit::{Audit, Search};
use enact::prelude::*;
use sqlx::Sqlite as Db;

const SCHEMA: &str = "
    CREATE TABLE projects (
        id INTEGER PRIMARY KEY AUTOINCREMENT,
        tenant_id TEXT NOT NULL,
        name TEXT NOT NULL
    );";

#[derive(Clone, Record)]
#[record(table = "projects", insert)]
struct Project {
    id: i64,
    tenant_id: String,
    name: String,
}

#[interaction]
async fn add_project(name: String, tx: &mut Tx<Db>) -> Result<Project> {
    let tenant_id: String = tx.ctx().require_tenant_id()?;
    let project = tx.insert(NewProject { tenant_id: &tenant_id, name: &name }).await?;
    tx.enqueue(Announce { project_id: project.id })?;
    Ok(project)
}

/// enact adds no condition to queries on your tables, so each lookup names the tenant column.
async fn find_project(tx: &mut Tx<Db>, id: i64) -> Result<Project> {
    let tenant_id: String = tx.ctx().require_tenant_id()?;
    tx.find_by((Project::TENANT_ID, Project::ID), (tenant_id, id)).await
}

/// A job runs as the tenant that enqueued it.
#[job(name = "announce")]
async fn announce(project_id: i64, tx: &mut Tx<Db>) -> JobResult {
    let project = find_project(tx, project_id).await?;
    println!("worker: announced {} for {}", project.name, project.tenant_id);
    Ok(())
}

#[tokio::main]
async fn main() -> Result<()> {
    let pool = enact::connect("sqlite::memory:").await?;
    sqlx::raw_sql(SCHEMA).execute(&pool).await?;
    let enact = Enact::builder(pool).rule(Audit::of(Project::table())).open().await?;
    let north = enact.context().with_tenant(Tenant::new("north")?);
    let south = enact.context().with_tenant(Tenant::new("south")?);

    let bridge = AddProject { name: "Bridge".into() }.run(&north, ()).await?;
    AddProject { name: "Tunnel".into() }.run(&south, ()).await?;
    Worker::new(&enact).job(announce).until_empty().run().await?;

    for (tenant, ctx) in [("north", north), ("south", south)] {
        let found = ctx.transaction("look_up", async |tx| find_project(tx, bridge.id).await).await;
        println!("{tenant} can find the bridge: {}", found.optional()?.is_some());

        for entry in ctx.enact().audit_trail().search(&Search::all()).await?.entries {
            println!("{tenant}'s audit trail: {entry}");
        }
    }
    Ok(())
}
