//! A NAS message, with no security header, written by the layout that it is read by.

use super::{Draft, PDU_SESSION, packed};
use crate::protocol::nas::layout::{Layout, Slot, is_long};
use crate::protocol::nas::{
    CIPHERED, DETACH_REQUEST, EMM, EPS_SERVICE_REQUEST, ESM, FIRST_OF_SESSIONS, FROM_NETWORK,
    IN_5GS, MM_5GS, REQUEST_TYPE, SM_5GS, types,
};
use crate::protocol::{Protocol, Subject, Trait};

/// That of the MME, and the pointer of the AMF.
pub const NODE_CODE: u8 = 1;
/// MCC 001 and MNC 01, which are for tests.
const NETWORK: [u8; 3] = [0x00, 0xf1, 0x10];
const PROTOCOL_ERROR: u32 = 111;
const REGULAR_DEACTIVATION: u32 = 36;

/// Where a name has a code for each direction, the downlink's is the last.
fn code(draft: &Draft) -> u16 {
    let codes = draft.name.row().map_or(&[][..], |row| row.codes());
    let mut of_system = codes
        .iter()
        .copied()
        .filter(|&code| (code >= IN_5GS) == draft.is_5gs);
    let is_later = draft.is_uplink == draft.name.is_answer();
    let found = if is_later {
        of_system.next_back()
    } else {
        of_system.next()
    };
    found.unwrap_or(draft.code())
}

fn type_number(draft: &Draft, words: types::Words) -> u8 {
    let wanted = draft.values.kind.as_deref();
    words
        .iter()
        .find(|(_, word)| Some(*word) == wanted)
        .unwrap_or(&words[0])
        .0
}

fn inner(draft: &Draft, usual: &str) -> Option<Vec<u8>> {
    Some(plain(&Draft {
        name: draft.carries.or(Protocol::Nas.message(usual))?,
        carries: None,
        ..draft.clone()
    }))
}

/// `None` for an optional element that the message does without.
fn value(slot: Slot, draft: &Draft) -> Option<Vec<u8>> {
    let (values, tmsi, name) = (&draft.values, draft.id.to_be_bytes(), draft.name);
    let is_first_access = matches!(
        name.opens(),
        Some(Subject::Attach | Subject::Registration5gs)
    ) && !matches!(values.kind.as_deref(), Some("mobility" | "periodic"));
    let shows_imsi = is_first_access || name.is_called("Identity Response");
    // An odd number of digits, of an IMSI.
    let imsi = || packed(&format!("9{}", draft.imsi));
    let slice = || values.slice.clone();
    Some(match slot {
        Slot::Fixed(length) => vec![1; length],
        Slot::Lv => vec![0xe0; 8],
        Slot::Lve => vec![1, 0, 0, 4],
        Slot::Cause => vec![
            draft
                .cause()
                .or(name.is_failure().then_some(PROTOCOL_ERROR))
                .unwrap_or(if name.is(Trait::Alarm) {
                    PROTOCOL_ERROR
                } else {
                    REGULAR_DEACTIVATION
                }) as u8,
        ],
        Slot::AttachType => vec![0x70 | type_number(draft, types::ATTACH)],
        Slot::UpdateType => vec![type_number(draft, types::UPDATE)],
        Slot::ExtendedType => vec![type_number(draft, types::EXTENDED)],
        Slot::RegistrationType => vec![0x70 | type_number(draft, types::REGISTRATION)],
        Slot::ServiceType => vec![type_number(draft, types::SERVICE) << 4],
        Slot::EpsRequestType => vec![0x10 | type_number(draft, types::REQUEST_EPS)],
        Slot::DetachType => vec![if values.kind.as_deref() == Some(types::SWITCH_OFF) {
            9
        } else {
            1
        }],
        Slot::Algorithms => vec![values.cipher << 4 | 2],
        Slot::Session => vec![PDU_SESSION],
        Slot::Id => imsi(),
        Slot::OtherId => [&[0xf4][..], &tmsi].concat(),
        Slot::EpsId if shows_imsi => imsi(),
        Slot::EpsId => [&[0xf6][..], &NETWORK, &[0, 1, NODE_CODE], &tmsi].concat(),
        // A SUCI with the null scheme.
        Slot::Id5gs if shows_imsi => [
            &[0x01][..],
            &NETWORK,
            &[0xf0, 0xff, 0, 0],
            &packed(&draft.imsi[5..]),
        ]
        .concat(),
        Slot::Id5gs if name.opens() == Some(Subject::ServiceRequest) => {
            [&[0xf4, 0, NODE_CODE][..], &tmsi].concat()
        }
        Slot::Id5gs => [&[0xf2][..], &NETWORK, &[1, 0, NODE_CODE], &tmsi].concat(),
        Slot::Esm => inner(
            draft,
            match name.row()?.name {
                "Attach Request" => "PDN Connectivity Request",
                "Attach Accept" => "Activate Default EPS Bearer Context Request",
                "Attach Complete" => "Activate Default EPS Bearer Context Accept",
                _ => "",
            },
        )?,
        Slot::Payload => inner(
            draft,
            if draft.is_uplink {
                "PDU Session Establishment Request"
            } else {
                "5GSM Status"
            },
        )?,
        Slot::Whole => return None,
        Slot::EpsQos => vec![values.class],
        Slot::Apn | Slot::Dnn => draft.network_name(),
        Slot::PdnAddress => [&[1][..], &draft.media[0].ip().octets()].concat(),
        Slot::Tft => draft.template(true),
        Slot::Slice => slice(),
        Slot::Slices => [vec![values.slice.len() as u8], slice()].concat(),
        Slot::Rules => {
            // One rule with one filter, then its precedence and its flow. The default rule matches all.
            let filter = if draft.is_dedicated {
                draft.filter()
            } else {
                vec![1, 1]
            };
            let rule = [
                vec![if draft.is_dedicated { 0x21 } else { 0x31 }, 0x31],
                filter,
                vec![0xff, 1 + u8::from(draft.is_dedicated)],
            ]
            .concat();
            [vec![1, 0, rule.len() as u8], rule].concat()
        }
        Slot::Flows => vec![
            1 + u8::from(draft.is_dedicated),
            0x20,
            0x41,
            1,
            1,
            values.class,
        ],
    })
}

/// The few values that a decoder checks, of the mandatory elements that are not read. Each by its message and its place.
const UNREAD: [(u16, usize, &[u8]); 12] = [
    (0x41, 2, &[0xe0, 0xe0]),
    (0x42, 2, &[0, 0x00, 0xf1, 0x10, 0, 1]),
    (0x52, 2, &[1; 16]),
    (0x5d, 2, &[0xe0, 0xe0]),
    (0x62, 0, &[0x09, 0x04]),
    (0x63, 0, &[0x09, 0x04]),
    (0xdb, 0, &[1]),
    (0x542, 0, &[1]),
    (0x556, 1, &[0, 0]),
    (0x55d, 2, &[0xe0, 0xe0]),
    (0x5c2, 0, &[0x11]),
    (0x5c2, 2, &[6, 0, 1, 6, 0, 1]),
];

fn with_length(value: Vec<u8>, is_long: bool) -> Vec<u8> {
    [
        &(value.len() as u16).to_be_bytes()[usize::from(!is_long)..],
        &value,
    ]
    .concat()
}

pub(super) fn plain(draft: &Draft) -> Vec<u8> {
    let code = code(draft);
    let (kind, is_of_session) = (code as u8, code as u8 >= FIRST_OF_SESSIONS);
    let is_ues_own = draft.name.as_request().opens().is_some() || draft.name.opens().is_some();
    let has_bearer = draft.name.opens().is_none() && !(is_ues_own && draft.name.is_failure());
    let mut bytes = match (code >= IN_5GS, is_of_session) {
        _ if draft.name.is(Trait::Opaque) => {
            let security: &[u8] = if draft.is_5gs {
                &[MM_5GS, 2]
            } else {
                &[0x20 | EMM]
            };
            return [
                if code == CIPHERED { security } else { &[] },
                &[1, 2, 3, 4, 1],
                &[0xfe; 8],
            ]
            .concat();
        }
        _ if code == EPS_SERVICE_REQUEST => return vec![0xc0 | EMM, 1, 0, 0],
        (true, true) => vec![SM_5GS, PDU_SESSION, is_ues_own.into(), kind],
        (true, false) => vec![MM_5GS, 0, kind],
        (false, true) => vec![
            if has_bearer { draft.bearer() << 4 } else { 0 } | ESM,
            is_ues_own.into(),
            kind,
        ],
        (false, false) => vec![EMM, kind],
    };
    let layout = Layout::of(
        code + if code == DETACH_REQUEST && !draft.is_uplink {
            FROM_NETWORK
        } else {
            0
        },
    );
    for (place, &slot) in layout.mandatory.iter().enumerate() {
        let given = UNREAD
            .iter()
            .find(|unread| (unread.0, unread.1) == (code, place))
            .map(|(.., value)| value.to_vec());
        let value = given.or_else(|| value(slot, draft)).unwrap_or_default();
        bytes.extend((slot == Slot::Payload).then_some(1));
        bytes.extend(if slot.fixed_length().is_some() {
            value
        } else {
            with_length(value, slot.is_long())
        });
    }
    for &(identifier, slot, has_length) in &layout.optional {
        let is_wanted = match slot {
            Slot::Fixed(_) | Slot::OtherId | Slot::Id => false,
            Slot::Cause => {
                draft.cause().is_some() && draft.carries.is_none_or(|inner| inner.is(Trait::Up))
            }
            // Only an accept gives a GUTI.
            Slot::EpsId | Slot::Id5gs => draft.name.is_answer() && draft.name.is(Trait::Down),
            Slot::Slice | Slot::Dnn if draft.name.is(Trait::Envelope) => draft
                .carries
                .is_none_or(|inner| inner.opens() == Some(Subject::PduSession)),
            _ => true,
        };
        if slot == Slot::Slice && is_wanted && draft.name.is(Trait::Envelope) {
            bytes.push(REQUEST_TYPE << 4 | type_number(draft, types::REQUEST_5GS));
        }
        if let Some(value) = value(slot, draft).filter(|_| is_wanted) {
            bytes.push(identifier);
            bytes.extend(if has_length {
                with_length(value, is_long(identifier))
            } else {
                value
            });
        }
    }
    bytes
}

/// In 5GS, a message of session management goes inside one of mobility management.
pub(super) fn encode(draft: &Draft) -> Vec<u8> {
    let needs_envelope = code(draft) >= IN_5GS + u16::from(FIRST_OF_SESSIONS);
    match Protocol::Nas.message(if draft.is_uplink {
        "UL NAS Transport"
    } else {
        "DL NAS Transport"
    }) {
        Some(name) if needs_envelope => plain(&Draft {
            name,
            carries: Some(draft.name),
            is_5gs: true,
            ..draft.clone()
        }),
        _ => plain(draft),
    }
}
