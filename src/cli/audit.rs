use super::arguments::{AuditCommand, AuditFilter, ExportFormat};
use super::output::{Output, of_tenant, short, table, time};
use crate::audit::{Format, Search};
use crate::context::Enact;
use crate::error::{Error, Result};
use crate::store::Database;

pub(super) async fn execute<Db: Database>(
    command: AuditCommand,
    enact: &Enact<Db>,
    output: Output,
) -> Result<()> {
    let (AuditCommand::Search { filter, .. } | AuditCommand::Export { filter, .. }) = &command;
    let trail = enact.audit_trail();
    let trail = if filter.all_tenants { trail.of_all_tenants()? } else { trail };
    match command {
        AuditCommand::Search { filter, limit, after } => {
            let search =
                filter.search().newest_first().limit(limit).after(after.unwrap_or_default());
            let page = trail.search(&search).await?;
            let next = page.next.map(|cursor| cursor.to_string());
            output.either(&serde_json::json!({ "entries": page.entries, "next": next }), || {
                let rows = page.entries.iter().map(|entry| {
                    vec![
                        time(entry.created_at),
                        entry.version.to_string(),
                        of_tenant(entry, entry.tenant.as_ref()),
                        short(entry.comment.as_deref().unwrap_or_default()),
                    ]
                });
                let more = next
                    .as_ref()
                    .map(|cursor| format!("\nThere are more: add --after {cursor}"))
                    .unwrap_or_default();
                table(&["time", "version", "what", "comment"], rows, "No entry matches.") + &more
            })
        }
        AuditCommand::Export { filter, format, output: path } => {
            let format = match format {
                ExportFormat::Jsonl => Format::JsonLines,
                ExportFormat::Csv => Format::Csv,
            };
            let Some(path) = path else {
                return trail.export(filter.search(), format, std::io::stdout()).await.map(drop);
            };
            let file = std::fs::File::create_new(&path).map_err(|error| {
                Error::misuse(format!("cannot create {}: {error}", path.display()))
            })?;
            // Half a file could be taken for a whole one, and would stand in the way of another try.
            let exported = trail.export(filter.search(), format, file).await;
            let exported = exported.inspect_err(|_| drop(std::fs::remove_file(&path)))?;
            output.either(&serde_json::json!({ "exported": exported }), || {
                format!("Entries exported: {exported}.")
            })
        }
    }
}

impl AuditFilter {
    fn search(self) -> Search {
        let mut search = self
            .record
            .map(Search::of)
            .or(self.under.map(Search::under))
            .unwrap_or_else(Search::all);
        search = self.table.into_iter().fold(search, Search::kind);
        search = self.actor.into_iter().fold(search, Search::actor);
        search = self.action.as_deref().into_iter().fold(search, Search::action);
        search = self.field.into_iter().fold(search, Search::field);
        search = self.request.into_iter().fold(search, Search::request_id);
        search = self.interaction.into_iter().fold(search, Search::interaction);
        search = self.since.into_iter().fold(search, Search::since);
        self.until.into_iter().fold(search, Search::until)
    }
}
