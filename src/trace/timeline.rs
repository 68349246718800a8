//! What ties an outline to one call: when each event was seen, and where each party is.

use std::net::{IpAddr, SocketAddr};

use serde::{Deserialize, Serialize};

use super::{EventId, PartyId};
use crate::capture::{Frame, Timestamp};
use crate::protocol::Protocol;

/// One repeat may only have crossed the answer on its way.
const INSISTENT_REPEATS: u16 = 2;

#[derive(Debug, Clone, Default, Serialize, Deserialize)]
pub struct Timeline {
    /// The times of the call's first and last messages.
    pub start: Timestamp,
    pub last: Timestamp,
    /// By event.
    #[serde(with = "packed")]
    pub stamps: Vec<Stamp>,
    pub addresses: Vec<(PartyId, Address)>,
    /// A leg that may be the call's own could not be joined to it.
    pub may_lack_leg: bool,
    pub has_ciphered_nas: bool,
}

#[derive(Debug, Clone, Copy)]
pub struct Stamp {
    pub frame: Frame,
    /// Nanoseconds since the call's start.
    pub offset: i64,
    /// How often it was sent again, and how many nanoseconds later the last time was.
    pub repeats: u16,
    pub repeated_for: i64,
}

/// Where a party is.
#[derive(Debug, Clone, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub struct Address {
    pub protocol: Protocol,
    /// The port is 0 where it tells nothing.
    pub endpoint: SocketAddr,
    pub origin_host: Option<String>,
    pub point_code: Option<u32>,
}

impl Timeline {
    pub fn time(&self, event: EventId) -> Timestamp {
        Timestamp(self.start.0 + self.stamps[event].offset)
    }

    /// In nanoseconds.
    pub fn between(&self, earlier: EventId, later: EventId) -> i64 {
        self.stamps[later].offset - self.stamps[earlier].offset
    }

    /// Its sender kept repeating it, and so had no answer.
    pub fn is_insistent(&self, event: EventId) -> bool {
        self.stamps[event].repeats >= INSISTENT_REPEATS
    }

    /// Its sender was still repeating it after another event.
    pub fn is_insistent_after(&self, event: EventId, other: EventId) -> bool {
        self.is_insistent(event) && self.stamps[event].repeated_for > self.between(event, other)
    }

    pub fn addresses_of(&self, party: PartyId) -> impl Iterator<Item = &Address> {
        let of_party = self
            .addresses
            .iter()
            .filter(move |(owner, _)| *owner == party);
        of_party.map(|(_, address)| address)
    }

    pub fn hosts_of(&self, party: PartyId) -> impl Iterator<Item = IpAddr> {
        self.addresses_of(party)
            .map(|address| address.endpoint.ip())
    }
}

/// Stamps are most of what is kept of a call, and serde is slow at writing them a field at a time.
mod packed {
    use serde::{Deserializer, Serializer};

    use super::{Frame, Stamp};

    /// The bytes of the frame's number, the offset, the time of the repeats, and the tap beside their count.
    type Packed = [[u8; 8]; 4];

    fn pack(stamp: &Stamp) -> Packed {
        [
            stamp.frame.number.to_ne_bytes(),
            stamp.offset.to_ne_bytes(),
            stamp.repeated_for.to_ne_bytes(),
            (u64::from(stamp.frame.tap) << u16::BITS | u64::from(stamp.repeats)).to_ne_bytes(),
        ]
    }

    fn unpack(&[number, offset, repeated_for, rest]: &Packed) -> Stamp {
        let rest = u64::from_ne_bytes(rest);
        Stamp {
            frame: Frame {
                tap: (rest >> u16::BITS) as u16,
                number: u64::from_ne_bytes(number),
            },
            offset: i64::from_ne_bytes(offset),
            repeats: rest as u16,
            repeated_for: i64::from_ne_bytes(repeated_for),
        }
    }

    pub fn serialize<S: Serializer>(stamps: &[Stamp], out: S) -> Result<S::Ok, S::Error> {
        let packed: Vec<_> = stamps.iter().map(pack).collect();
        out.serialize_bytes(packed.as_flattened().as_flattened())
    }

    pub fn deserialize<'a, D: Deserializer<'a>>(input: D) -> Result<Vec<Stamp>, D::Error> {
        let bytes: &[u8] = serde_bytes::deserialize(input)?;
        Ok(bytes
            .as_chunks()
            .0
            .as_chunks()
            .0
            .iter()
            .map(unpack)
            .collect())
    }
}
