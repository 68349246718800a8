//! Recognises the E-RAB messages of S1AP (3GPP TS 36.413 clause 9.3). Its relatives have the same framing, but other
//! elements come first.

// Whether a message starts its procedure, or ends it well.
const INITIATING: u8 = 0x00;
const SUCCESSFUL: u8 = 0x20;
// E-RAB Modify lies between these procedures.
const SETUP: u8 = 5;
const RELEASE: u8 = 7;
// Criticalities.
const REJECT: u8 = 0x00;
const IGNORE: u8 = 0x40;

/// A request or a response of an E-RAB procedure, whose length is right and which starts with the MME's UE identifier.
pub fn is_about_bearers(bytes: &[u8]) -> bool {
    let [
        INITIATING | SUCCESSFUL,
        SETUP..=RELEASE,
        REJECT | IGNORE,
        rest @ ..,
    ] = bytes
    else {
        return false;
    };
    // A length of 128 or more takes two bytes (ITU-T X.691 clause 11.9).
    let (length, value) = match rest {
        [length @ ..0x80, value @ ..] => (u16::from(*length), value),
        [high @ 0x80..0xc0, low, value @ ..] => (u16::from_be_bytes([high & 0x3f, *low]), value),
        _ => return false,
    };
    // It has no extension and from 2 to 255 elements, and the identifier of the first is 0.
    value.len() == usize::from(length) && matches!(value, [0, 0, 2..=255, 0, 0, ..])
}
