//! Finds the MTP3 message in an MTP2 signal unit (ITU-T Q.703 clause 2 and annex A).

use crate::capture::SkipReason;

/// Direction, use of annex A, and link number.
pub const PSEUDO_HEADER: usize = 4;
const CHECK_BITS: usize = 2;
/// Fill-in and link status units are shorter than this.
const SHORTEST_MESSAGE: usize = 3;
/// In the basic format this length stands for any longer one too.
const LONG: usize = 63;
/// What the CRC of ITU-T Q.703 clause 4.2 leaves of an undamaged unit, bits reversed.
const GOOD_REMAINDER: u16 = 0xf0b8;

/// Captures say neither which format a link uses nor whether the check bits were kept, so the lengths must.
pub fn message(unit: &[u8]) -> Result<&[u8], SkipReason> {
    let fits =
        |length: usize, rest: &[u8]| rest.len() == length || rest.len() == length + CHECK_BITS;
    let [_, _, indicator, rest @ ..] = unit else {
        return Err(SkipReason::Malformed);
    };
    let length = usize::from(indicator & 0x3f);
    let extended = match unit {
        [_, _, _, _, low, high @ (0 | 1), rest @ ..] => {
            Some((usize::from(u16::from_le_bytes([*low, *high])), rest))
        }
        _ => None,
    };
    let message = match extended {
        Some((unit, after)) if fits(unit, after) && (length == LONG || !fits(length, rest)) => {
            &after[..unit]
        }
        _ if length == LONG && rest.len() >= LONG + CHECK_BITS && has_check_bits(unit) => {
            &rest[..rest.len() - CHECK_BITS]
        }
        _ if length == LONG && rest.len() >= LONG => rest,
        _ => rest.get(..length).ok_or(SkipReason::Malformed)?,
    };
    if message.len() < SHORTEST_MESSAGE {
        Err(SkipReason::Control)
    } else {
        Ok(message)
    }
}

fn has_check_bits(unit: &[u8]) -> bool {
    let shift = |crc: u16, _| {
        if crc & 1 == 0 {
            crc >> 1
        } else {
            crc >> 1 ^ 0x8408
        }
    };
    unit.iter().fold(0xffff, |crc, &byte| {
        (0..8).fold(crc ^ u16::from(byte), shift)
    }) == GOOD_REMAINDER
}
