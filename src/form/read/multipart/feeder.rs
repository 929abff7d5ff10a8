//! Decides which bytes multer gets next.
//!
//! The standard lets an empty part end right after its blank line, and Werkzeug writes it so. multer
//! wants another line break there, and would take the next part for the content of this one.

use bytes::Bytes;
use memchr::memmem::Finder;

const LINE_BREAK: &[u8] = b"\r\n";

pub(super) struct Feeder {
    /// Two line breaks and the boundary.
    doubtful_end: Finder<'static>,
    held: Bytes,
    /// The last piece ended between those two line breaks.
    is_in_doubt: bool,
    has_ended: bool,
}

pub(super) enum Piece {
    Bytes(Bytes),
    End,
}

impl Feeder {
    pub(super) fn new(boundary: &str) -> Self {
        let doubtful_end = Finder::new(&format!("\r\n\r\n--{boundary}")).into_owned();
        Self { doubtful_end, held: Bytes::new(), is_in_doubt: false, has_ended: false }
    }

    /// `None` is the end of the body.
    pub(super) fn add(&mut self, bytes: Option<Bytes>) {
        match bytes {
            Some(bytes) if self.held.is_empty() => self.held = bytes,
            Some(bytes) => self.held = [&*self.held, &*bytes].concat().into(),
            None => self.has_ended = true,
        }
    }

    /// For a parser that has used up the last piece. `None` if more must be added first.
    pub(super) fn next(&mut self, is_in_a_head: bool) -> Option<Piece> {
        if std::mem::take(&mut self.is_in_doubt) && is_in_a_head {
            return Some(Piece::Bytes(Bytes::from_static(LINE_BREAK)));
        }
        let length = match self.doubtful_end.find(&self.held) {
            Some(place) => {
                self.is_in_doubt = true;
                place + LINE_BREAK.len()
            }
            None if self.has_ended => self.held.len(),
            None => self.held.len() - self.length_of_a_possible_start(),
        };
        match length {
            0 => std::mem::take(&mut self.has_ended).then_some(Piece::End),
            _ => Some(Piece::Bytes(self.held.split_to(length))),
        }
    }

    /// How many of the last bytes could be the first of a doubtful end.
    fn length_of_a_possible_start(&self) -> usize {
        let end = self.doubtful_end.needle();
        (1..end.len()).rev().find(|&length| self.held.ends_with(&end[..length])).unwrap_or(0)
    }
}
