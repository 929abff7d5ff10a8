//! What a part's headers say.
//!
//! multer takes a file whose name it cannot read for a text, so the disposition is read here.

use crate::form::Unreadable;
use crate::form::read::charset::Charset;
use crate::form::read::pairs::{Pair, Sent};
use crate::form::upload::Upload;

pub(super) struct Head {
    name: String,
    pub(super) file_name: Option<String>,
    content_type: String,
}

impl Head {
    pub(super) fn of(field: &multer::Field<'_>) -> Result<Self, Unreadable> {
        let header = |name| field.headers().get(name).map_or(&[][..], |value| value.as_bytes());
        let encoding = header("content-transfer-encoding").to_ascii_lowercase();
        if !matches!(&*encoding, b"" | b"7bit" | b"8bit" | b"binary") {
            return Err(Unreadable::Unsupported(
                "a part has a Content-Transfer-Encoding: send its bytes as they are".into(),
            ));
        }
        let parameters = parameters(header("content-disposition"));
        let find = |wanted: &[u8]| find(&parameters, wanted);
        let name = find(b"name").ok_or_else(|| {
            Unreadable::Malformed("a part has no name in its Content-Disposition".into())
        })?;
        // As in `filename*=UTF-8''na%C3%AFve.txt`.
        let extended =
            find(b"filename*").and_then(|value| value.splitn(3, |&byte| byte == b'\'').nth(2));
        let extended = extended
            .map(|name| percent_encoding::percent_decode(name).decode_utf8_lossy().into_owned());
        Ok(Self {
            name: unescaped(&Charset::UTF_8.decode(name)?),
            file_name: extended.or_else(|| {
                find(b"filename").map(|name| unescaped(&String::from_utf8_lossy(name)))
            }),
            content_type: String::from_utf8_lossy(header("content-type")).into_owned(),
        })
    }

    pub(super) fn with_text(&self, text: &[u8]) -> Result<Pair, Unreadable> {
        let text = Charset::from_parameters(&self.content_type)?.decode(text)?;
        Ok((self.name.clone(), Sent::Text(text.into_owned())))
    }

    /// For a file input in which none was chosen, a browser sends a file without a name or content.
    pub(super) fn with_file(&self, file: Upload) -> Pair {
        let is_none = file.size() == 0 && self.file_name.as_deref() == Some("");
        (self.name.clone(), if is_none { Sent::NoFile } else { Sent::File(file) })
    }
}

/// multer's own reader refuses a space before a semicolon.
pub(super) fn boundary_in(content_type: &str) -> Option<String> {
    let boundary = find(&parameters(content_type.as_bytes()), b"boundary")?.to_vec();
    String::from_utf8(boundary).ok().filter(|boundary| !boundary.is_empty())
}

fn find<'a>(parameters: &'a [(&[u8], Vec<u8>)], wanted: &[u8]) -> Option<&'a [u8]> {
    parameters.iter().find(|(name, _)| name.eq_ignore_ascii_case(wanted)).map(|(_, value)| &**value)
}

/// Browsers write these three so, and leave every other sign as it is.
fn unescaped(name: &str) -> String {
    name.replace("%22", "\"").replace("%0D", "\r").replace("%0A", "\n")
}

fn parameters(header: &[u8]) -> Vec<(&[u8], Vec<u8>)> {
    let (mut parameters, mut rest) = (Vec::new(), header);
    while let Some(equals) = rest.iter().position(|&byte| byte == b'=') {
        let name = rest[..equals].rsplit(|&byte| byte == b';').next().unwrap_or_default();
        let value;
        (value, rest) = value_of(rest[equals + 1..].trim_ascii_start());
        parameters.push((name.trim_ascii(), value));
    }
    parameters
}

/// The value that `text` begins with, and what follows. Some clients put a backslash before a quote,
/// and browsers do not escape a backslash, so a quote ends the value only where a value can end.
fn value_of(text: &[u8]) -> (Vec<u8>, &[u8]) {
    let Some(quoted) = text.strip_prefix(b"\"") else {
        let (value, rest) =
            text.split_at(text.iter().position(|&byte| byte == b';').unwrap_or(text.len()));
        return (value.trim_ascii().to_vec(), rest);
    };
    let mut value = Vec::new();
    for (place, &byte) in quoted.iter().enumerate() {
        let rest = &quoted[place + 1..];
        if byte == b'"' && matches!(rest.trim_ascii_start().first(), None | Some(b';')) {
            return (value, rest);
        }
        value.pop_if(|last| *last == b'\\' && byte == b'"');
        value.push(byte);
    }
    (value, &[])
}
