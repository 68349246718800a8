//! The NAS of EPS and of 5GS (3GPP TS 24.301 and TS 24.501, clauses 8 and 9), which rides in S1AP, NGAP and HTTP.
//!
//! The two have many messages in common, so they are one protocol here.

mod identity;
pub mod layout;
pub(super) mod template;
mod values;

use std::sync::LazyLock;

use super::dictionary::Codes;
use super::tabled::{Format, Reading, Row};
use super::{CoreField, Description, Part, Syntax, Trait};
use layout::{Layout, Slot, is_long, take_value};
pub use values::types;

pub static DESCRIPTION: Description = Description {
    id: "nas",
    rules: ["nas-unanswered", "nas-refused"],
    transports: &[],
    port: 0,
    payload_protocol: 0,
    ping: None,
    syntax: Syntax::Tabled(&FORMAT),
};

static FORMAT: Format = Format {
    messages: LazyLock::new(|| Row::all(include_str!("messages.tsv"))),
    elements: LazyLock::new(Vec::new),
    causes: None,
    recognises: |_| false,
    first_length: |bytes| Some(bytes.len()),
    decode,
    is_on_radio_side: true,
};

// Protocol discriminators (3GPP TS 24.007 clause 11.2.3.1.1). Those of EPS take the low half of the first byte.
pub const EMM: u8 = 0x7;
pub const ESM: u8 = 0x2;
pub const MM_5GS: u8 = 0x7e;
pub const SM_5GS: u8 = 0x2e;

// The codes of messages, as the tables have them.
pub const IN_5GS: u16 = 0x500;
pub const CIPHERED: u16 = 0x00;
const UNREADABLE: u16 = 0x01;
/// It has no type, and is known by this security header.
pub const EPS_SERVICE_REQUEST: u16 = 0x0c;
pub const DETACH_REQUEST: u16 = 0x45;
pub const FROM_NETWORK: u16 = 0x100;
/// The types from here on are those of session management.
pub const FIRST_OF_SESSIONS: u8 = 0xc0;
const CONFIGURATION_UPDATE: u16 = 0x554;
const UL_TRANSPORT: u16 = 0x567;
/// The UE acknowledges these only if they give it a new GUTI: the accepts of a TAU and of a registration.
const MAY_GIVE_GUTI: [u16; 2] = [0x49, 0x542];

// Elements of one byte, by their high half.
pub const REQUEST_TYPE: u8 = 0x8;
pub const UPDATE_INDICATION: u8 = 0xd;

#[derive(Clone, Copy, PartialEq, Eq)]
enum Family {
    Emm,
    Esm,
    Mobility5gs,
    Session5gs,
}

impl Family {
    fn causes(self) -> Codes {
        Codes(match self {
            Self::Emm => include_str!("emm-causes.tsv"),
            Self::Esm => include_str!("esm-causes.tsv"),
            Self::Mobility5gs => include_str!("5gmm-causes.tsv"),
            Self::Session5gs => include_str!("5gsm-causes.tsv"),
        })
    }

    fn is_5gs(self) -> bool {
        matches!(self, Self::Mobility5gs | Self::Session5gs)
    }
}

/// Labs nearly always use the null cipher, so what a header calls ciphered is read all the same, if it parses.
fn decode<'a>(bytes: &'a [u8], reading: &mut Reading<'a>) -> Option<()> {
    let is_5gs = matches!(bytes.first(), Some(&(MM_5GS | SM_5GS)));
    let (security, header) = match *bytes {
        [MM_5GS, kind, ..] => (kind & 0xf, 7),
        [first, ..] if first & 0xf == EMM => (first >> 4, 6),
        _ => (0, 0),
    };
    let is_protected = (1..=5).contains(&security);
    let may_be_ciphered = matches!(security, 2 | 4);
    let plain = if is_protected { bytes.get(header..).unwrap_or(bytes) } else { bytes };
    let mut attempt = reading.attempt();
    // Of random bytes, one run in some hundreds starts like a message of EPS, so there all of it has to parse.
    let is_read = !(may_be_ciphered && reading.is_ciphered)
        && read_plain(plain, &mut attempt).is_some_and(|is_whole| is_whole || is_5gs || !may_be_ciphered);
    if is_read {
        reading.adopt(attempt);
    } else {
        reading.begin(if may_be_ciphered { CIPHERED } else { UNREADABLE })?;
        note_way(reading, is_5gs);
        reading.blank(plain);
    }
    Some(())
}

fn note_way(reading: &mut Reading, is_5gs: bool) {
    if let Some(is_uplink) = reading.is_uplink {
        reading.set_way(is_uplink, [Part::Ue, if is_5gs { Part::Amf } else { Part::Mme }]);
    }
}

/// Returns whether its optional elements fill it exactly.
fn read_plain<'a>(bytes: &'a [u8], reading: &mut Reading<'a>) -> Option<bool> {
    let (family, kind, mut rest) = match *bytes {
        [MM_5GS, 0, kind, ..] => (Family::Mobility5gs, kind, &bytes[3..]),
        [SM_5GS, _, _, kind, ..] => (Family::Session5gs, kind, &bytes[4..]),
        [EMM, kind @ 0x40..=0xff, ..] => (Family::Emm, kind, &bytes[2..]),
        [first @ 0xc0..=0xff, _, _, _] if first & 0xf == EMM => (Family::Emm, EPS_SERVICE_REQUEST as u8, &bytes[2..]),
        [first, _, kind, ..] if first & 0xf == ESM => (Family::Esm, kind, &bytes[3..]),
        _ => return None,
    };
    let code = u16::from(kind) + if family.is_5gs() { IN_5GS } else { 0 };
    let name = reading.begin(code)?;
    let is_backwards = reading.is_uplink.is_some_and(|is_uplink| name.is(if is_uplink { Trait::Down } else { Trait::Up }));
    if is_backwards || (kind >= FIRST_OF_SESSIONS) != matches!(family, Family::Esm | Family::Session5gs) {
        return None;
    }
    note_way(reading, family.is_5gs());
    read_references(family, bytes, reading);
    reading.gist().needs_no_answer = MAY_GIVE_GUTI.contains(&code) || code == CONFIGURATION_UPDATE;
    let is_networks_detach = code == DETACH_REQUEST && reading.is_uplink == Some(false);
    let layout = Layout::of(code + if is_networks_detach { FROM_NETWORK } else { 0 });
    let mut payload = None;
    for &slot in &layout.mandatory {
        let is_session_message = slot == Slot::Payload && rest.split_off_first()? & 0xf == 1;
        let value = match slot.fixed_length() {
            Some(length) => rest.split_off(..length)?,
            None => take_value(&mut rest, slot.is_long())?,
        };
        match is_session_message {
            true => payload = Some(value),
            false => values::read(slot, value, family, reading),
        }
    }
    let is_whole = read_optional(code, layout, &mut rest, family, reading).is_some();
    reading.blank(rest);
    // An AMF that cannot forward a message sends it back, with a cause.
    match payload {
        Some(payload) if reading.gist().failure.is_none() => reading.carry(name.protocol(), payload),
        Some(returned) => reading.blank(returned),
        None => {}
    }
    Some(is_whole)
}

/// A procedure that the UE begins has a transaction identity, and any other is known by its bearer or its session.
fn read_references(family: Family, header: &[u8], reading: &mut Reading) {
    let (field, resource, transaction) = match family {
        Family::Esm => (CoreField::Bearer, header[0] >> 4, header[1]),
        Family::Session5gs => (CoreField::PduSession, header[1], header[2]),
        Family::Emm | Family::Mobility5gs => return,
    };
    let [resource, transaction] = [resource, transaction].map(|id| Some(id).filter(|id| *id != 0));
    reading.gist().references = [resource.map(u64::from), transaction.map(u64::from), None];
    reading.ties.session = resource.filter(|_| family.is_5gs());
    if let Some(id) = resource {
        reading.put(field, id);
    }
}

/// Leaves in `rest` what it could not read.
fn read_optional<'a>(code: u16, layout: &Layout, rest: &mut &'a [u8], family: Family, reading: &mut Reading<'a>) -> Option<()> {
    while let Some((&identifier, mut later)) = rest.split_first() {
        let listed = layout.optional.iter().find(|(listed, ..)| *listed == identifier);
        let (slot, has_length) = listed.map_or((Slot::Lv, true), |&(_, slot, has_length)| (slot, has_length));
        let is_one_byte = identifier >= 0x80;
        match (code, identifier >> 4) {
            (UL_TRANSPORT, REQUEST_TYPE) => values::put_type(reading, types::REQUEST_5GS, identifier & 7),
            (CONFIGURATION_UPDATE, UPDATE_INDICATION) => reading.gist().needs_no_answer = identifier & 1 == 0,
            _ if is_one_byte => {}
            _ => {
                let value = match has_length {
                    true => take_value(&mut later, is_long(identifier))?,
                    false => later.split_off(..slot.fixed_length()?)?,
                };
                values::read(slot, value, family, reading);
                if MAY_GIVE_GUTI.contains(&code) && matches!(slot, Slot::EpsId | Slot::Id5gs) {
                    reading.gist().needs_no_answer = false;
                }
            }
        }
        reading.element(0, if is_one_byte { identifier & 0xf0 } else { identifier }.into());
        *rest = later;
    }
    Some(())
}
