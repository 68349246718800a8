//! What S1AP and NGAP have in common, in ASN.1's aligned packed encoding (ITU-T X.691).

use super::{Draft, USER_PLANE};
use crate::protocol::ap::{CAUSE_GROUP, CORE, Dialect, OUTCOME, RAN, cause_bits};
use crate::protocol::{Subject, Trait};

/// The first cause of the NAS group, and the first of the miscellaneous one.
pub const NORMAL_RELEASE: u32 = 2 * CAUSE_GROUP;
const OVERLOAD: u32 = 4 * CAUSE_GROUP;
pub const BITS_PER_SECOND: [u8; 2] = 64_000_u16.to_be_bytes();

#[derive(Default)]
pub struct Writer {
    pub bytes: Vec<u8>,
    /// In the last octet.
    free_bits: usize,
}

impl Writer {
    pub fn bits(mut self, count: usize, value: u32) -> Self {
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

    pub fn octets(mut self, octets: &[u8]) -> Self {
        self.bytes.extend(octets);
        Self {
            free_bits: 0,
            ..self
        }
    }

    pub fn open_type(self, value: &[u8]) -> Self {
        match value.len() as u16 {
            short @ ..0x80 => self.octets(&[short as u8]).octets(value),
            long => self.octets(&(0x8000 | long).to_be_bytes()).octets(value),
        }
    }

    pub fn field(self, id: u16, value: Self) -> Self {
        self.octets(&id.to_be_bytes())
            .octets(&[0])
            .open_type(&value.bytes)
    }

    /// A sequence of information elements.
    pub fn fields(fields: Vec<(u16, Self)>) -> Self {
        let start = Self::default().octets(&[0, 0, fields.len() as u8]);
        fields
            .into_iter()
            .fold(start, |all, (id, value)| all.field(id, value))
    }

    /// Behind the count of its octets, which takes `bits`.
    pub fn long_number(self, bits: usize, number: u32) -> Self {
        let octets = &number.to_be_bytes()[(number.leading_zeros() as usize / 8).min(3)..];
        self.bits(bits, octets.len() as u32 - 1).octets(octets)
    }

    pub fn cause(self, dialect: &Dialect, cause: u32) -> Self {
        let (group, value) = ((cause / CAUSE_GROUP).min(4), cause % CAUSE_GROUP);
        let (writer, count) = (
            self.bits(dialect.group_bits, group),
            dialect.cause_counts[group as usize],
        );
        match value.checked_sub(count) {
            Some(later) => writer.bits(1, 1).bits(7, later),
            None => writer.bits(1 + cause_bits(count), value),
        }
    }

    pub fn tunnel(self, id: u32) -> Self {
        self.bits(9, 31)
            .octets(&USER_PLANE.octets())
            .octets(&id.to_be_bytes())
    }
}

/// The elements that differ between the two.
pub struct Particulars {
    /// Those of the pair of identifiers in a release, of the core's old one in a path switch, and of whom to page.
    pub ids: [u16; 3],
    pub temporary_identity: Writer,
    /// A list of bearers or sessions, with whether it holds the NAS message and the cause.
    pub list: Option<(u16, Writer, bool)>,
}

pub fn encode(
    draft: &Draft,
    dialect: &Dialect,
    Particulars {
        ids: [pair, source, paged],
        temporary_identity,
        list,
    }: Particulars,
) -> Vec<u8> {
    let (name, new) = (draft.name, Writer::default);
    let id = |writer: Writer, side: usize| writer.long_number(dialect.length_bits[side], draft.id);
    let own_element = |side: usize| (dialect.connection[side].0, id(new(), side));
    let is_of_link = name.is_upkeep()
        || name
            .as_request()
            .row()
            .is_some_and(|row| row.stage.kinds == [Subject::Link]);
    let mut fields = match name.row().map_or("", |row| row.name) {
        _ if is_of_link => Vec::new(),
        "Paging" => vec![(paged, temporary_identity)],
        "Initial UE Message" => vec![own_element(RAN)],
        "Handover Request" | "Handover Failure" => vec![own_element(CORE)],
        "Path Switch Request" => vec![own_element(RAN), (source, id(new(), CORE))],
        "UE Context Release Command" => vec![(pair, id(id(new().bits(4, 0), CORE), RAN))],
        _ => vec![own_element(CORE), own_element(RAN)],
    };
    let holds_all = list.as_ref().is_some_and(|(.., holds_all)| *holds_all);
    let usual = match () {
        () if name.is_failure() || name.is(Trait::Alarm) => Some(OVERLOAD),
        () => name.is(Trait::Complaint).then_some(NORMAL_RELEASE),
    };
    if !holds_all {
        fields.extend(
            draft
                .cause()
                .or(usual)
                .map(|cause| (dialect.cause, new().cause(dialect, cause))),
        );
        fields.extend(
            draft
                .nas(true)
                .map(|nas| (dialect.nas, new().open_type(&nas))),
        );
    }
    fields.extend(list.map(|(id, items, _)| (id, items)));
    if ["Handover Required", "Handover Request"]
        .iter()
        .any(|handover| name.is_called(handover))
    {
        // Its content is the radio network's own. That there is no type of handover keeps a decoder from reading it.
        fields.push((dialect.container, new().open_type(&draft.id.to_be_bytes())));
    }
    let head = [
        (draft.code() / OUTCOME) as u8 * 0x20,
        (draft.code() % OUTCOME) as u8,
        0,
    ];
    new()
        .octets(&head)
        .open_type(&Writer::fields(fields).bytes)
        .bytes
}
