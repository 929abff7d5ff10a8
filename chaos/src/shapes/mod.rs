//! Tables in the shapes that the reference app lacks, and jobs of two tenants that change them at random.
//!
//! There is a tree with values that flow up and down it, a composite key, an extreme, and links that are
//! counted on both sides. The work is done in jobs, so that it meets every fault of the workers.

mod check;

pub use check::violations;
use enact::audit::Audit;
use enact::change::{JoinTable, Link};
use enact::derived::{Computed, Counter, Extreme};
use enact::prelude::*;
use enact::{Builder, Tenant};
use models::{Db, Pool};

use crate::load::{Load, persist};

const TENANTS: [&str; 2] = ["a", "b"];

/// Each tenant has so many folders and labels. The first's ids start at 0, and the second's here.
const SHARE: i64 = 10;

const SCHEMA: &str = "
    CREATE TABLE IF NOT EXISTS folders (
        id BIGINT PRIMARY KEY, parent_id BIGINT REFERENCES folders,
        descendants BIGINT NOT NULL DEFAULT 0, depth BIGINT NOT NULL DEFAULT 0,
        size BIGINT NOT NULL DEFAULT 0, largest BIGINT, labels_count BIGINT NOT NULL DEFAULT 0
    );
    CREATE TABLE IF NOT EXISTS files (
        folder_id BIGINT NOT NULL REFERENCES folders, name TEXT NOT NULL, size BIGINT NOT NULL,
        PRIMARY KEY (folder_id, name)
    );
    CREATE TABLE IF NOT EXISTS labels (id BIGINT PRIMARY KEY, folders_count BIGINT NOT NULL DEFAULT 0);
    CREATE TABLE IF NOT EXISTS labellings (
        folder_id BIGINT NOT NULL REFERENCES folders, label_id BIGINT NOT NULL REFERENCES labels,
        PRIMARY KEY (folder_id, label_id)
    );
    CREATE TABLE IF NOT EXISTS reshapings (number BIGINT NOT NULL)";

#[derive(Clone, Record)]
#[record(table = "folders")]
struct Folder {
    id: i64,
    parent_id: Option<i64>,
    #[record(derived)]
    descendants: i64,
    #[record(derived)]
    depth: i64,
    #[record(derived)]
    size: i64,
    #[record(derived)]
    largest: Option<i64>,
    #[record(derived)]
    labels_count: i64,
}

#[derive(Clone, Record)]
#[record(table = "files", insert)]
struct File {
    #[record(key)]
    folder_id: i64,
    #[record(key)]
    name: String,
    size: i64,
}

#[derive(Clone, Record)]
#[record(table = "labels")]
struct Label {
    id: i64,
    #[record(derived)]
    folders_count: i64,
}

const LABELS: Link<Folder, Label> = Link::through(JoinTable {
    name: "labels",
    table: "labellings",
    owner_column: "folder_id",
    target_column: "label_id",
});

const FOLDERS: Link<Label, Folder> = Link::through(JoinTable {
    name: "folders",
    table: "labellings",
    owner_column: "label_id",
    target_column: "folder_id",
});

/// Two processes that do this at once can collide. One then fails to start, and is started again.
pub async fn create_tables(pool: &Pool) -> Result<()> {
    if sqlx::query("SELECT 1 FROM labels WHERE id = 0").fetch_one(pool).await.is_ok() {
        return Ok(());
    }
    let mut transaction = pool.begin().await?;
    sqlx::raw_sql(SCHEMA).execute(&mut *transaction).await?;
    for id in 0..2 * SHARE {
        for insert in
            ["INSERT INTO folders (id) VALUES ($1)", "INSERT INTO labels (id) VALUES ($1)"]
        {
            sqlx::query(insert).bind(id).execute(&mut *transaction).await?;
        }
    }
    Ok(transaction.commit().await?)
}

pub fn rules(builder: Builder<Db>) -> Builder<Db> {
    let depth = "SELECT above.depth + 1 FROM folders above WHERE above.id = folders.parent_id";
    builder
        .rule(Audit::of(Folder::table()))
        .rule(Audit::of(File::table()))
        .rule(Counter::sum_by(Folder::DESCENDANTS, Folder::PARENT_ID, |folder| {
            folder.descendants + 1
        }))
        .rule(Computed::by_sql(Folder::DEPTH, depth).watch_parent(Folder::PARENT_ID, Folder::DEPTH))
        .rule(Counter::sum(Folder::SIZE, File::FOLDER_ID, File::SIZE))
        .rule(Extreme::max(Folder::LARGEST, File::FOLDER_ID, File::SIZE))
        .rule(Counter::count_linked(Folder::LABELS_COUNT, LABELS))
        .rule(Counter::count_linked(Label::FOLDERS_COUNT, FOLDERS))
}

/// Returns how many jobs it has enqueued, each exactly once.
pub async fn keep_enqueueing(load: &Load) -> i64 {
    let mut number = 0;
    while let Some(enact) = load.next_turn().await {
        let enqueue = async || {
            let ctx = enact.context().with_tenant(Tenant::new(TENANTS[number as usize % 2])?);
            ctx.transaction("reshape", async |tx| tx.enqueue(Reshape { number }.once(number))).await
        };
        if persist(enqueue).await.is_ok() {
            number += 1;
        }
    }
    number
}

#[job(name = "reshape")]
pub async fn reshape(number: i64, tx: &mut Tx<Db>) -> JobResult {
    let (mut random, first) = (fastrand::Rng::with_seed(number.unsigned_abs()), number % 2 * SHARE);
    let id = random.i64(first..first + SHARE);
    match random.u8(..4) {
        // A parent has a lower id, so no folder becomes its own ancestor.
        0 => {
            let mut folder = tx.lock(Folder::ID, id).await?.edit();
            folder.parent_id = Some(random.i64(first..=id)).filter(|parent| *parent < id);
            tx.update(folder).await?;
        }
        1 => {
            let (folder, labels) = (tx.find(Folder::ID, id).await?, first..first + SHARE);
            tx.replace_links(LABELS, &folder, random.choose_multiple(labels, 1 + id as usize % 3))
                .await?;
        }
        _ => change_a_file(id, &mut random, tx).await?,
    }
    sqlx::query("INSERT INTO reshapings VALUES ($1)").bind(number).execute(tx.conn()).await?;
    Ok(())
}

async fn change_a_file(folder_id: i64, random: &mut fastrand::Rng, tx: &mut Tx<Db>) -> Result<()> {
    let (name, size) = (random.char('a'..='e').to_string(), random.i64(0..1000));
    tx.lock(Folder::ID, folder_id).await?;
    match tx.lock_by((File::FOLDER_ID, File::NAME), (folder_id, name.clone())).await.optional()? {
        None => drop(tx.insert(NewFile { folder_id, name: &name, size }).await?),
        Some(file) if size < 300 => drop(tx.delete(&file).await?),
        Some(file) => {
            let mut file = file.edit();
            file.size = size;
            tx.update(file).await?;
        }
    }
    Ok(())
}
