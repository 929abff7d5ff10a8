//! The templates, which escape every value, and the functions that they call.

use std::collections::BTreeMap;
use std::sync::LazyLock;

use chrono::{DateTime, Utc};
use minijinja::value::Kwargs;
use minijinja::{Environment, UndefinedBehavior, Value};
use percent_encoding::{AsciiSet, NON_ALPHANUMERIC, utf8_percent_encode};

use crate::error::{Error, Result};
use crate::store::jobs::life::LOST;

macro_rules! sources {
    ($($name:literal),* $(,)?) => {
        [$((concat!($name, ".html"), include_str!(concat!("templates/", $name, ".html")))),*]
    };
}

static TEMPLATES: LazyLock<Result<Environment<'static>, minijinja::Error>> = LazyLock::new(|| {
    let mut templates = Environment::new();
    // Its errors would otherwise hold the page's values, and take them into the log.
    templates.set_debug(false);
    templates.set_undefined_behavior(UndefinedBehavior::SemiStrict);
    templates.add_function("url", url_function);
    templates.add_global("LOST", LOST);
    templates.add_filter("ago", ago);
    templates.add_filter("clock", clock);
    templates.add_filter("grouped", grouped);
    templates.add_filter("until", until);
    let sources = sources![
        "batch",
        "batches",
        "confirm",
        "entry",
        "error",
        "frame",
        "history",
        "job",
        "jobs",
        "layout",
        "overview",
        "parts",
        "request",
        "revision",
        "run",
        "schedules",
        "trail",
        "tree",
        "workers",
    ];
    for (name, source) in sources {
        templates.add_template(name, source)?;
    }
    Ok(templates)
});

pub(super) fn render(name: &str, values: Value) -> Result<String> {
    let templates = TEMPLATES.as_ref().map_err(|error| Error::internal(error.to_string()))?;
    templates
        .get_template(name)
        .and_then(|template| template.render(values))
        .map_err(Error::internal)
}

/// A link to a page. All pages are at one level and links are relative, so no prefix has to be known.
pub(super) fn url<'a>(page: &str, values: impl IntoIterator<Item = (&'a str, &'a str)>) -> String {
    const RESERVED: &AsciiSet = &NON_ALPHANUMERIC.remove(b'-').remove(b'_').remove(b'.');
    let (mut url, mut sign) = (page.to_owned(), '?');
    for (name, value) in values.into_iter().filter(|(_, value)| !value.is_empty()) {
        let [name, value] = [name, value].map(|text| utf8_percent_encode(text, RESERVED));
        url += &format!("{sign}{name}={value}");
        sign = '&';
    }
    url
}

/// `url("jobs", asked, state="done")` keeps what was asked, apart from the place in the list and the last notice.
fn url_function(
    page: &str,
    kept: Option<Value>,
    changed: Kwargs,
) -> Result<String, minijinja::Error> {
    let mut values = BTreeMap::new();
    if let Some(kept) = kept {
        for name in kept.try_iter()? {
            values.insert(name.to_string(), kept.get_item(&name)?);
        }
    }
    values.retain(|name, _| !["after", "did", "count"].contains(&name.as_str()));
    for name in changed.args() {
        values.insert(name.to_owned(), changed.get::<Option<Value>>(name)?.unwrap_or_default());
    }
    values.retain(|_, value| !value.is_none() && !value.is_undefined());
    let texts = Vec::from_iter(values.iter().map(|(name, value)| (name, value.to_string())));
    Ok(url(page, texts.iter().map(|(name, value)| (name.as_str(), value.as_str()))))
}

fn time(text: &str) -> DateTime<Utc> {
    text.parse().unwrap_or_default()
}

fn clock(at: &str) -> String {
    time(at).format("%Y-%m-%d %H:%M:%S").to_string()
}

fn ago(at: &str, now: &str) -> String {
    match (time(now) - time(at)).num_seconds() {
        0 => "just now".to_owned(),
        1.. => format!("{} ago", until(at, now)),
        _ => format!("in {}", until(now, at)),
    }
}

/// How long it is from one time to a later one, in the largest unit that fits.
fn until(start: &str, end: &str) -> String {
    match (time(end) - time(start)).num_milliseconds().max(0) {
        short @ ..1_000 => format!("{short} ms"),
        seconds @ ..120_000 => format!("{} s", seconds / 1_000),
        minutes @ ..7_200_000 => format!("{} min", minutes / 60_000),
        hours @ ..172_800_000 => format!("{} h", hours / 3_600_000),
        days => format!("{} days", grouped(days.unsigned_abs() / 86_400_000)),
    }
}

fn grouped(number: u64) -> String {
    match number {
        ..1000 => number.to_string(),
        _ => format!("{},{:03}", grouped(number / 1000), number % 1000),
    }
}
