//! An E-RAB message in ASN.1's aligned packed encoding (3GPP TS 36.413 clause 9.3, ITU-T X.691).

use super::Edit;
use super::gtp::{USER_PLANE, VOICE_BEARER};
use crate::flow::integer;
use crate::protocol::BearerField;
use crate::protocol::codes::{ERAB_MODIFY, ERAB_RELEASE, ERAB_SETUP};
use crate::protocol::s1ap::{
    CAUSE_GROUP, CAUSES, ENB_UE_ID, MME_UE_ID, TO_MODIFY, TO_SET_UP, WITH_CAUSE, cause_bits,
};

const SET_UP: u32 = 39;
const MODIFIED: u32 = 37;
const RELEASED: u32 = 15;
/// The first of the NAS group.
const NORMAL_RELEASE: u32 = 2 * CAUSE_GROUP;
/// A ciphered message for the UE (3GPP TS 24.301 clause 9.1).
const NAS: [u8; 9] = [0x27, 1, 2, 3, 4, 1, 0xfe, 0xfe, 0xfe];
const BITS_PER_SECOND: u16 = 64_000;

#[derive(Clone)]
pub struct Draft {
    procedure: u8,
    is_request: bool,
    /// It is the UE's identifier at both nodes, and that of its tunnel.
    id: u32,
    priority: u32,
    qci: u32,
    cause: Option<u32>,
}

#[derive(Default)]
struct Writer {
    bytes: Vec<u8>,
    /// In the last octet.
    free_bits: usize,
}

impl Writer {
    fn bits(mut self, count: usize, value: u32) -> Self {
        for place in (0..count).rev() {
            if self.free_bits == 0 {
                self.bytes.push(0);
                self.free_bits = 8;
            }
            self.free_bits -= 1;
            let last = self.bytes.len() - 1;
            self.bytes[last] |= ((value >> place & 1) as u8) << self.free_bits;
        }
        self
    }

    fn octets(mut self, octets: &[u8]) -> Self {
        self.bytes.extend(octets);
        Self {
            free_bits: 0,
            ..self
        }
    }

    /// Every value here is shorter than 128 octets.
    fn open_type(self, value: &[u8]) -> Self {
        self.octets(&[value.len() as u8]).octets(value)
    }

    fn field(self, id: u32, value: Self) -> Self {
        self.octets(&[0, id as u8, 0]).open_type(&value.bytes)
    }

    fn identifier(id: u32) -> Self {
        let octets = &id.to_be_bytes()[(id.leading_zeros() as usize / 8).min(3)..];
        Self::default()
            .bits(2, octets.len() as u32 - 1)
            .octets(octets)
    }

    fn cause(self, cause: u32) -> Self {
        let (group, value) = (cause / CAUSE_GROUP, cause % CAUSE_GROUP);
        let writer = self.bits(4, group);
        let count = CAUSES[group as usize];
        match value.checked_sub(count) {
            Some(later) => writer.bits(1, 1).bits(7, later),
            None => writer.bits(1 + cause_bits(count), value),
        }
    }

    fn tunnel(self, id: u32) -> Self {
        self.bits(9, 31)
            .octets(&USER_PLANE.octets())
            .octets(&id.to_be_bytes())
    }
}

impl Draft {
    pub fn new(procedure: u8, is_request: bool, id: u32, priority: u8) -> Self {
        let cause = (is_request && procedure == ERAB_RELEASE).then_some(NORMAL_RELEASE);
        Self {
            procedure,
            is_request,
            id,
            priority: priority.into(),
            qci: 1,
            cause,
        }
    }

    pub(super) fn edit(&mut self, field: BearerField, edit: &Edit) -> Option<()> {
        let value = edit
            .value()
            .map_or(Some(1), |value| u32::try_from(integer(value)?).ok())?;
        match field {
            BearerField::Qci => self.qci = value,
            BearerField::Arp => self.priority = value,
            BearerField::Cause => {
                self.cause = Some(CAUSES.get((value / CAUSE_GROUP) as usize).map(|_| value)?)
            }
        }
        Some(())
    }

    fn quality(&self, item: Writer) -> Writer {
        let item = item
            .bits(3, 0b010)
            .octets(&[self.qci as u8])
            .bits(2, 0)
            .bits(4, self.priority)
            .bits(4, 0);
        (0..4).fold(item, |item, _| {
            item.bits(3, 1).octets(&BITS_PER_SECOND.to_be_bytes())
        })
    }

    /// The identifiers of the list and of its one item, and that item.
    fn bearer(&self) -> Option<(u32, u32, Writer)> {
        let item = Writer::default().bits(7, VOICE_BEARER.into());
        Some(match (self.procedure, self.is_request, self.cause) {
            (ERAB_SETUP, true, _) => (
                16,
                TO_SET_UP,
                self.quality(item).tunnel(self.id).open_type(&NAS),
            ),
            (ERAB_SETUP, false, None) => (28, SET_UP, item.tunnel(self.id)),
            (ERAB_SETUP, false, Some(cause)) => (29, WITH_CAUSE, item.cause(cause)),
            (ERAB_MODIFY, true, _) => (30, TO_MODIFY, self.quality(item).open_type(&NAS)),
            (ERAB_MODIFY, false, None) => (31, MODIFIED, item),
            (ERAB_MODIFY, false, Some(cause)) => (32, WITH_CAUSE, item.cause(cause)),
            (ERAB_RELEASE, true, Some(cause)) => (33, WITH_CAUSE, item.cause(cause)),
            (ERAB_RELEASE, false, None) => (69, RELEASED, item),
            (ERAB_RELEASE, false, Some(cause)) => (34, WITH_CAUSE, item.cause(cause)),
            _ => return None,
        })
    }

    pub(super) fn encode(&self) -> Vec<u8> {
        let start = |count| Writer::default().octets(&[0, 0, count]);
        let fields = match self.bearer() {
            Some((list, kind, item)) => start(3)
                .field(MME_UE_ID, Writer::identifier(self.id))
                .field(ENB_UE_ID, Writer::identifier(self.id))
                .field(list, Writer::default().octets(&[0]).field(kind, item)),
            None => start(0),
        };
        let kind = if self.is_request { 0 } else { 0x20 };
        Writer::default()
            .octets(&[kind, self.procedure, 0])
            .open_type(&fields.bytes)
            .bytes
    }
}
