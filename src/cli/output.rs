//! Tables for people, and JSON for programs.

use std::io::{self, Write};

use chrono::{DateTime, SecondsFormat, Utc};
use comfy_table::Table;
use serde::Serialize;

use crate::error::{Error, Result};
use crate::tenant::Tenant;

#[derive(Clone, Copy)]
pub(super) struct Output {
    pub(super) json: bool,
}

impl Output {
    pub(super) fn text(self, text: &str) -> Result<()> {
        writeln!(io::stdout(), "{text}").map_err(Error::internal)
    }

    pub(super) fn done(self, message: &str) -> Result<()> {
        self.either(&serde_json::json!({ "ok": true }), || message.to_owned())
    }

    pub(super) fn either(
        self,
        value: &impl Serialize,
        text: impl FnOnce() -> String,
    ) -> Result<()> {
        self.text(&if self.json {
            serde_json::to_string_pretty(value).map_err(Error::internal)?
        } else {
            text()
        })
    }
}

/// `empty` stands in for a table with no rows.
pub(super) fn table(
    header: &[&str],
    rows: impl IntoIterator<Item = Vec<String>>,
    empty: &str,
) -> String {
    let mut table = Table::new();
    table.load_style(comfy_table::presets::NOTHING);
    if !header.is_empty() {
        table.set_header(header.iter().map(|name| name.to_uppercase()));
    }
    table.add_rows(
        rows.into_iter().map(|row| row.iter().map(|cell| harmless(cell)).collect::<Vec<_>>()),
    );
    for column in table.column_iter_mut() {
        column.set_padding((0, 2));
    }
    if table.is_empty() { empty.to_owned() } else { table.trim_fmt() }
}

/// Errors and payloads hold users' text, which must not steer the terminal.
pub(super) fn harmless(text: &str) -> String {
    let escape = |letter: char| {
        if letter.is_control() { letter.escape_default().collect() } else { letter.to_string() }
    };
    text.chars().map(escape).collect()
}

pub(super) fn short(text: &str) -> String {
    match text.char_indices().nth(60) {
        Some((end, _)) => format!("{}…", &text[..end]),
        None => text.to_owned(),
    }
}

pub(super) fn time(time: DateTime<Utc>) -> String {
    time.to_rfc3339_opts(SecondsFormat::Secs, true)
}

/// Whether the output was piped into a program, such as `head`, that has seen enough.
pub(super) fn reader_left(error: &Error) -> bool {
    let Error::Internal(error) = error else { return false };
    let from_csv = error.downcast_ref::<csv::Error>().and_then(|error| match error.kind() {
        csv::ErrorKind::Io(error) => Some(error),
        _ => None,
    });
    error
        .downcast_ref()
        .or(from_csv)
        .is_some_and(|error: &io::Error| error.kind() == io::ErrorKind::BrokenPipe)
}

pub(super) fn of_tenant(what: impl std::fmt::Display, tenant: Option<&Tenant>) -> String {
    tenant.map_or_else(|| what.to_string(), |tenant| format!("{what} (tenant {tenant})"))
}
