//! M3UA (RFC 4666), M2UA (RFC 3331) and M2PA (RFC 4165), which share one header.

use super::{Framing, Unit};
use crate::capture::{SkipReason, Wire, be16, be32};

const HEADER: usize = 8;
const VERSION: u8 = 1;

// Classes of message. Those up to the first are M3UA's, or common to all three.
const TRAFFIC_MAINTENANCE: u8 = 4;
const M2UA: u8 = 6;
const ROUTING_KEYS: u8 = 9;
const M2UA_INTERFACES: u8 = 10;
const M2PA: u8 = 11;

// Types of message. No class has one above the last.
const DATA: u8 = 1;
const LAST_TYPE: u8 = 15;

const PROTOCOL_DATA_1: u16 = 0x0300;
/// Has a length indicator before the message.
const PROTOCOL_DATA_2: u16 = 0x0301;
/// The header, two sequence numbers and the priority.
const M2PA_DATA_AT: usize = 17;
const MAX_ON_STREAM: usize = 1 << 13;

/// The classes left out belong to SUA and IUA.
fn length(bytes: &[u8]) -> Option<usize> {
    let is_ours = matches!(
        bytes,
        [
            VERSION,
            0,
            0..=TRAFFIC_MAINTENANCE | M2UA | ROUTING_KEYS | M2UA_INTERFACES | M2PA,
            0..=LAST_TYPE,
            ..
        ]
    );
    be32(bytes, 4)
        .map(|length| length as usize)
        .filter(|&length| is_ours && length >= HEADER)
}

/// Some senders leave the final padding out of the length.
pub fn is_message(bytes: &[u8]) -> bool {
    length(bytes).is_some_and(|length| bytes.len().abs_diff(length) < 4)
}

pub fn frame(bytes: &[u8]) -> Framing {
    match length(bytes) {
        Some(length) if length <= MAX_ON_STREAM && length.is_multiple_of(4) => {
            Framing::sized(Unit::Sigtran, length, bytes)
        }
        _ => Framing::Foreign,
    }
}

/// M3UA as it is, or the MTP3 message inside the other two.
pub fn open(bytes: &[u8]) -> Result<(Wire, &[u8]), SkipReason> {
    let message = match bytes {
        [_, _, M2UA, DATA, ..] => m2ua_data(bytes).ok_or(SkipReason::Malformed)?,
        // User data with no message only acknowledges.
        [_, _, M2PA, DATA, ..] => length(bytes)
            .and_then(|end| bytes.get(M2PA_DATA_AT..end.min(bytes.len())))
            .unwrap_or_default(),
        [_, _, M2UA | M2UA_INTERFACES | M2PA, ..] => &[],
        _ => return Ok((Wire::M3ua, bytes)),
    };
    if message.is_empty() {
        Err(SkipReason::Control)
    } else {
        Ok((Wire::Mtp3, message))
    }
}

/// RFC 3331 section 3.3.1.1.
fn m2ua_data(bytes: &[u8]) -> Option<&[u8]> {
    let mut at = HEADER;
    loop {
        let (tag, length) = (be16(bytes, at)?, usize::from(be16(bytes, at + 2)?));
        let value = bytes.get(at + 4..at + length)?;
        match tag {
            PROTOCOL_DATA_1 => return Some(value),
            PROTOCOL_DATA_2 => return value.get(1..),
            _ => at += length.next_multiple_of(4),
        }
    }
}
