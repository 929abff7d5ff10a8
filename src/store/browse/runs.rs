//! The runs that were part of a job.

use std::collections::BTreeSet;

use uuid::Uuid;

use super::Browser;
use crate::error::Result;
use crate::store::lanes::{Key, Lane};
use crate::store::{Database, Query, run_id};

impl<Db: Database> Browser<'_, Db> {
    /// The first `most` after a given one that wrote an entry or enqueued a job, oldest first.
    pub(crate) async fn runs_of_a_job(
        &self,
        job: i64,
        after: Option<Uuid>,
        most: usize,
    ) -> Result<Vec<Uuid>> {
        let Some([start, end]) = run_id::bounds(job) else { return Ok(Vec::new()) };
        let bounds = [after.map_or(start, |after| after.max(start)), end];

        let of_entries = between("enact_audit", "transaction_id", bounds.map(Key::Uuid), most);
        let mut runs = BTreeSet::from_iter(self.store.read(of_entries, |row| row.uuid()).await?);

        let as_texts = bounds.map(|bound| Key::Text(bound.to_string()));
        let of_jobs = between("enact_jobs", Db::DIALECT.run_of_a_job(), as_texts, most);
        let texts = self.store.read(of_jobs, |row| row.text()).await?;
        runs.extend(texts.iter().filter_map(|text| text.parse::<Uuid>().ok()));
        Ok(runs.into_iter().take(most).collect())
    }
}

fn between<Db: Database>(
    table: &'static str,
    column: &str,
    [start, end]: [Key; 2],
    most: usize,
) -> Query<Db> {
    let mut query = Query::new();
    let start = format!("{column} > {}", start.bind(&mut query));
    let end = format!("{column} < {}", end.bind(&mut query));
    let sql = Lane::of(table, "TRUE").values(&mut query, column, [&start, &end], most);
    query.sql(sql)
}
