use std::borrow::Cow;

use encoding_rs::{Encoding, UTF_8};

use crate::form::Unreadable;

/// The encoding that the input is declared to have. Text is decoded exactly or refused.
#[derive(Clone, Copy)]
pub(crate) struct Charset(&'static Encoding);

impl Charset {
    pub(in crate::form) const UTF_8: Self = Self(UTF_8);

    /// Reads `charset` among the parameters of a content type.
    pub(in crate::form) fn from_parameters(parameters: &str) -> Result<Self, Unreadable> {
        let mut parameters =
            parameters.split(';').filter_map(|parameter| parameter.split_once('='));
        let Some((_, label)) =
            parameters.find(|(name, _)| name.trim().eq_ignore_ascii_case("charset"))
        else {
            return Ok(Self::UTF_8);
        };
        Encoding::for_label_no_replacement(label.trim().trim_matches('"').as_bytes())
            .map(Self)
            .ok_or_else(|| {
                Unreadable::Unsupported("the charset is not a known one: send UTF-8".into())
            })
    }

    /// A byte-order mark outranks the declared encoding.
    fn sniff(self, bytes: &[u8]) -> Result<(&[u8], Self), Unreadable> {
        if bytes.starts_with(b"\xff\xfe\0\0") || bytes.starts_with(b"\0\0\xfe\xff") {
            return Err(Unreadable::Unsupported("the text is in UTF-32: send UTF-8".into()));
        }
        if let Some((encoding, mark)) = Encoding::for_bom(bytes) {
            return Ok((&bytes[mark..], Self(encoding)));
        }
        if self.0.is_ascii_compatible() && bytes.iter().take(2).any(|&byte| byte == 0) {
            return Err(Unreadable::Malformed(
                "the text looks like UTF-16 without a byte-order mark: send UTF-8, or name the charset in the content type".into(),
            ));
        }
        Ok((bytes, self))
    }

    pub(in crate::form) fn decode_document(self, bytes: &[u8]) -> Result<Cow<'_, str>, Unreadable> {
        let (bytes, charset) = self.sniff(bytes)?;
        charset.decode(bytes)
    }

    /// The body in an encoding in which `&`, `=` and `%` are single bytes.
    pub(super) fn ascii_compatible(
        self,
        bytes: &[u8],
    ) -> Result<(Cow<'_, [u8]>, Self), Unreadable> {
        let (bytes, charset) = self.sniff(bytes)?;
        if charset.0.is_ascii_compatible() {
            return Ok((bytes.into(), charset));
        }
        Ok((charset.decode(bytes)?.into_owned().into_bytes().into(), Self::UTF_8))
    }

    pub(super) fn decode(self, bytes: &[u8]) -> Result<Cow<'_, str>, Unreadable> {
        let name = self.0.name();
        // Any bytes decode in a single-byte encoding, so a wrong label would garble them unseen.
        if self.0.is_single_byte() && !bytes.is_ascii() && std::str::from_utf8(bytes).is_ok() {
            return Err(Unreadable::Malformed(format!(
                "the text is declared as {name} but looks like UTF-8: send it with charset=utf-8"
            )));
        }
        self.0.decode_without_bom_handling_and_without_replacement(bytes).ok_or_else(|| {
            Unreadable::Malformed(format!(
                "the text is not valid {name}: send UTF-8, or name the charset in the content type"
            ))
        })
    }
}
