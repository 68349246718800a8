//! Recognises GTPv2-C (3GPP TS 29.274 clauses 5.1, 5.5 and 8.2).

use crate::capture::be16;

const VERSION_AND_SPARE: u8 = 0xe3;
const VERSION_2: u8 = 0x40;
const PIGGYBACK: u8 = 0x10;
const HAS_TEID: u8 = 0x08;
const HEADER: usize = 8;
const HEADER_WITH_TEID: usize = 12;
/// The length of a message, or of an information element, leaves out this much.
const UNCOUNTED: usize = 4;

fn length(bytes: &[u8]) -> Option<usize> {
    bytes
        .first()
        .filter(|flags| *flags & VERSION_AND_SPARE == VERSION_2)?;
    Some(usize::from(be16(bytes, 2)?) + UNCOUNTED)
}

/// Whether a datagram of `full` bytes, of which `bytes` were captured, is one message or a piggybacked pair.
pub fn is_datagram(bytes: &[u8], full: usize) -> bool {
    let Some(first) = length(bytes) else {
        return false;
    };
    let Some((message, rest)) = bytes.split_at_checked(first) else {
        return first == full;
    };
    // One random datagram in millions has the right length, but its elements do not add up too.
    let mut at = if bytes[0] & HAS_TEID == 0 {
        HEADER
    } else {
        HEADER_WITH_TEID
    };
    while let Some(element) = be16(message, at + 1) {
        at += usize::from(element) + UNCOUNTED;
    }
    at == first
        && (first == full || bytes[0] & PIGGYBACK != 0 && length(rest) == full.checked_sub(first))
}

pub fn messages(mut bytes: &[u8]) -> impl Iterator<Item = &[u8]> {
    std::iter::from_fn(move || bytes.split_off(..length(bytes)?))
}
