//! Puts HTTP/2 frames together into the messages of their streams (RFC 9113 clauses 4, 6 and 8).

use std::collections::BTreeMap;
use std::fmt::Write;

use super::UNKNOWN;
use super::hpack::Table;
use super::sink::{Asked, MAX_ASKED, MAX_BODY, MAX_HEAD, Sink, Unfinished};
use crate::capture::{self, Frame, HTTP2_PREFACE, Http2Frame, Payload};

// What stands before the header block of a HEADERS frame with a priority, and of a PUSH_PROMISE.
const PRIORITY_LENGTH: usize = 5;
const PROMISED_STREAM_LENGTH: usize = 4;

#[derive(Default)]
struct Direction {
    /// It is known where its frames begin.
    is_in_step: bool,
    /// The start of a frame, and the captured frames that carried it.
    partial: (Vec<u8>, Vec<Frame>),
    table: Table,
    /// A header block that awaits its CONTINUATION, with the frame that began it.
    block: Option<(Http2Frame, Vec<u8>)>,
    streams: BTreeMap<u32, Unfinished>,
    /// The memory that `streams` holds.
    weight: usize,
}

#[derive(Default)]
pub struct Connection {
    directions: [Direction; 2],
    asked: BTreeMap<u32, Asked>,
    /// The side that sends the requests, once that is known.
    client: Option<usize>,
    /// It began as HTTP/1.1, and the client's preface is still to come.
    is_upgraded: bool,
}

/// What a frame holds beside its padding and its priority.
fn content(frame: Http2Frame, body: &[u8]) -> Option<&[u8]> {
    let (padding, body) = match frame.flags & Http2Frame::PADDED {
        _ if frame.kind == Http2Frame::CONTINUATION => (0, body),
        0 => (0, body),
        _ => (*body.first()?, &body[1..]),
    };
    let skipped = match frame.kind {
        Http2Frame::HEADERS if frame.flags & Http2Frame::PRIORITY != 0 => PRIORITY_LENGTH,
        Http2Frame::PUSH_PROMISE => PROMISED_STREAM_LENGTH,
        _ => 0,
    };
    body.get(skipped..body.len().checked_sub(padding.into())?)
}

impl Direction {
    fn take(&mut self, stream: u32) -> Option<Unfinished> {
        self.streams
            .remove(&stream)
            .inspect(|message| self.weight -= message.weight())
    }

    fn keep(&mut self, stream: u32, message: Unfinished) {
        self.weight += message.weight();
        self.streams.insert(stream, message);
    }
}

impl Connection {
    /// The response to the request that asked for the upgrade comes on stream 1 (RFC 7540 clause 3.2).
    pub fn upgraded(asked: Asked, client: usize) -> Self {
        let mut connection = Self {
            asked: [(1, asked)].into(),
            client: Some(client),
            is_upgraded: true,
            ..Self::default()
        };
        connection
            .directions
            .iter_mut()
            .for_each(|direction| direction.is_in_step = true);
        connection
    }

    pub fn weight(&self) -> usize {
        let of = |direction: &Direction| {
            direction.weight
                + direction.partial.0.len()
                + direction.table.weight()
                + direction.block.as_ref().map_or(0, |(_, block)| block.len())
        };
        size_of::<Self>() + self.directions.iter().map(of).sum::<usize>()
    }

    pub fn push(&mut self, side: usize, payload: &Payload, sink: &mut Sink) {
        let direction = &mut self.directions[side];
        direction.is_in_step = direction.is_in_step || capture::starts_http2_frames(payload.bytes);
        if !direction.is_in_step {
            return;
        }
        let (mut bytes, mut frames) = std::mem::take(&mut direction.partial);
        let mut rest = if bytes.is_empty() {
            payload.bytes
        } else {
            bytes.extend_from_slice(payload.bytes);
            &bytes
        };
        frames.extend(payload.frames);
        loop {
            if let Some(after) = rest.strip_prefix(HTTP2_PREFACE) {
                if !std::mem::take(&mut self.is_upgraded) {
                    self.restart(side, sink);
                }
                rest = after;
            }
            let Some(frame) = Http2Frame::at(rest).filter(|_| !HTTP2_PREFACE.starts_with(rest))
            else {
                break;
            };
            if frame.length > MAX_BODY {
                return self.end(side, sink);
            }
            let Some((whole, after)) = rest.split_at_checked(Http2Frame::HEADER + frame.length)
            else {
                break;
            };
            let carried = Payload {
                frames: &frames,
                ..*payload
            };
            if self
                .take(side, frame, &whole[Http2Frame::HEADER..], &carried, sink)
                .is_none()
            {
                return self.end(side, sink);
            }
            // The next frame starts in this segment, so the earlier ones have no part in it.
            frames.drain(..frames.len() - payload.frames.len());
            rest = after;
        }
        if !rest.is_empty() {
            // A long frame comes in many segments, and is not copied for each.
            let is_all = rest.len() == bytes.len();
            self.directions[side].partial = (if is_all { bytes } else { rest.to_vec() }, frames);
        }
    }

    /// Between two frames, nine bytes are a frame with no content, such as the acknowledgement of SETTINGS.
    pub fn can_spare(&self, side: usize, bytes: Option<u32>) -> bool {
        let direction = &self.directions[side];
        bytes == Some(Http2Frame::HEADER as u32)
            && direction.partial.0.is_empty()
            && direction.block.is_none()
    }

    /// Starts afresh at a preface. The server may have sent its SETTINGS already, so a frame that it has begun is kept.
    fn restart(&mut self, client: usize, sink: &mut Sink) {
        for side in 0..2 {
            let partial = std::mem::take(&mut self.directions[side].partial);
            self.end(side, sink);
            self.directions[side].is_in_step = true;
            self.directions[side].partial = partial;
        }
        (self.asked, self.client) = (BTreeMap::new(), Some(client));
    }

    /// `None` if the frame breaks the format.
    fn take(
        &mut self,
        side: usize,
        frame: Http2Frame,
        body: &[u8],
        payload: &Payload,
        sink: &mut Sink,
    ) -> Option<()> {
        let direction = &mut self.directions[side];
        let (first, message) = match frame.kind {
            Http2Frame::DATA => {
                // The headers of a stream may have come before the capture began.
                let Some(mut message) = direction.take(frame.stream) else {
                    return Some(());
                };
                message.add(content(frame, body)?);
                (frame, message)
            }
            Http2Frame::HEADERS | Http2Frame::PUSH_PROMISE | Http2Frame::CONTINUATION => {
                let (first, mut block) = if frame.kind == Http2Frame::CONTINUATION {
                    direction.block.take()?
                } else {
                    (frame, Vec::new())
                };
                block.extend_from_slice(
                    content(frame, body).filter(|more| block.len() + more.len() <= MAX_HEAD)?,
                );
                if frame.flags & Http2Frame::END_HEADERS == 0 {
                    direction.block = Some((first, block));
                    return Some(());
                }
                let head = self.head(side, first.stream, &block)?;
                if first.kind == Http2Frame::PUSH_PROMISE {
                    return Some(());
                }
                // A second block on a stream holds trailers.
                let earlier = self.directions[side].take(first.stream);
                (
                    first,
                    earlier.unwrap_or_else(|| Unfinished::with_head(head)),
                )
            }
            Http2Frame::RESET_STREAM => {
                self.reset(frame.stream, sink);
                return Some(());
            }
            _ => return Some(()),
        };
        self.go_on(side, first, message, payload, sink);
        Some(())
    }

    /// Passes a message on if this frame ends it, and otherwise keeps it for the next.
    fn go_on(
        &mut self,
        side: usize,
        frame: Http2Frame,
        mut message: Unfinished,
        payload: &Payload,
        sink: &mut Sink,
    ) {
        message.touch(payload);
        if !message.http.is_response() && !self.asked.contains_key(&frame.stream) {
            if self.asked.len() == MAX_ASKED {
                self.asked.pop_first();
            }
            self.asked.insert(frame.stream, sink.new_exchange());
        }
        if message.http.status().is_some_and(|status| status < 200) {
            sink.response(side, message, self.asked.get(&frame.stream).copied());
        } else if frame.flags & Http2Frame::END_STREAM != 0 {
            self.complete(side, frame.stream, message, sink);
        } else {
            self.directions[side].keep(frame.stream, message);
        }
    }

    fn complete(&mut self, side: usize, stream: u32, message: Unfinished, sink: &mut Sink) {
        if message.http.is_response() {
            return sink.response(side, message, self.asked.remove(&stream));
        }
        let asked = self
            .asked
            .get(&stream)
            .copied()
            .unwrap_or_else(|| sink.new_exchange());
        let request = sink.request(side, message, asked);
        self.asked
            .entry(stream)
            .and_modify(|asked| *asked = request);
    }

    fn reset(&mut self, stream: u32, sink: &mut Sink) {
        for side in 0..2 {
            self.directions[side]
                .take(stream)
                .into_iter()
                .for_each(|message| sink.abandon(side, message));
        }
        self.asked.remove(&stream);
    }

    /// A header block, as HTTP/1.1 would write it.
    fn head(&mut self, side: usize, stream: u32, block: &[u8]) -> Option<String> {
        let [mut method, mut path, mut status] = [None, None, None];
        let mut lines = String::new();
        self.directions[side]
            .table
            .decode(block, &mut |name, value| {
                let name = match name {
                    ":method" => return method = Some(value.to_owned()),
                    ":path" => return path = Some(value.to_owned()),
                    ":status" => return status = Some(value.to_owned()),
                    ":authority" => "host",
                    _ if name.starts_with(':') || lines.len() > MAX_HEAD => return,
                    _ => name,
                };
                // Writing to a string cannot fail.
                let _ = write!(lines, "{name}: {value}\r\n");
            })?;
        if method.is_some() || path.is_some() {
            self.client.get_or_insert(side);
        }
        if status.is_some() {
            self.client = Some(1 - side);
        }
        let is_response = self
            .client
            .map_or(self.asked.contains_key(&stream), |client| client != side);
        let [method, path, status] = [&method, &path, &status].map(|word| {
            word.as_deref()
                .filter(|word| !word.is_empty())
                .unwrap_or(UNKNOWN)
        });
        Some(if is_response {
            format!("HTTP/2 {status}\r\n{lines}")
        } else {
            format!("{method} {path} HTTP/2\r\n{lines}")
        })
    }

    /// What is lost may have changed the table, so that is forgotten too.
    pub fn end(&mut self, side: usize, sink: &mut Sink) {
        let streams = std::mem::take(&mut self.directions[side]).streams;
        streams
            .into_values()
            .for_each(|message| sink.abandon(side, message));
    }
}
