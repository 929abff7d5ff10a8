//! Compares the folders with a recount in plain SQL, and with their trails.

use enact::{Enact, Record, Tenant};
use models::Db;

use super::{File, SHARE, TENANTS};
use crate::Result;
use crate::check::{compare, forbidden};

const FORBIDDEN: [(&str, &str); 3] = [
    (
        "folders whose values differ from a recount",
        "SELECT COUNT(*) FROM folders own WHERE
         descendants <> (SELECT COALESCE(SUM(descendants + 1), 0) FROM folders WHERE parent_id = own.id)
         OR depth <> COALESCE((SELECT depth + 1 FROM folders WHERE id = own.parent_id), 0)
         OR size <> (SELECT COALESCE(SUM(size), 0) FROM files WHERE folder_id = own.id)
         OR COALESCE(largest, -1) <> (SELECT COALESCE(MAX(size), -1) FROM files WHERE folder_id = own.id)
         OR labels_count <> (SELECT COUNT(*) FROM labellings WHERE folder_id = own.id)",
    ),
    (
        "labels whose counts differ from a recount",
        "SELECT COUNT(*) FROM labels WHERE folders_count <> (SELECT COUNT(*) FROM labellings WHERE label_id = id)",
    ),
    (
        "entries of folders in the trail of another tenant",
        "SELECT COUNT(*) FROM enact_audit WHERE subject_kind = 'folders'
         AND tenant <> CASE length(subject_id) WHEN 1 THEN 'a' ELSE 'b' END",
    ),
];

pub async fn violations(enact: &Enact<Db>, enqueued: i64) -> Result<Vec<String>> {
    let mut violations = forbidden(enact.pool(), &FORBIDDEN).await?;
    let landed = sqlx::query_as("SELECT number, COUNT(*) FROM reshapings GROUP BY number");
    let once = (0..enqueued).map(|number| (number, 1_i64));
    violations.extend(compare("the writes of job", once, landed.fetch_all(enact.pool()).await?));

    let files: Vec<(i64, String, i64)> =
        sqlx::query_as("SELECT folder_id, name, size FROM files").fetch_all(enact.pool()).await?;
    for (folder_id, name, size) in files {
        let own = enact.for_tenant(Tenant::new(TENANTS[usize::from(folder_id >= SHARE)])?);
        let latest = chrono::DateTime::<chrono::Utc>::MAX_UTC;
        let revision =
            own.audit_trail().revision_at(File::table(), (folder_id, name.clone()), latest).await;
        if revision.ok().and_then(|revision| revision.get(File::SIZE)) != Some(size) {
            violations.push(format!(
                "the trail of file {name} in folder {folder_id} does not end as the file is"
            ));
        }
    }
    Ok(violations)
}
