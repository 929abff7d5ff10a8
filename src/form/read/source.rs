//! Input in one of the encodings.

use bytes::Bytes;

use super::charset::Charset;
use super::json;
use super::pairs::{self, Pair, Sent};
use super::tree::Node;
use crate::form::{Limits, Unreadable};

#[derive(Clone)]
pub(crate) enum Source {
    /// No body. A client that meant to send JSON is not taken for a browser with nothing ticked.
    Empty {
        is_json: bool,
    },
    Json(Bytes, Charset),
    UrlEncoded(Bytes, Charset),
    Pairs(Vec<Pair>),
}

impl Source {
    pub(crate) fn of_http(content_type: Option<&str>, body: Bytes) -> Result<Self, Unreadable> {
        let content_type = content_type.unwrap_or_default();
        let (essence, parameters) = content_type.split_once(';').unwrap_or((content_type, ""));
        let essence = essence.trim().to_ascii_lowercase();
        let is_json = essence == "application/json"
            || (essence.starts_with("application/") && essence.ends_with("+json"));
        let charset = || Charset::from_parameters(parameters);
        match &*essence {
            _ if body.is_empty() => Ok(Self::Empty { is_json }),
            _ if is_json => Ok(Self::Json(body, charset()?)),
            // This is the type that curl and others send unless they are told one.
            "application/x-www-form-urlencoded" if is_an_object(&body) => {
                Ok(Self::Json(body, charset()?))
            }
            "application/x-www-form-urlencoded" => Ok(Self::UrlEncoded(body, charset()?)),
            #[cfg(feature = "multipart")]
            super::multipart::TYPE => {
                super::multipart::read_whole(content_type, body).map(Self::Pairs)
            }
            _ => Err(Unreadable::Unsupported(format!("the content type must be {TYPES}"))),
        }
    }

    pub(in crate::form) fn is_text(&self) -> bool {
        !matches!(self, Self::Json(..) | Self::Empty { is_json: true })
    }

    pub(in crate::form) fn read<T>(
        &self,
        limits: &Limits,
        with: impl FnOnce(Node<'_>) -> T,
    ) -> Result<T, Unreadable> {
        if self.text_bytes() > limits.body_bytes {
            return Err(Unreadable::TooLarge(limits.body_bytes));
        }
        Ok(match self {
            Self::Empty { .. } => with(Node::EMPTY),
            Self::Json(body, charset) => {
                with(json::read(&charset.decode_document(body)?, limits)?.root())
            }
            Self::UrlEncoded(body, charset) => {
                with(pairs::read(&pairs::split(body, *charset)?, limits)?.root())
            }
            Self::Pairs(list) => {
                check_files(list, limits)?;
                with(pairs::read(list, limits)?.root())
            }
        })
    }

    pub(in crate::form) fn text_bytes(&self) -> usize {
        match self {
            Self::Empty { .. } => 0,
            Self::Json(body, _) | Self::UrlEncoded(body, _) => body.len(),
            Self::Pairs(pairs) => {
                pairs.iter().map(|(name, value)| name.len() + value.text_bytes()).sum()
            }
        }
    }
}

const TYPES: &str = match cfg!(feature = "multipart") {
    true => "application/json, application/x-www-form-urlencoded or multipart/form-data",
    false => "application/json or application/x-www-form-urlencoded",
};

fn is_an_object(body: &[u8]) -> bool {
    body.strip_prefix("\u{feff}".as_bytes()).unwrap_or(body).trim_ascii_start().starts_with(b"{")
}

fn check_files(pairs: &[Pair], limits: &Limits) -> Result<(), Unreadable> {
    let sizes = pairs.iter().filter_map(|(_, value)| {
        if let Sent::File(file) = value { Some(file.size()) } else { None }
    });
    limits.check_files(sizes.clone().count(), sizes.sum())
}
