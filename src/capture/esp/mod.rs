//! Opens ESP packets (RFC 4303 section 2), with keys or with the null cipher.
//!
//! Nothing in a packet gives its cipher or the length of its integrity check. So
//! each possibility is tried, and the one that leaves a valid trailer and a valid
//! inner header is believed (RFC 5879). Integrity is not verified.

mod cipher;
mod inner;
mod keys;

use etherparse::IpNumber;

pub use keys::EspKeys;

use super::aka::Challenges;
use super::be32;
use super::packet::Packet;
use cipher::Cipher;

/// The SPI and the sequence number.
const HEADER: usize = 8;
/// Lengths of the integrity check value, commonest first.
const CHECK_LENGTHS: [usize; 6] = [12, 16, 24, 32, 8, 0];
/// The null cipher has no initialisation vector, but AES-GMAC has (RFC 4543).
const NULL_IV_LENGTHS: [usize; 2] = [0, 8];
/// Voice fits in this: 20 ms of G.711 in an IPv6 tunnel takes 264 bytes. The SIP of an IMS does not.
const LONGEST_MEDIA: usize = 272;

/// Why a packet stays closed, with its SPI.
pub enum Closed {
    NoKey(u32),
    WrongKey(u32),
    /// The key of a registration between its two addresses does not open it.
    WrongChallenge(u32),
}

/// Whether a packet that we cannot open is long enough to matter.
pub fn may_be_signalling(packet: &Packet<'_>) -> bool {
    packet.payload.len() + packet.missing > LONGEST_MEDIA
}

/// Returns the inner protocol and its bytes, which lie in `scratch` if they were encrypted.
pub fn open<'a>(
    packet: &Packet<'a>,
    keys: &EspKeys,
    challenges: &Challenges,
    scratch: &'a mut Vec<u8>,
) -> Result<(IpNumber, &'a [u8]), Closed> {
    let spi = be32(packet.payload, 0).unwrap_or(0);
    let body = packet.payload.get(HEADER..).unwrap_or_default();
    let mut closed = Closed::NoKey(spi);
    let mut open_with = |cipher: &Cipher, otherwise| {
        closed = otherwise;
        let (protocol, inner) = strip_trailer(cipher.decrypt(body, scratch)?)?;
        Some((protocol, inner.len()))
    };
    let mut opened = keys
        .ciphers(spi, packet.src, packet.dst)
        .find_map(|cipher| open_with(cipher, Closed::WrongKey(spi)));
    if opened.is_none() {
        if let Some(plain) = NULL_IV_LENGTHS
            .into_iter()
            .find_map(|iv| strip_trailer(body.get(iv..)?))
        {
            return Ok(plain);
        }
        let mut captured = challenges
            .keys_between(packet.src, packet.dst)
            .flat_map(Cipher::of_gm);
        opened = captured.find_map(|cipher| open_with(&cipher, Closed::WrongChallenge(spi)));
    }
    let (protocol, length) = opened.ok_or(closed)?;
    Ok((protocol, &scratch[..length]))
}

/// The inner protocol and its bytes, if some length of integrity check leaves a valid trailer and header.
fn strip_trailer(plain: &[u8]) -> Option<(IpNumber, &[u8])> {
    CHECK_LENGTHS.into_iter().find_map(|check| {
        let [padded @ .., pad, protocol] = &plain[..plain.len().checked_sub(check)?] else {
            return None;
        };
        let (bytes, padding) = padded.split_at(padded.len().checked_sub(usize::from(*pad))?);
        // Padding counts up from one, though some senders leave it zero.
        let is_padding =
            padding.iter().copied().eq(1..=*pad) || padding.iter().all(|&byte| byte == 0);
        (is_padding && inner::is_plausible(IpNumber(*protocol), bytes)?)
            .then_some((IpNumber(*protocol), bytes))
    })
}
