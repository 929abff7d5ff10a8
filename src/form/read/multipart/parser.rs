//! multer, fed by hand.
//!
//! Given a stream, multer takes all that is ready into memory before it parses any. Here it gets the
//! next bytes only when it has run out.

use std::convert::Infallible;
use std::sync::Arc;
use std::task::Poll;

use bytes::Bytes;
use futures_util::{FutureExt, stream};
use parking_lot::Mutex;

use super::feeder::{Feeder, Piece};
use super::head::{Head, boundary_in};
use crate::form::Unreadable;

/// The standard allows 70 bytes. multer prepares a search for it with every piece that it is fed.
const LONGEST_BOUNDARY: usize = 200;

pub(super) struct Parser {
    multipart: multer::Multipart<'static>,
    feeder: Feeder,
    /// What multer's stream yields next.
    fed: Arc<Mutex<Option<Piece>>>,
    part: Option<(multer::Field<'static>, Head)>,
}

pub(super) enum Event {
    /// It needs to be fed.
    Hungry,
    Data {
        bytes: Bytes,
        #[cfg_attr(not(feature = "axum"), expect(dead_code))]
        is_of_a_file: bool,
    },
    EndOfPart(Head),
    End,
}

impl Parser {
    pub(super) fn new(content_type: &str) -> Result<Self, Unreadable> {
        let boundary = boundary_in(content_type).ok_or_else(|| {
            Unreadable::Malformed("the content type names no boundary: with FormData, let the browser set that header".into())
        })?;
        if boundary.len() > LONGEST_BOUNDARY {
            return Err(Unreadable::Malformed("the multipart boundary is too long".into()));
        }
        let fed = Arc::new(Mutex::new(None));
        let source = fed.clone();
        let next = move |_: &mut std::task::Context<'_>| match source.lock().take() {
            Some(Piece::Bytes(bytes)) => Poll::Ready(Some(Ok::<_, Infallible>(bytes))),
            Some(Piece::End) => Poll::Ready(None),
            None => Poll::Pending,
        };
        Ok(Self {
            feeder: Feeder::new(&boundary),
            multipart: multer::Multipart::new(stream::poll_fn(next), boundary),
            fed,
            part: None,
        })
    }

    /// `None` is the end of the body.
    pub(super) fn feed(&mut self, bytes: Option<Bytes>) {
        self.feeder.add(bytes);
    }

    pub(super) fn next(&mut self) -> Result<Event, Unreadable> {
        loop {
            let event = self.parse()?;
            if !matches!(event, Event::Hungry) {
                return Ok(event);
            }
            match self.feeder.next(self.part.is_none()) {
                Some(piece) => *self.fed.lock() = Some(piece),
                None => return Ok(Event::Hungry),
            }
        }
    }

    fn parse(&mut self) -> Result<Event, Unreadable> {
        let (mut field, head) = match self.part.take() {
            Some(part) => part,
            None => {
                match self.multipart.next_field().now_or_never().transpose().map_err(malformed)? {
                    Some(Some(field)) => Head::of(&field).map(|head| (field, head))?,
                    Some(None) => return Ok(Event::End),
                    None => return Ok(Event::Hungry),
                }
            }
        };
        let event = match field.chunk().now_or_never().transpose().map_err(malformed)? {
            Some(Some(bytes)) => Event::Data { bytes, is_of_a_file: head.file_name.is_some() },
            Some(None) => return Ok(Event::EndOfPart(head)),
            None => Event::Hungry,
        };
        self.part = Some((field, head));
        Ok(event)
    }
}

pub(super) fn cut_short() -> Unreadable {
    Unreadable::Malformed("the multipart body is cut short, or its lines do not end in CRLF, or it has another boundary".into())
}

/// multer's own messages quote the input.
fn malformed(error: multer::Error) -> Unreadable {
    match error {
        multer::Error::IncompleteStream | multer::Error::IncompleteFieldData { .. } => cut_short(),
        _ => Unreadable::Malformed("the headers of a part are not valid".into()),
    }
}
