use std::io::{BufWriter, Write};

use serde_json::json;

use super::Entry;
use crate::error::{Error, Result};

/// How entries are exported.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub enum Format {
    /// One JSON object per line, with every value exactly as it is.
    JsonLines,
    /// CSV with a header, and for all tenants a last column `tenant`. Text that a spreadsheet would run as a formula gets a `'` in front.
    Csv,
}

pub(crate) enum Exporter<W: Write> {
    JsonLines(BufWriter<W>),
    Csv(Box<csv::Writer<W>>, Vec<(&'static str, Cell)>),
}

type Cell = fn(&Entry) -> Option<String>;

const COLUMNS: [(&str, Cell); 17] = [
    ("id", |entry| Some(entry.id.to_string())),
    ("created_at", |entry| {
        Some(entry.created_at.to_rfc3339_opts(chrono::SecondsFormat::Micros, true))
    }),
    ("subject_kind", |entry| Some(entry.subject.kind.to_string())),
    ("subject_id", |entry| Some(entry.subject.id.clone())),
    ("version", |entry| Some(entry.version.to_string())),
    ("action", |entry| Some(entry.action.to_string())),
    ("changes", |entry| Some(json!(entry.changes).to_string())),
    ("actor_kind", |entry| Some(entry.actor.as_ref()?.kind()?.to_owned())),
    ("actor_id", |entry| Some(entry.actor.as_ref()?.id().to_owned())),
    ("comment", |entry| entry.comment.clone()),
    ("request_id", |entry| entry.request_id.clone()),
    ("remote_addr", |entry| Some(entry.remote_addr?.to_string())),
    ("interaction", |entry| entry.interaction.clone()),
    ("job", |entry| entry.job.clone()),
    ("source", |entry| entry.source.clone()),
    ("metadata", |entry| Some(json!(entry.metadata).to_string())),
    ("transaction_id", |entry| Some(entry.transaction_id.to_string())),
];

const TENANT: (&str, Cell) = ("tenant", |entry| Some(entry.tenant.as_ref()?.to_string()));

impl<W: Write> Exporter<W> {
    pub(crate) fn new(format: Format, output: W, has_all_tenants: bool) -> Self {
        if format == Format::JsonLines {
            return Self::JsonLines(BufWriter::new(output));
        }
        // Always quoted, so that a spreadsheet which splits on `;` finds no new cell inside a text.
        let csv =
            csv::WriterBuilder::new().quote_style(csv::QuoteStyle::Always).from_writer(output);
        let columns = Vec::from_iter(COLUMNS.into_iter().chain(has_all_tenants.then_some(TENANT)));
        Self::Csv(Box::new(csv), columns)
    }

    /// Writes what comes before the first entry.
    pub(crate) fn begin(&mut self) -> Result<()> {
        let Self::Csv(csv, columns) = self else { return Ok(()) };
        csv.write_record(columns.iter().map(|(name, _)| name)).map_err(Error::internal)
    }

    pub(crate) fn write(&mut self, entry: &Entry) -> Result<()> {
        match self {
            Self::JsonLines(output) => {
                writeln!(output, "{}", json!(entry)).map_err(Error::internal)
            }
            Self::Csv(csv, columns) => csv
                .write_record(
                    columns.iter().map(|(_, cell)| defused(cell(entry).unwrap_or_default())),
                )
                .map_err(Error::internal),
        }
    }

    pub(crate) fn finish(mut self) -> Result<()> {
        match &mut self {
            Self::JsonLines(output) => output.flush(),
            Self::Csv(csv, _) => csv.flush(),
        }
        .map_err(Error::internal)
    }
}

fn defused(text: String) -> String {
    let formula = text.trim_start().starts_with(['=', '+', '-', '@', '＝', '＋', '－', '＠'])
        || text.starts_with(['\t', '\r', '\n']);
    if formula { format!("'{text}") } else { text }
}
