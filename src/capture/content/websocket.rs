//! SIP over WebSocket (RFC 7118; frames as in RFC 6455 section 5.2).
//!
//! The HTTP upgrade is often older than the capture, so a stream is known by a frame that starts with SIP.

use super::{Framing, MAX_MESSAGE, Unit, sip_start};
use crate::capture::be16;

const FINAL: u8 = 0x80;
/// Marks a compressed message (RFC 7692).
const COMPRESSED: u8 = 0x40;
const CONTROL: u8 = 0x08;
const MASKED: u8 = 0x80;

// Opcodes. Ping lies between the last two.
const CONTINUATION: u8 = 0;
const TEXT: u8 = 1;
const BINARY: u8 = 2;
const CLOSE: u8 = 8;
const PONG: u8 = 10;

// In place of a length, these say that it follows in two bytes, or in eight.
const LENGTH_16: u8 = 126;
const LENGTH_64: u8 = 127;

/// How much of a frame is unmasked to look for a start line.
const PROBE: usize = 512;
const MAX_FRAMES: usize = 1024;

struct Header {
    flags: u8,
    mask: [u8; 4],
    start: usize,
    end: usize,
}

impl Header {
    fn parse(bytes: &[u8]) -> Option<Self> {
        let &[flags, second] = bytes.first_chunk()?;
        let (length, mut start) = match second & !MASKED {
            LENGTH_16 => (u64::from(be16(bytes, 2)?), 4),
            LENGTH_64 => (u64::from_be_bytes(*bytes[2..].first_chunk()?), 10),
            length => (u64::from(length), 2),
        };
        let mut mask = [0; 4];
        if second & MASKED != 0 {
            mask = *bytes.get(start..)?.first_chunk()?;
            start += mask.len();
        }
        // A longer frame is refused all the same, and the cap keeps the sum from overflowing.
        Some(Self {
            flags,
            mask,
            start,
            end: start + length.min(MAX_MESSAGE as u64) as usize,
        })
    }

    /// As much of the frame's data as `bytes` holds.
    fn unmasked<'a>(&'a self, bytes: &'a [u8]) -> impl Iterator<Item = u8> + 'a {
        let data = &bytes[self.start..self.end.min(bytes.len())];
        data.iter()
            .zip(self.mask.iter().cycle())
            .map(|(byte, mask)| byte ^ mask)
    }
}

/// Frames a message on a stream not yet known to be WebSocket.
pub fn probe(bytes: &[u8]) -> Framing {
    let Some(header) = Header::parse(bytes) else {
        return Framing::Undecided;
    };
    let mut window = [0; PROBE];
    let count = window
        .iter_mut()
        .zip(header.unmasked(bytes))
        .map(|(place, byte)| *place = byte)
        .count();
    let is_split = header.flags & FINAL == 0 && count > 0;
    match sip_start(&window[..count]) {
        Framing::Foreign => Framing::Foreign,
        Framing::Undecided if count < PROBE && bytes.len() < header.end => Framing::Undecided,
        Framing::Undecided if count < PROBE && !is_split => Framing::Foreign,
        _ => frame(bytes),
    }
}

/// Frames one control frame, or the frames of one message with any control frames among them.
pub fn frame(bytes: &[u8]) -> Framing {
    let mut at = 0;
    for _ in 0..MAX_FRAMES {
        let Some(header) = bytes.get(at..).and_then(Header::parse) else {
            return Framing::sized(Unit::WebSocket, at.max(bytes.len()) + 1, bytes);
        };
        let is_last = match (header.flags & !(FINAL | COMPRESSED), at) {
            (CLOSE..=PONG, _) => at == 0,
            (TEXT | BINARY, 0) | (CONTINUATION, 1..) => header.flags & FINAL != 0,
            _ => return Framing::Foreign,
        };
        at += header.end;
        if is_last {
            return Framing::sized(Unit::WebSocket, at, bytes);
        }
    }
    Framing::Foreign
}

/// Joins and unmasks what `frame` found whole. `None` if it is compressed.
pub fn message(mut bytes: &[u8]) -> Option<Vec<u8>> {
    let mut message = Vec::with_capacity(bytes.len());
    while let Some(header) = Header::parse(bytes) {
        if header.flags & COMPRESSED != 0 {
            return None;
        }
        if header.flags & CONTROL == 0 {
            message.extend(header.unmasked(bytes));
        }
        bytes = bytes.get(header.end..)?;
    }
    Some(message)
}
