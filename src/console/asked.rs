//! The values in a query string or a form. One that is blank counts as missing.

use std::collections::BTreeMap;
use std::str::FromStr;
use std::sync::Arc;

use chrono::{DateTime, Datelike, NaiveDate, NaiveDateTime, NaiveTime, Utc};
use minijinja::Value;
use minijinja::value::{Enumerator, Object};
use serde::Deserialize;

use crate::error::{Error, Result};
use crate::job::State;
use crate::store::browse::Bookmark;

#[derive(Debug, Clone, Deserialize)]
#[serde(transparent)]
pub(super) struct Asked(BTreeMap<String, String>);

impl Asked {
    pub(super) fn text(&self, name: &str) -> Option<&str> {
        self.0.get(name).map(String::as_str).filter(|text| !text.is_empty())
    }

    pub(super) fn owned(&self, name: &str) -> Option<String> {
        self.text(name).map(str::to_owned)
    }

    /// `expected` completes "must be".
    pub(super) fn parsed<T: FromStr>(
        &self,
        name: &'static str,
        expected: &str,
    ) -> Result<Option<T>> {
        self.read(name, expected, |text| text.parse().ok())
    }

    pub(super) fn required<T: FromStr>(&self, name: &'static str, expected: &str) -> Result<T> {
        self.parsed(name, expected)?.ok_or_else(|| unfit(name, expected))
    }

    pub(super) fn state(&self) -> Result<Option<State>> {
        self.text("state").map(str::parse).transpose()
    }

    pub(super) fn bookmark(&self) -> Result<Bookmark> {
        self.text("after").map_or(Ok(Bookmark::default()), str::parse)
    }

    /// One without an offset is in UTC.
    pub(super) fn time(&self, name: &'static str) -> Result<Option<DateTime<Utc>>> {
        self.read(name, "a time such as 2026-03-04T15:30", |text| {
            let local = (text.parse::<NaiveDateTime>().ok())
                .or_else(|| NaiveDateTime::parse_from_str(text, "%Y-%m-%dT%H:%M").ok())
                .or_else(|| Some(text.parse::<NaiveDate>().ok()?.and_time(NaiveTime::MIN)));
            let time = local.map(|local| local.and_utc()).or_else(|| text.parse().ok());
            time.filter(|time| (1..=9999).contains(&time.year()))
        })
    }

    fn read<T>(
        &self,
        name: &'static str,
        expected: &str,
        parse: impl Fn(&str) -> Option<T>,
    ) -> Result<Option<T>> {
        self.text(name).map(|text| parse(text).ok_or_else(|| unfit(name, expected))).transpose()
    }
}

/// In a template, a missing value is a blank one.
impl Object for Asked {
    fn get_value(self: &Arc<Self>, name: &Value) -> Option<Value> {
        Some(self.text(name.as_str()?).unwrap_or_default().into())
    }

    fn enumerate(self: &Arc<Self>) -> Enumerator {
        Enumerator::Values(self.0.keys().map(Value::from).collect())
    }
}

fn unfit(name: &'static str, expected: &str) -> Error {
    Error::invalid(name, "invalid", format!("must be {expected}"))
}
