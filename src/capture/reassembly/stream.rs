//! Cuts the ordered bytes of one TCP direction into messages.

use std::collections::VecDeque;
use std::ops::Range;
use std::rc::Rc;

use super::delivery::{Content, Delivery};
use crate::capture::content::{self, Framing, Unit, http, websocket};
use crate::capture::origin::{Origin, Stamp};
use crate::capture::output::Origins;
use crate::capture::tls::Closed;
use crate::capture::{LossKind, SkipReason};

/// How far into an unrecognised stream to search for a first message.
const SEARCH_LIMIT: usize = 1 << 14;
/// How many segments one message may take.
const MAX_SEGMENTS: usize = 8192;

#[derive(Default)]
pub struct Stream {
    buffer: Vec<u8>,
    /// The frames behind the buffer, each with its range of stream offsets.
    origins: VecDeque<(Range<usize>, Rc<Origin>)>,
    origins_weight: usize,
    /// The stream offset of the buffer's first byte.
    offset: usize,
    /// The buffer holds no whole message until it is this long.
    needed: usize,
    /// The unit that ended where the buffer begins, if one did.
    after: Option<Unit>,
}

impl Stream {
    pub fn weight(&self) -> usize {
        self.buffer.capacity() + self.origins_weight
    }

    fn frame(&self, bytes: &[u8]) -> Framing {
        match self.after {
            Some(Unit::WebSocket) if !bytes.is_empty() => websocket::frame(bytes),
            _ => content::frame(bytes),
        }
    }

    /// Takes the next bytes, which [`Delivery::note_tls`] has seen.
    pub fn push(&mut self, mut bytes: &[u8], origin: &Rc<Origin>, to: &mut Delivery<'_, '_>) {
        if *to.content == Content::Tls && !matches!(content::frame(bytes), Framing::Whole(..)) {
            return to.stays_encrypted(bytes, [origin], Closed::NoKeyLog);
        }
        let starts_http = || {
            self.buffer.is_empty()
                && *to.content != Content::Signalling
                && http::http_version(bytes).is_some()
        };
        if *to.content == Content::Http || starts_http() {
            self.reset();
            let Some(length) = http::upgrade(bytes) else {
                return to.deliver_http(bytes, [origin]);
            };
            to.deliver_http(&bytes[..length], [origin]);
            (*to.content, bytes) = (Content::Unknown, &bytes[length..]);
            if bytes.is_empty() {
                return;
            }
        }
        // The tail of a lost message must not be glued to the next start line.
        if self.holds_doubtful_start() && content::frame(bytes).starts_message() {
            self.reset();
        }
        if self.origins.len() >= MAX_SEGMENTS {
            self.abandon(to);
        }
        if self.buffer.is_empty() {
            let rest = self.take_in_place(bytes, origin, to);
            self.offset += bytes.len() - rest.len();
            bytes = rest;
        }
        if !bytes.is_empty() {
            self.take_buffered(bytes, origin, to);
        }
    }

    /// Whether the buffer is only a guess at a start, and not the front of a method or of a WebSocket frame.
    fn holds_doubtful_start(&self) -> bool {
        let is_method = self.buffer.len() <= "SUBSCRIBE".len()
            && self.buffer.iter().all(u8::is_ascii_uppercase);
        // An empty buffer counts as the front of a method, so it is never indexed.
        self.after.is_none()
            && !is_method
            && self.buffer[0].is_ascii()
            && self.needed == 0
            && content::frame(&self.buffer) == Framing::Undecided
    }

    /// Deals with all that needs no buffer, which is nearly everything, and returns the rest.
    fn take_in_place<'b>(
        &mut self,
        mut bytes: &'b [u8],
        origin: &Rc<Origin>,
        to: &mut Delivery<'_, '_>,
    ) -> &'b [u8] {
        loop {
            match self.frame(bytes) {
                Framing::Whole(unit, length) => {
                    to.deliver(unit, &bytes[..length], [origin]);
                    self.after = Some(unit);
                    bytes = &bytes[length..];
                }
                Framing::Foreign
                    if *to.content == Content::Foreign
                        && self.offset >= SEARCH_LIMIT
                        && !matches!(bytes, [b'\r' | b'\n', ..]) =>
                {
                    origin.skip(SkipReason::NotSignalling);
                    self.after = None;
                    return &[];
                }
                _ => return bytes,
            }
        }
    }

    fn take_buffered(&mut self, bytes: &[u8], origin: &Rc<Origin>, to: &mut Delivery<'_, '_>) {
        let start = self.offset + self.buffer.len();
        self.origins
            .push_back((start..start + bytes.len(), Rc::clone(origin)));
        self.origins_weight += origin.weight();
        self.buffer.extend_from_slice(bytes);
        if self.buffer.len() < self.needed {
            return;
        }
        self.needed = 0;
        let mut done = 0;
        while let Some(length) = self.step(done, to) {
            done += length;
            while let Some((_, spent)) = self
                .origins
                .pop_front_if(|(range, _)| range.end <= self.offset + done)
            {
                self.origins_weight = self.origins_weight.saturating_sub(spent.weight());
            }
        }
        self.buffer.drain(..done);
        self.offset += done;
        if self.buffer.is_empty() {
            // An idle connection holds no memory.
            *self = Self {
                offset: self.offset,
                after: self.after,
                ..Self::default()
            };
        }
    }

    /// Uses or discards the bytes from `at`, and returns how many.
    fn step(&mut self, at: usize, to: &mut Delivery<'_, '_>) -> Option<usize> {
        let rest = &self.buffer[at..];
        let position = self.offset + at;
        let blank = rest.len() - content::skip_keep_alives(rest).len();
        if blank > 0 {
            let only_blank = self
                .origins
                .iter()
                .filter(|(range, _)| range.start >= position && range.end <= position + blank);
            only_blank.for_each(|(_, origin)| origin.skip(SkipReason::Control));
            return Some(blank);
        }
        match self.frame(rest) {
            Framing::Whole(unit, length) => {
                let within = self
                    .origins
                    .iter()
                    .take_while(|(range, _)| range.start < position + length);
                to.deliver(unit, &rest[..length], within.map(|(_, origin)| origin));
                self.after = Some(unit);
                Some(length)
            }
            Framing::Partial(needed) => {
                self.needed = needed;
                None
            }
            Framing::Undecided => None,
            // The first line came in several segments.
            Framing::Foreign
                if *to.content != Content::Signalling && http::http_version(rest).is_some() =>
            {
                to.deliver_http(rest, self.origins.iter().map(|(_, origin)| origin));
                Some(rest.len())
            }
            Framing::Foreign => {
                let signalling = *to.content == Content::Signalling;
                // The next segment is the likeliest place for a message to start.
                let (range, origin) = self.origins.front()?;
                let found = (signalling || position < SEARCH_LIMIT)
                    .then(|| content::resynchronise(rest))
                    .flatten();
                let length = found.unwrap_or(rest.len()).min(range.end - position);
                if !signalling {
                    *to.content = Content::Foreign;
                    origin.skip(SkipReason::NotSignalling);
                } else if self.after.is_some() {
                    to.out.undecodable(to.hop, [origin]);
                }
                self.after = None;
                Some(length)
            }
        }
    }

    /// Wireshark exports the front of a message, and then the whole of it once it has the rest.
    pub fn drop_if_repeated_by(&mut self, bytes: &[u8]) {
        if !self.buffer.is_empty()
            && bytes.starts_with(&self.buffer)
            && content::frame(bytes).starts_message()
        {
            self.origins
                .iter()
                .map(|(_, origin)| origin)
                .skip_all(SkipReason::Copy);
            self.reset();
        }
    }

    /// The frame that last added to an unfinished message.
    pub fn unfinished(&self) -> Option<Stamp> {
        self.origins.back().map(|(_, origin)| origin.stamp)
    }

    /// Whether `bytes` start a message, rather than being exactly what the unfinished one lacks.
    pub fn is_restarted_by(&self, bytes: &[u8]) -> bool {
        self.buffer.len() + bytes.len() != self.needed
            && content::frame(&self.buffer).starts_message()
            && content::frame(bytes).starts_message()
    }

    /// Drops an unfinished message, and reports it.
    pub fn abandon(&mut self, to: &mut Delivery<'_, '_>) {
        if let (Some((_, first)), Some((_, last))) = (self.origins.front(), self.origins.back())
            && (*to.content == Content::Signalling || content::frame(&self.buffer).starts_message())
        {
            to.out
                .loss(LossKind::StreamHole, to.hop, first.stamp.time, last.stamp);
        }
        self.reset();
    }

    /// Drops an unfinished message whose loss the caller reports.
    pub fn reset(&mut self) {
        *self = Self {
            offset: self.offset + self.buffer.len(),
            ..Self::default()
        };
    }
}
