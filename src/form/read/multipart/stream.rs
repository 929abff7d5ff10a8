//! Reads a multipart body as it arrives, and stops as soon as it is over a limit.

use std::path::Path;

use bytes::Bytes;
use futures_util::{Stream, TryStreamExt};

use super::head::Head;
use super::parser::{Event, Parser, cut_short};
use crate::error::{Error, Result};
use crate::form::read::pairs::{Pair, Sent};
use crate::form::upload::spool::Spool;
use crate::form::{Limits, Unreadable};

/// The parser searches all that it holds each time that it is fed, so it is fed so much at a time.
const PIECE: usize = 64 * 1024;

/// Of a part's headers, and of what comes before the first part.
const LONGEST_HEAD: usize = 16 * 1024;

pub(crate) async fn receive(
    content_type: &str,
    mut body: impl Stream<Item = Result<Bytes, Unreadable>> + Unpin,
    limits: Limits,
    directory: &Path,
) -> Result<Vec<Pair>> {
    let (mut parser, mut parts) = (Parser::new(content_type)?, Parts::new(limits, directory));
    let (mut waiting, mut unparsed, mut has_ended) = (Bytes::new(), 0, false);
    loop {
        match parser.next()? {
            Event::Hungry if has_ended => return Err(cut_short().into()),
            Event::Hungry if unparsed > LONGEST_HEAD => {
                return Err(Unreadable::Malformed(
                    "no part of the multipart body begins where one must".into(),
                )
                .into());
            }
            Event::Hungry => {
                if waiting.is_empty() {
                    let next = body.try_next().await?;
                    has_ended = next.is_none();
                    waiting = next.unwrap_or_default();
                }
                let piece = waiting.split_to(waiting.len().min(PIECE));
                parts.count_received(piece.len())?;
                unparsed += piece.len();
                parser.feed((!has_ended).then_some(piece));
            }
            Event::Data { bytes, is_of_a_file } => {
                unparsed = 0;
                parts.add(&bytes, is_of_a_file).await?;
            }
            Event::EndOfPart(head) => parts.end(&head).await?,
            Event::End => return Ok(parts.pairs),
        }
    }
}

struct Parts<'a> {
    limits: Limits,
    directory: &'a Path,
    pairs: Vec<Pair>,
    text: Vec<u8>,
    file: Spool,
    files: usize,
    received_bytes: u64,
    file_bytes: u64,
}

impl<'a> Parts<'a> {
    fn new(limits: Limits, directory: &'a Path) -> Self {
        let (pairs, text, file) = Default::default();
        Self { limits, directory, pairs, text, file, files: 0, received_bytes: 0, file_bytes: 0 }
    }

    /// All that came before the new bytes has been parsed, so what of it was no file is known.
    fn count_received(&mut self, bytes: usize) -> Result<(), Unreadable> {
        if self.received_bytes - self.file_bytes > self.limits.multipart_text_bytes() {
            return Err(Unreadable::TooLarge(self.limits.body_bytes));
        }
        self.received_bytes += bytes as u64;
        Ok(())
    }

    async fn add(&mut self, bytes: &[u8], is_of_a_file: bool) -> Result<()> {
        if !is_of_a_file {
            self.text.extend_from_slice(bytes);
            return Ok(());
        }
        self.file_bytes += bytes.len() as u64;
        self.limits.check_files(self.files + usize::from(!bytes.is_empty()), self.file_bytes)?;
        self.file.write(bytes, self.directory).await.map_err(|error| self.cannot_store(error))
    }

    async fn end(&mut self, head: &Head) -> Result<()> {
        let pair = match &head.file_name {
            Some(name) => {
                let file = std::mem::take(&mut self.file).finish(name).await;
                head.with_file(file.map_err(|error| self.cannot_store(error))?)
            }
            None => head.with_text(&std::mem::take(&mut self.text))?,
        };
        self.files += usize::from(matches!(pair.1, Sent::File(_)));
        self.pairs.push(pair);
        Ok(self.limits.check_files(self.files, self.file_bytes)?)
    }

    fn cannot_store(&self, error: std::io::Error) -> Error {
        Error::internal(format!(
            "could not keep an upload in {}: {error}",
            self.directory.display()
        ))
    }
}
