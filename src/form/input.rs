use std::fmt;

use bytes::Bytes;

use super::decoder::{At, Decoder};
use super::read::pairs::{Pair, Sent};
use super::read::{Charset, Tree, json, pairs};
use super::{Form, Limits, Submitted, Unreadable, Valid};
use crate::error::Result;

/// A request's data as it arrived, for any form to decode.
///
/// With the `axum` feature it is an extractor: it reads the body, or the query string of a `GET`.
#[derive(Clone)]
pub struct Input {
    source: Source,
    limits: Limits,
}

#[derive(Clone)]
enum Source {
    Json(Bytes, Charset),
    UrlEncoded(Bytes, Charset),
    Pairs(Vec<Pair>),
}

impl Input {
    fn new(source: Source) -> Self {
        Self { source, limits: Limits::default() }
    }

    /// A JSON document. Its types are strict: `"1"` is not a number.
    pub fn json(body: impl Into<Bytes>) -> Self {
        Self::new(Source::Json(body.into(), Charset::UTF_8))
    }

    /// A URL-encoded body, or a query string without its `?`.
    pub fn urlencoded(body: impl Into<Bytes>) -> Self {
        Self::new(Source::UrlEncoded(body.into(), Charset::UTF_8))
    }

    /// Names and values, read as a browser's are: a CSV row with its header, or a command line.
    pub fn pairs<K: Into<String>, V: Into<String>>(
        pairs: impl IntoIterator<Item = (K, V)>,
    ) -> Self {
        let pairs = pairs.into_iter().map(|(name, value)| (name.into(), Sent::Text(value.into())));
        Self::new(Source::Pairs(pairs.collect()))
    }

    /// An HTTP body, read as its `Content-Type` header says. An empty body needs none.
    pub fn http(content_type: Option<&str>, body: impl Into<Bytes>) -> Result<Self, Unreadable> {
        let body = body.into();
        let unsupported = || {
            let wanted = "application/json or application/x-www-form-urlencoded";
            Unreadable::Unsupported(format!("the content type must be {wanted}"))
        };
        let Some(content_type) = content_type else {
            return if body.is_empty() { Ok(Self::urlencoded(body)) } else { Err(unsupported()) };
        };
        let (essence, parameters) = content_type.split_once(';').unwrap_or((content_type, ""));
        let essence = essence.trim().to_ascii_lowercase();
        let charset = Charset::from_parameters(parameters)?;
        match essence.strip_prefix("application/") {
            // This is the type that curl and others send unless they are told one.
            Some("x-www-form-urlencoded") if body.trim_ascii_start().starts_with(b"{") => {
                Ok(Self::new(Source::Json(body, charset)))
            }
            Some("x-www-form-urlencoded") => Ok(Self::new(Source::UrlEncoded(body, charset))),
            Some(kind) if kind == "json" || kind.ends_with("+json") => {
                Ok(Self::new(Source::Json(body, charset)))
            }
            _ => Err(unsupported()),
        }
    }

    /// Replaces the default limits.
    #[must_use]
    pub fn with_limits(self, limits: Limits) -> Self {
        Self { limits, ..self }
    }

    pub(super) fn decode<F: Form>(&self) -> Result<Valid<F>> {
        let mut decoder = self.decoder();
        let form = self.read(|tree| F::decode(tree.root(), &At::ROOT, &mut decoder))?;
        Valid::decoded(form, decoder)
    }

    pub(super) fn submitted<F: Form>(&self) -> Submitted {
        let mut decoder = self.decoder();
        decoder.submitted = Some(Submitted::default());
        let read = self.read(|tree| F::decode(tree.root(), &At::ROOT, &mut decoder));
        read.ok().and(decoder.submitted).unwrap_or_default()
    }

    fn decoder(&self) -> Decoder {
        Decoder::new(!matches!(self.source, Source::Json(..)), self.limits)
    }

    fn read<T>(&self, with: impl FnOnce(Tree<'_>) -> T) -> Result<T, Unreadable> {
        let limits = &self.limits;
        if self.size() > limits.body_bytes {
            return Err(Unreadable::TooLarge(limits.body_bytes));
        }
        Ok(match &self.source {
            Source::Json(body, charset) => {
                with(json::read(&charset.decode_document(body)?, limits)?)
            }
            Source::UrlEncoded(body, charset) => {
                with(pairs::read(&pairs::split(body, *charset)?, limits)?)
            }
            Source::Pairs(list) => with(pairs::read(list, limits)?),
        })
    }

    fn size(&self) -> usize {
        match &self.source {
            Source::Json(body, _) | Source::UrlEncoded(body, _) => body.len(),
            Source::Pairs(pairs) => {
                pairs.iter().map(|(name, value)| name.len() + value.text_bytes()).sum()
            }
        }
    }
}

impl fmt::Debug for Input {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Input").field("bytes", &self.size()).finish_non_exhaustive()
    }
}
