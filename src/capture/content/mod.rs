//! Recognises signalling in bytes, and takes it out of its last wrapping.

mod framing;
pub mod hep;
pub mod http;
mod sigtran;
mod sip;
pub mod websocket;

pub use framing::{frame, resynchronise};
pub use sip::{has_sip_headers, sip_start, skip_keep_alives};

use super::hop::Hop;
use super::output::{Carriage, Origins, Output, Reported};
use super::{SkipReason, Wire};
use crate::protocol::{Probe, Protocol};

pub const MAX_MESSAGE: usize = 1 << 20;

/// What a transport can deliver: a message, or a wrapping around one.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Unit {
    Sip,
    Diameter,
    /// One message, or several in a datagram.
    Tabled(Protocol),
    /// M3UA, M2UA or M2PA.
    Sigtran,
    Hep,
    WebSocket,
}

/// What the front of some bytes holds.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Framing {
    Whole(Unit, usize),
    /// The start of a message, which has at least this length.
    Partial(usize),
    /// Too few bytes to tell.
    Undecided,
    Foreign,
}

impl Framing {
    /// For a message whose header gives its length.
    pub fn sized(unit: Unit, length: usize, bytes: &[u8]) -> Self {
        if length > MAX_MESSAGE {
            Self::Foreign
        } else if length > bytes.len() {
            Self::Partial(length)
        } else {
            Self::Whole(unit, length)
        }
    }

    pub fn starts_message(self) -> bool {
        matches!(self, Self::Whole(..) | Self::Partial(_))
    }
}

/// The protocol of the packet core that a whole message is in.
pub fn tabled_protocol(hop: Hop, bytes: &[u8]) -> Option<Protocol> {
    Protocol::recognise(Probe {
        bytes,
        length: bytes.len(),
        ports: [hop.src.port(), hop.dst.port()],
    })
}

/// Delivers one whole unit.
pub fn deliver<'o>(
    unit: Unit,
    carriage: Carriage,
    bytes: &[u8],
    origins: impl Origins<'o>,
    out: &mut Output<'_>,
) {
    match unit {
        Unit::Sip => out.message(carriage, Wire::Sip, bytes, origins),

        Unit::Diameter => out.message(carriage, Wire::Diameter, bytes, origins),
        Unit::Tabled(protocol) => {
            let mut rest = bytes;
            while !rest.is_empty()
                && let Some(message) = (protocol.format())
                    .and_then(|format| rest.split_off(..(format.first_length)(rest)?))
            {
                out.message(carriage, Wire::Tabled(protocol), message, origins.clone());
            }
        }
        Unit::Sigtran => match sigtran::open(bytes) {
            Ok((wire, message)) => out.message(carriage, wire, message, origins),
            Err(SkipReason::Malformed) => out.undecodable(carriage.hop, origins),
            Err(reason) => origins.skip_all(reason),
        },
        Unit::Hep => {
            let report = hep::Report::parse(bytes);
            match report.payload() {
                _ if report.is_commentary() => origins.skip_all(SkipReason::NotSignalling),
                Some(payload) if report.is_piece(&payload) => {
                    origins.clone().skip_all(SkipReason::Incomplete);
                    let piece = |origin| Reported {
                        carriage: report.carriage,
                        bytes: payload.into(),
                        origin,
                    };
                    out.reported
                        .extend(origins.into_iter().last().cloned().map(piece));
                }
                Some(payload) => deliver_wrapped(report.carriage, &payload, origins, out),
                None => out.undecodable(report.carriage.hop, origins),
            }
        }
        Unit::WebSocket => match websocket::message(bytes) {
            Some(message) => deliver_wrapped(carriage, &message, origins, out),
            None => out.undecodable(carriage.hop, origins),
        },
    }
}

fn deliver_wrapped<'o>(
    carriage: Carriage,
    bytes: &[u8],
    origins: impl Origins<'o>,
    out: &mut Output<'_>,
) {
    origins.clone().skip_all(SkipReason::Control);
    // Wrappings do not nest, which bounds the recursion.
    if skip_keep_alives(bytes).starts_with(hep::MAGIC)
        || !deliver_all(carriage, bytes, origins.clone(), out).is_empty()
    {
        origins.skip_all(SkipReason::NotSignalling);
    }
}

/// Delivers from bytes whose end is known to end a message, and returns what it did not recognise.
pub fn deliver_all<'b, 'o>(
    carriage: Carriage,
    bytes: &'b [u8],
    origins: impl Origins<'o>,
    out: &mut Output<'_>,
) -> &'b [u8] {
    let mut rest = skip_keep_alives(bytes);
    if rest.starts_with(hep::MAGIC) {
        deliver(Unit::Hep, carriage, rest, origins, out);
        return &[];
    }
    while !rest.is_empty() {
        let (unit, length) = match rest {
            _ if sigtran::is_message(rest) => (Unit::Sigtran, rest.len()),
            // Some stacks treat SCTP as a stream and pack messages together.
            [1, ..] => match frame(rest) {
                Framing::Whole(unit @ (Unit::Diameter | Unit::Sigtran), length) => (unit, length),
                _ => break,
            },

            _ if let Some(protocol) = tabled_protocol(carriage.hop, rest) => {
                (Unit::Tabled(protocol), rest.len())
            }
            _ if sip_start(rest).starts_message() => (Unit::Sip, rest.len()),

            _ => break,
        };
        deliver(unit, carriage, &rest[..length], origins.clone(), out);
        rest = &rest[length..];
    }
    rest
}
