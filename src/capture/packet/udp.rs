//! Tells what a UDP datagram (RFC 768) holds.
//!
//! Signalling is known by its content. A tunnel whose header is too plain for that is known by its port.

use etherparse::IpNumber;

use super::{Packet, tunnel};
use crate::capture::content::{self, Framing, Unit, hep};
use crate::capture::{SkipReason, be16, be32};
use crate::protocol::{Probe, Protocol};

const HEADER: usize = 8;
const DNS_PORT: u16 = 53;
const GTP_U_PORT: u16 = 2152;
const GTP_U_HEADER: usize = 8;
const VXLAN_PORTS: [u16; 3] = [4789, 4790, 8472];
/// The one flag that VXLAN always sets. The others are ignored on receipt (RFC 7348 section 5).
const VXLAN_IDENTIFIER: u8 = 0x08;
const GENEVE_PORT: u16 = 6081;
const IPSEC_NAT_PORT: u16 = 4500;
const SCTP_PORT: u16 = 9899;

/// A datagram of signalling.
#[derive(Clone, Copy)]
pub enum Datagram<'a> {
    Whole(Unit, &'a [u8]),
    /// The capture lacks its end.
    Cut,
    /// The capture has too little of it to tell whether it is signalling.
    Stub,
    /// SIP with no start line.
    Garbled,
    CutHep(&'a [u8]),
    Dns(&'a [u8]),
}

pub enum Content<'a> {
    Datagram(Datagram<'a>),
    Media,
    Tunnel(tunnel::Inner<'a>),
    /// Another transport between the same addresses.
    Transport(IpNumber, &'a [u8]),
}

/// RTP or RTCP (RFC 7983 section 7), unless the port says that these bytes begin DNS, an SPI, SCTP or VXLAN.
#[inline(always)]
pub fn is_media(datagram: &[u8]) -> bool {
    let is_plain = |at| {
        !matches!(
            be16(datagram, at),
            Some(DNS_PORT | IPSEC_NAT_PORT | SCTP_PORT)
        )
    };
    let ports = || [0, 2].map(|at| be16(datagram, at).unwrap_or(0));
    matches!(datagram.get(HEADER), Some(&first @ 0x80..=0xbf) if is_plain(0) && is_plain(2) && !is_vxlan(first, ports))
}

#[inline(always)]
fn is_vxlan(flags: u8, ports: impl Fn() -> [u16; 2]) -> bool {
    flags & VXLAN_IDENTIFIER != 0 && ports().iter().any(|port| VXLAN_PORTS.contains(port))
}

#[inline(always)]
pub fn classify<'a>(packet: &Packet<'a>) -> Result<Content<'a>, SkipReason> {
    let Some((header, rest)) = packet.payload.split_first_chunk::<HEADER>() else {
        return if packet.missing > 0 {
            Ok(Content::Datagram(Datagram::Stub))
        } else {
            Err(SkipReason::Malformed)
        };
    };
    let field = |at: usize| u16::from_be_bytes([header[at], header[at + 1]]);
    let ports = [field(0), field(2)];
    if is_media(packet.payload) {
        return Ok(Content::Media);
    }
    let length = usize::from(field(4))
        .checked_sub(HEADER)
        .unwrap_or(rest.len() + packet.missing);
    by_content(
        rest.get(..length).unwrap_or(rest),
        length,
        ports,
        packet.fault(),
    )
}

/// `length` is that of the `body` before any cut.
fn by_content(
    body: &[u8],
    length: usize,
    ports: [u16; 2],
    fault: SkipReason,
) -> Result<Content<'_>, SkipReason> {
    let is_cut = body.len() < length;
    let signalling = |unit, bytes| {
        Ok(Content::Datagram(if is_cut {
            Datagram::Cut
        } else {
            Datagram::Whole(unit, bytes)
        }))
    };
    let tunnel = |inner: Option<_>| inner.map(Content::Tunnel).ok_or(fault);
    let uses = |port| ports.contains(&port);
    // A datagram holds one SIP message (RFC 3261 section 18.3).
    let message = content::skip_keep_alives(body);
    let sip = content::sip_start(message);
    let is_gtp_length =
        || be16(body, 2).is_some_and(|inner| usize::from(inner) + GTP_U_HEADER == length);
    match body {
        _ if sip.starts_message() => signalling(Unit::Sip, message),
        _ if uses(DNS_PORT) => Ok(Content::Datagram(Datagram::Dns(body))),
        [0x30..=0x37, 0xff, ..] if uses(GTP_U_PORT) || is_gtp_length() => {
            tunnel(tunnel::gtp_u(body))
        }
        _ if body.starts_with(hep::MAGIC) && is_cut => {
            Ok(Content::Datagram(Datagram::CutHep(body)))
        }
        _ if body.starts_with(hep::MAGIC) => signalling(Unit::Hep, body),
        _ if let Some(protocol) = Protocol::recognise(Probe {
            bytes: body,
            length,
            ports,
        }) =>
        {
            signalling(Unit::Tabled(protocol), body)
        }
        [flags, _, _, _, _, ..] if is_vxlan(*flags, || ports) => tunnel(tunnel::vxlan(body)),
        [0..=0x3f, _, _, _, _, ..] if ports[1] == GENEVE_PORT => tunnel(tunnel::geneve(body)),
        _ if message.is_empty() && !is_cut => Err(SkipReason::Control),
        // RFC 3948 section 2: a zero SPI marks IKE, anything else is ESP.
        _ if uses(IPSEC_NAT_PORT) && be32(body, 0).is_some_and(|spi| spi != 0) => Ok(
            Content::Transport(IpNumber::ENCAPSULATING_SECURITY_PAYLOAD, body),
        ),
        // RFC 6951. The port alone may be RTCP's, so the packet must begin with a chunk that fits.
        _ if uses(SCTP_PORT) && is_sctp(body, length) => {
            Ok(Content::Transport(IpNumber::SCTP, body))
        }
        _ if is_cut && sip == Framing::Undecided => Ok(Content::Datagram(Datagram::Stub)),
        _ if content::has_sip_headers(body) => Ok(Content::Datagram(Datagram::Garbled)),
        _ => Err(SkipReason::NotSignalling),
    }
}

fn is_sctp(body: &[u8], length: usize) -> bool {
    matches!(body.get(12), Some(0..=15))
        && be16(body, 14).is_some_and(|chunk| (16..=length).contains(&(usize::from(chunk) + 12)))
}
