//! NGAP (3GPP TS 38.413 clause 9.4).

mod flows;

use std::sync::LazyLock;

use super::ap::{CORE, Dialect, Reader, note_resource};
use super::dictionary::Codes;
use super::tabled::{Element, Format, Reading, Row};
use super::{CoreField, Description, Part, Protocol, Syntax, Tie};
use crate::capture::Transport;
pub use flows::{FLOWS_TO_ADD, FLOWS_TO_SET_UP, UPLINK_TUNNEL};

pub static DESCRIPTION: Description = Description {
    id: "ngap",
    rules: ["ngap-unanswered", "ngap-refused"],
    transports: &[Transport::Sctp],
    port: 38412,
    payload_protocol: 60,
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
    protocol: Protocol::Ngap,
    parts: [Part::Gnb, Part::Amf],
    connection: [(85, "ran_ue_id"), (10, "amf_ue_id")],
    length_bits: [2, 3],
    cause: 15,
    nas: 38,
    container: 101,
    // Error Indication, Handover Request, Initial UE Message, NG Reset, NG Setup, Paging, Path Switch, and a release.
    signatures: &[(9, 15), (13, 73), (15, 38), (20, 88), (21, 15), (21, 27), (21, 96), (24, PAGING_ID), (25, SOURCE_AMF_UE_ID), (41, UE_IDS)],
    causes: Codes(include_str!("causes.tsv")),
    group_bits: 3,
    cause_counts: [45, 2, 4, 7, 6],
    read_element,
};

// The identifiers of elements (clause 9.4.7).
pub const S_TMSI: u16 = 26;
pub const SOURCE_AMF_UE_ID: u16 = 100;
pub const UE_IDS: u16 = 114;
pub const PAGING_ID: u16 = 115;

/// What a list of PDU sessions is for, which says what its items and their transfers hold.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Sessions {
    ToSetUp,
    ToSetUpForHandover,
    ToModify,
    SetUp,
    Modified,
    /// `refuses`: the request was refused for them. A handover goes on without those that failed.
    Failed { refuses: bool },
    /// To be released, or released by the gNB.
    Released,
    Notified,
}

fn read_element<'a>(id: u16, reader: &mut Reader<'a>, reading: &mut Reading<'a>) -> Option<()> {
    let list = match id {
        UE_IDS => return DIALECT.read_identifiers(reader, reading),
        SOURCE_AMF_UE_ID => return DIALECT.read_identifier(CORE, reader, reading),
        S_TMSI | PAGING_ID => {
            // The choice of a paging identity, of which there is only this one.
            reader.bits(usize::from(id == PAGING_ID))?;
            reader.sequence::<1>()?;
            reading.temporary_identity(Tie::Names, reader.bits(16)? as u8, reader.number(4)?);
            return Some(());
        }
        71 | 74 => Sessions::ToSetUp,
        73 => Sessions::ToSetUpForHandover,
        64 => Sessions::ToModify,
        72 | 75 => Sessions::SetUp,
        65 => Sessions::Modified,
        54 | 55 | 58 | 132 => Sessions::Failed { refuses: true },
        56 => Sessions::Failed { refuses: false },
        57 | 67..=69 | 79 => Sessions::Released,
        66 => Sessions::Notified,
        _ => return None,
    };
    let sessions = (0..=reader.number(1)?).map(|_| read_session(list, reader, reading));
    let sessions: Vec<_> = sessions.collect::<Option<_>>()?;
    if let [only] = sessions[..] {
        reading.ties.session = Some(only);
    }
    reading.member("pdu_sessions", sessions);
    Some(())
}

/// Returns its identifier.
fn read_session<'a>(list: Sessions, item: &mut Reader<'a>, reading: &mut Reading<'a>) -> Option<u8> {
    let [has_nas, is_extended] = match list {
        Sessions::ToSetUp | Sessions::ToModify => item.sequence()?,
        _ => [false, item.sequence::<1>()?[0]],
    };
    let id = item.number(1)?;
    reading.put(CoreField::PduSession, id);
    note_resource(reading, id);
    if has_nas {
        reading.carry(Protocol::Nas, item.open_type()?);
    }
    if matches!(list, Sessions::ToSetUp | Sessions::ToSetUpForHandover) {
        let [has_differentiator, is_extended] = item.sequence()?;
        let service = item.bits(8)? as u8;
        reading.slice(service, if has_differentiator { Some(item.octets(3)?) } else { None });
        item.skip_extensions(is_extended)?;
    }
    // A transfer has a length of its own, so one that cannot be read to its end spoils no other.
    flows::read_transfer(list, id, &mut Reader::new(item.open_type()?), reading);
    item.skip_extensions(is_extended)?;
    Some(id as u8)
}
