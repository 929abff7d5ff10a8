//! Every entry that a search finds, as a download that is sent a page at a time.

use axum::body::Body;
use axum::http::header;
use axum::response::IntoResponse;
use futures_util::{StreamExt, TryStreamExt, stream};

use super::trail::search_in;
use crate::audit::{Exporter, Format};
use crate::console::views::entry::redacted;
use crate::console::visit::{Answer, Visit};
use crate::error::{Error, Result};
use crate::store::Database;
use crate::store::browse::{Bookmark, EntrySearch};

const PAGE: usize = 500;

struct Export<Db: Database> {
    visit: Visit<Db>,
    search: EntrySearch,
    format: Format,
    is_at_the_start: bool,
    next: Option<Bookmark>,
}

pub(super) async fn download<Db: Database>(visit: Visit<Db>) -> Answer {
    let (format, kind, file) = match visit.asked.text("format") {
        Some("csv") => {
            (Format::Csv, "text/csv; charset=utf-8", "attachment; filename=\"audit.csv\"")
        }
        Some("jsonl") => {
            (Format::JsonLines, "application/jsonl", "attachment; filename=\"audit.jsonl\"")
        }
        _ => return Err(Error::invalid("format", "one_of", "must be csv or jsonl").into()),
    };
    let search = search_in(&visit.asked)?;
    let mut export =
        Export { visit, search, format, is_at_the_start: true, next: Some(Bookmark::default()) };
    // An error here still gets a page. A later one breaks the download off, so that no file seems whole.
    let first = export.page().await?;
    let rest = stream::try_unfold(export, |mut export| async move {
        Ok::<_, Error>(export.page().await?.map(|page| (page, export)))
    });
    let rest =
        rest.inspect_err(|error| tracing::error!(%error, "an export of the audit trail broke off"));
    let body = Body::from_stream(stream::iter(first.map(Ok)).chain(rest));
    Ok(([(header::CONTENT_TYPE, kind), (header::CONTENT_DISPOSITION, file)], body).into_response())
}

impl<Db: Database> Export<Db> {
    async fn page(&mut self) -> Result<Option<Vec<u8>>> {
        let Some(from) = self.next else { return Ok(None) };
        let found = self.visit.browser().entries(&self.search, from, PAGE).await?;
        let (mut bytes, has_all_tenants) = (Vec::new(), self.visit.tenant.is_none());
        let mut exporter = Exporter::new(self.format, &mut bytes, has_all_tenants);
        if std::mem::take(&mut self.is_at_the_start) {
            exporter.begin()?;
        }
        for entry in found.rows {
            exporter.write(&redacted(self.visit.enact(), entry))?;
        }
        exporter.finish()?;
        self.next = found.next;
        Ok(Some(bytes))
    }
}
