//! Recognises signalling by its content, and finds where a message ends.

use memchr::{memchr_iter, memmem};

use super::sip::{self, SIP_VERSION, sip_start};
use super::{Framing, Unit, hep, sigtran, websocket};
use crate::capture::be32;

const MAX_UNFINISHED_START: usize = 512;
const DIAMETER_HEADER: usize = 20;
const AVP_HEADER: usize = 8;
const SESSION_ID: u32 = 263;
const LENGTH_24: u32 = 0x00ff_ffff;

/// Frames the front of a byte stream.
pub fn frame(bytes: &[u8]) -> Framing {
    match bytes {
        [] | [1] => Framing::Undecided,
        [1, second, ..] => match diameter(bytes) {
            Framing::Foreign if *second == 0 => sigtran::frame(bytes),
            Framing::Foreign => websocket::probe(bytes),
            framing => framing,
        },
        [2 | 0x81 | 0x82, ..] => websocket::probe(bytes),
        _ if bytes.starts_with(hep::MAGIC) => hep::frame(bytes),
        _ => sip::frame(bytes),
    }
}

/// RFC 6733 section 3. The first AVP is tested too, as the header alone is weak evidence.
fn diameter(bytes: &[u8]) -> Framing {
    let (Some(first), Some(second)) = (be32(bytes, 0), be32(bytes, 4)) else {
        return Framing::Undecided;
    };
    let length = (first & LENGTH_24) as usize;
    let reserved_flags = second & 0x0f00_0000;
    if length < DIAMETER_HEADER
        || !length.is_multiple_of(4)
        || reserved_flags != 0
        || second & LENGTH_24 < 256
    {
        return Framing::Foreign;
    }
    if length > DIAMETER_HEADER {
        let Some(avp) = be32(bytes, DIAMETER_HEADER + 4) else {
            return if bytes.len() < length {
                Framing::Undecided
            } else {
                Framing::Foreign
            };
        };
        let fits = (AVP_HEADER..=length - DIAMETER_HEADER).contains(&((avp & LENGTH_24) as usize));
        // The middle of an AVP can pass for the header of a long message, which would swallow the real ones.
        let is_doubtful =
            length > usize::from(u16::MAX) && be32(bytes, DIAMETER_HEADER) != Some(SESSION_ID);
        if !fits || is_doubtful {
            return Framing::Foreign;
        }
    }
    Framing::sized(Unit::Diameter, length, bytes)
}

/// Finds the next start of a message, after the first byte.
pub fn resynchronise(bytes: &[u8]) -> Option<usize> {
    let sip_starts = memmem::find_iter(bytes, SIP_VERSION).filter_map(|at| {
        match bytes.get(at + SIP_VERSION.len())? {
            b' ' => Some(at),
            b'\r' | b'\n' => request_start(&bytes[..at]),
            _ => None,
        }
    });
    let sip = sip_starts
        .filter(|&at| at > 0)
        .find(|&at| sip_start(&bytes[at..]).starts_message());
    let before_sip = &bytes[..sip.unwrap_or(bytes.len())];
    // A wrong guess at a long message would swallow the real ones behind it.
    let is_short_diameter =
        |rest: &[u8]| matches!(rest, [1, 0, ..]) && diameter(rest).starts_message();
    memchr_iter(1, before_sip)
        .find(|&at| at > 0 && is_short_diameter(&bytes[at..]))
        .or(sip)
        .or_else(|| unfinished_start(bytes))
}

/// Finds, near the end, what may prove to be a start once the next segment has come.
fn unfinished_start(bytes: &[u8]) -> Option<usize> {
    let begins_word =
        |at: usize| bytes[at].is_ascii_uppercase() && !bytes[at - 1].is_ascii_uppercase();
    (bytes.len().saturating_sub(MAX_UNFINISHED_START).max(1)..bytes.len()).find(|&at| {
        (bytes[at] == 1 || begins_word(at)) && frame(&bytes[at..]) == Framing::Undecided
    })
}

/// Walks back over "METHOD uri ". The body before it need not end in a line break.
fn request_start(before_version: &[u8]) -> Option<usize> {
    let space = memchr::memrchr(b' ', before_version.strip_suffix(b" ")?)?;
    let method = before_version[..space]
        .iter()
        .rev()
        .take_while(|byte| byte.is_ascii_uppercase());
    Some(space - method.count())
}
