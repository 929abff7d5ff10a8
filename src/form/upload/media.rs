//! Tells a file's type from its first bytes.

/// How many of them are looked at.
const HEAD: usize = 16 * 1024;

/// Formats that can begin as plain text. Other signatures are only a few letters long, such as `BM`,
/// and a text may begin with them by chance.
const TEXTUAL: [&str; 4] =
    ["application/pdf", "application/postscript", "application/rtf", "text/"];

pub(super) fn type_of(content: &[u8]) -> &'static str {
    let head = content.get(..HEAD).unwrap_or(content);
    let known = infer::get(head).map(|kind| kind.mime_type());
    if is_text(head) {
        known
            .filter(|known| TEXTUAL.iter().any(|format| known.starts_with(format)))
            .unwrap_or("text/plain")
    } else {
        known.unwrap_or("application/octet-stream")
    }
}

/// In any encoding: it has a byte-order mark, or no control character that text has no use for.
fn is_text(head: &[u8]) -> bool {
    let is_binary = |byte: &u8| *byte < b' ' && !b"\t\n\x0c\r\x1b".contains(byte);
    encoding_rs::Encoding::for_bom(head).is_some() || !head.iter().any(is_binary)
}
