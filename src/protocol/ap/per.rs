//! As much of ASN.1's aligned packed encoding (ITU-T X.691) as the fields that are read need.
//!
//! The generated decoders of S1AP, NGAP and NAS have 250,000 lines, and add about 90 s of processor time to a release
//! build. They also hand back values and not places in the bytes, and redaction has to know the places.

use std::net::IpAddr;

use crate::protocol::tabled::address;

pub struct Reader<'a> {
    bytes: &'a [u8],
    /// In bits.
    position: usize,
}

impl<'a> Reader<'a> {
    pub fn new(bytes: &'a [u8]) -> Self {
        Self { bytes, position: 0 }
    }

    pub fn bits(&mut self, count: usize) -> Option<u32> {
        (0..count).try_fold(0, |value, _| {
            let bit = self.bytes.get(self.position / 8)? >> (7 - self.position % 8) & 1;
            self.position += 1;
            Some(value << 1 | u32::from(bit))
        })
    }

    pub fn flag(&mut self) -> Option<bool> {
        self.bits(1).map(|bit| bit == 1)
    }

    /// The start of an extensible sequence: which of its optional members it has. Additions come last, and are not
    /// read, so what follows a sequence that has any is lost.
    pub fn sequence<const OPTIONAL: usize>(&mut self) -> Option<[bool; OPTIONAL]> {
        let flags = self.bits(1 + OPTIONAL)?;
        Some(std::array::from_fn(|place| {
            flags >> (OPTIONAL - 1 - place) & 1 == 1
        }))
    }

    /// An extensible integer or enumeration that takes less than an octet.
    pub fn small(&mut self, bits: usize) -> Option<u32> {
        (!self.flag()?).then(|| self.bits(bits))?
    }

    /// From the start of the next octet.
    pub fn octets(&mut self, count: usize) -> Option<&'a [u8]> {
        let start = self.position.div_ceil(8);
        self.position = 8 * (start + count);
        self.bytes.get(start..start + count)
    }

    pub fn number(&mut self, octets: usize) -> Option<u32> {
        Some(
            self.octets(octets)?
                .iter()
                .fold(0, |value, &byte| value << 8 | u32::from(byte)),
        )
    }

    /// A number behind the count of its octets, which takes `bits`.
    pub fn long_number(&mut self, bits: usize) -> Option<u64> {
        let length = self.bits(bits)? as usize + 1;
        Some(
            self.octets(length)?
                .iter()
                .fold(0, |value, &byte| value << 8 | u64::from(byte)),
        )
    }

    /// A value behind its length (clauses 11.2 and 11.9). From 16 KiB on it comes in fragments, and all the rest is taken.
    pub fn open_type(&mut self) -> Option<&'a [u8]> {
        let length = match self.number(1)? {
            short @ ..0x80 => short as usize,
            long @ 0x80..0xc0 => ((long & 0x3f) << 8 | self.number(1)?) as usize,
            _ => Some(self.rest().len()).filter(|length| *length >= 1 << 14)?,
        };
        self.octets(length)
    }

    pub fn rest(&self) -> &'a [u8] {
        self.bytes
            .get(self.position.div_ceil(8)..)
            .unwrap_or_default()
    }

    /// An information element: its identifier, a criticality, and its value.
    pub fn field(&mut self) -> Option<(u16, &'a [u8])> {
        let id = self.number(2)? as u16;
        self.bits(2)?;
        Some((id, self.open_type()?))
    }

    /// Passes over the `iE-Extensions` of a sequence, if it has them.
    pub fn skip_extensions(&mut self, are_present: bool) -> Option<()> {
        if are_present {
            (0..=self.number(2)?).try_for_each(|_| self.field().map(drop))?;
        }
        Some(())
    }

    /// A transport layer address and a TEID. Of a dual address, IPv4 comes first.
    pub fn tunnel_end(&mut self) -> Option<(IpAddr, u32)> {
        let bits = self.small(8)? as usize + 1;
        let octets = self.octets(bits.div_ceil(8))?;
        Some((
            address(octets).or_else(|| address(octets.get(..4)?))?,
            self.number(4)?,
        ))
    }
}
