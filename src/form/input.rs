use std::fmt;

use bytes::Bytes;

use super::decoder::{At, Decoder};
use super::read::pairs::Sent;
use super::read::{Charset, Source};
use super::{Form, Limits, Submitted, Unreadable, Valid, envelope};
use crate::error::Result;

/// A request's data as it arrived, for any form to decode.
///
/// With the `axum` feature it is an extractor: it reads the body, or the query string if there is none.
#[derive(Clone)]
pub struct Input {
    source: Source,
    /// For the fields that ask for it.
    query: Bytes,
    limits: Limits,
    /// Whether it is a form as it was encoded, which has no wrapper.
    is_stored: bool,
}

impl Input {
    pub(crate) fn new(source: Source) -> Self {
        Self { source, query: Bytes::new(), limits: Limits::default(), is_stored: false }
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
        Source::of_http(content_type, body.into()).map(Self::new)
    }

    /// A form that the library has stored. It was within the application's limits once, whatever those are.
    pub(crate) fn stored(json: Vec<u8>) -> Self {
        let limits =
            Limits::default().body_bytes(usize::MAX).depth(usize::MAX).list_length(usize::MAX);
        Self { limits, is_stored: true, ..Self::json(json) }
    }

    /// Adds the request's query string, without its `?`. It is read in the place of an empty body, and
    /// beside any other by the fields that are marked `#[form(query)]`.
    #[must_use]
    pub fn with_query(mut self, query: impl Into<Bytes>) -> Self {
        self.query = query.into();
        if matches!(self.source, Source::Empty { .. }) && !self.query.is_empty() {
            self.source = Source::UrlEncoded(self.query.clone(), Charset::UTF_8);
        }
        self
    }

    /// Replaces the default limits.
    #[must_use]
    pub fn with_limits(self, limits: Limits) -> Self {
        Self { limits, ..self }
    }

    pub(super) fn decode<F: Form>(&self) -> Result<Valid<F>> {
        let mut decoder = self.decoder();
        let form = self.read(&mut decoder)?;
        Valid::decoded(form, decoder)
    }

    pub(super) fn submitted<F: Form>(&self) -> Submitted {
        let mut decoder = self.decoder();
        decoder.submitted = Some(Submitted::default());
        self.read::<F>(&mut decoder).ok().and(decoder.submitted).unwrap_or_default()
    }

    fn decoder(&self) -> Decoder {
        let mut decoder = Decoder::new(self.source.is_text(), self.limits);
        decoder.query = self.query.clone();
        decoder
    }

    fn read<F: Form>(&self, decoder: &mut Decoder) -> Result<Option<F>, Unreadable> {
        let form = self.source.read(&self.limits, |root| {
            match F::WRAPPER.filter(|_| !self.is_stored) {
                Some(wrapper) => envelope::unwrap(root, wrapper, decoder),
                None => F::decode(root, &At::ROOT, decoder),
            }
        })?;
        decoder.unreadable.take().map_or(Ok(form), Err)
    }
}

impl fmt::Debug for Input {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Input").field("bytes", &self.source.text_bytes()).finish_non_exhaustive()
    }
}
