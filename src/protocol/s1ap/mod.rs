//! S1AP (3GPP TS 36.413 clause 9.3).

use std::sync::LazyLock;

use super::ap::{CORE, Dialect, Reader, note_resource};
use super::dictionary::Codes;
use super::tabled::{Element, Format, Reading, Row, nibbles};
use super::{CoreField, Description, Part, Protocol, Syntax, Tie, Trait};
use crate::capture::Transport;

pub static DESCRIPTION: Description = Description {
    id: "s1ap",
    rules: ["s1ap-unanswered", "s1ap-refused"],
    transports: &[Transport::Sctp],
    port: 36412,
    payload_protocol: 18,
    ping: None,
    syntax: Syntax::Tabled(&FORMAT),
};

static FORMAT: Format = Format {
    messages: LazyLock::new(|| Row::all(include_str!("messages.tsv"))),
    elements: LazyLock::new(|| Element::all(include_str!("elements.tsv"))),
    causes: Some(DIALECT.causes),
    recognises: |probe| DIALECT.recognises(probe),
    first_length: |bytes| Some(bytes.len()),
    decode: |bytes, reading| DIALECT.decode(bytes, reading),
    is_on_radio_side: true,
};

pub static DIALECT: Dialect = Dialect {
    protocol: Protocol::S1ap,
    parts: [Part::Enb, Part::Mme],
    connection: [(8, "enb_ue_id"), (0, "mme_ue_id")],
    length_bits: [2, 2],
    cause: 2,
    nas: 26,
    container: 104,
    // Handover Request, Path Switch, Paging, Initial UE Message, Reset, Error Indication, S1 Setup, and a release.
    signatures: &[(1, 53), (3, SOURCE_MME_UE_ID), (10, PAGING_ID), (12, 26), (14, 92), (15, 2), (17, 2), (17, 59), (17, 105), (23, UE_IDS)],
    causes: Codes(include_str!("causes.tsv")),
    group_bits: 4,
    cause_counts: [36, 2, 4, 7, 6],
    read_element,
};

// The identifiers of elements (clause 9.3.6).
pub const PAGING_ID: u16 = 43;
pub const SOURCE_MME_UE_ID: u16 = 88;
pub const S_TMSI: u16 = 96;
pub const UE_IDS: u16 = 99;
/// The lists of E-RABs that are to be set up, modified or released, or that were.
const LISTS: [u16; 11] = [16, 19, 24, 28, 30, 31, 33, 51, 53, 69, 110];
/// The lists of those that a request was refused for. A handover goes on without those in list 19.
const FAILED_LISTS: [u16; 5] = [29, 32, 34, 48, 205];

// The identifiers of their items.
pub const TO_SET_UP: u16 = 17;
pub const TO_SET_UP_WITH_CONTEXT: u16 = 52;
pub const TO_SET_UP_FOR_HANDOVER: u16 = 27;
pub const TO_MODIFY: u16 = 36;
pub const WITH_CAUSE: u16 = 35;
const NOT_ADMITTED: u16 = 21;

fn read_element<'a>(id: u16, reader: &mut Reader<'a>, reading: &mut Reading<'a>) -> Option<()> {
    match id {
        UE_IDS => DIALECT.read_identifiers(reader, reading),
        SOURCE_MME_UE_ID => DIALECT.read_identifier(CORE, reader, reading),
        // Clause 9.2.3.13: an S-TMSI, or else an IMSI of 3 to 8 octets.
        PAGING_ID if reader.small(1)? == 1 => {
            let length = reader.bits(3)? as usize + 3;
            reading.identity(CoreField::Imsi, nibbles(reader.octets(length)?));
            Some(())
        }
        S_TMSI | PAGING_ID => {
            reader.sequence::<1>()?;
            reading.temporary_identity(Tie::Names, reader.bits(8)? as u8, reader.number(4)?);
            Some(())
        }
        _ if LISTS.contains(&id) || FAILED_LISTS.contains(&id) => {
            let mut bearers = Vec::new();
            for _ in 0..=reader.number(1)? {
                let (kind, item) = reader.field()?;
                bearers.push(read_bearer(kind, &mut Reader::new(item), reading, FAILED_LISTS.contains(&id))?);
            }
            reading.member("e_rabs", bearers);
            Some(())
        }
        _ => None,
    }
}

/// Returns its identifier.
fn read_bearer<'a>(kind: u16, item: &mut Reader<'a>, reading: &mut Reading<'a>, has_failed: bool) -> Option<u32> {
    let has_nas = match kind {
        TO_SET_UP_WITH_CONTEXT => item.sequence::<2>()?[0],
        _ => item.sequence::<1>().map(|_| matches!(kind, TO_SET_UP | TO_MODIFY))?,
    };
    let id = item.small(4)?;
    reading.put(CoreField::Bearer, id);
    note_resource(reading, id);
    let mut tunnel = None;
    match kind {
        WITH_CAUSE | NOT_ADMITTED => DIALECT.read_cause(item, reading, has_failed)?,
        TO_MODIFY => read_quality(item, reading)?,
        TO_SET_UP | TO_SET_UP_WITH_CONTEXT => {
            read_quality(item, reading)?;
            tunnel = Some(item.tunnel_end()?);
        }
        TO_SET_UP_FOR_HANDOVER => {
            tunnel = Some(item.tunnel_end()?);
            read_quality(item, reading)?;
        }
        _ => {}
    }
    let tunnel = tunnel.map(|(address, id)| reading.tunnel(address, id));
    let name = reading.gist().name;
    if name.is(Trait::Bearer) && !name.is_answer() {
        // A set-up has the tunnel of its Create Bearer Request. Later requests name only the E-RAB.
        let named = DIALECT.tie_bearer(reading, id);
        reading.ties.clues.seeks.push(tunnel.unwrap_or(named));
    }
    if has_nas {
        reading.carry(Protocol::Nas, item.open_type()?);
    }
    Some(id)
}

/// Clauses 9.2.1.15, 9.2.1.18 and 9.2.1.60.
fn read_quality(item: &mut Reader, reading: &mut Reading) -> Option<()> {
    let [is_guaranteed, is_extended] = item.sequence()?;
    reading.quality(CoreField::Qci, item.number(1)?);
    let [is_priority_extended] = item.sequence()?;
    reading.put(CoreField::Arp, item.bits(4)?);
    let _pre_emption = item.bits(2)?;
    item.skip_extensions(is_priority_extended)?;
    if is_guaranteed {
        let [are_rates_extended] = item.sequence()?;
        // The maximum and the guaranteed bit rate, each for both directions.
        (0..4).try_for_each(|_| item.long_number(3).map(drop))?;
        item.skip_extensions(are_rates_extended)?;
    }
    item.skip_extensions(is_extended)
}
