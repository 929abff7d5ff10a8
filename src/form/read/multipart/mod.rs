//! Reads `multipart/form-data` into the names and values that a URL-encoded body has, and files.

mod feeder;
mod head;
mod parser;
#[cfg(feature = "axum")]
pub(crate) mod stream;

use bytes::Bytes;

use self::parser::{Event, Parser};
use super::pairs::Pair;
use crate::form::Unreadable;
use crate::form::upload::Upload;

pub(crate) const TYPE: &str = "multipart/form-data";

/// A body that is in memory already.
pub(super) fn read_whole(content_type: &str, body: Bytes) -> Result<Vec<Pair>, Unreadable> {
    let (mut parser, mut pairs, mut content) = (Parser::new(content_type)?, Vec::new(), Vec::new());
    parser.feed(Some(body));
    parser.feed(None);
    loop {
        match parser.next()? {
            Event::Data { bytes, .. } => content.extend_from_slice(&bytes),
            Event::EndOfPart(head) => {
                let content = std::mem::take(&mut content);
                pairs.push(match &head.file_name {
                    Some(name) => head.with_file(Upload::new(name, content)),
                    None => head.with_text(&content)?,
                });
            }
            Event::End => return Ok(pairs),
            Event::Hungry => return Err(parser::cut_short()),
        }
    }
}
