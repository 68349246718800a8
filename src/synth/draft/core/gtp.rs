//! A GTPv2-C message (3GPP TS 29.274 clauses 7 and 8).

use std::net::Ipv4Addr;

use super::{DEFAULT_BEARER, Draft, USER_PLANE, packed};
use crate::protocol::gtp::{
    APN, BEARER_CONTEXT, BEARER_ID, BEARER_QOS, BEARER_TFT, CAUSE, FIRST_REJECTION,
    HANDOVER_INDICATION, IMSI, INDICATION, RAT_TYPE, TUNNEL_END, UE_ADDRESS,
};
use crate::protocol::nas::types;
use crate::protocol::{Part, Trait};

const RECOVERY: u8 = 3;
const UNASSIGNED_BEARER: u8 = 0;
const ACCEPTED: u32 = 16;
const EUTRAN: u8 = 6;
/// The first byte of a tunnel's end with an IPv4 address, before its type of interface is added.
const AT_IPV4: u8 = 0x80;
const SGW_USER_PLANE: u8 = 1;

fn element(kind: u8, instance: u8, value: &[u8]) -> Vec<u8> {
    [
        &[kind][..],
        &(value.len() as u16).to_be_bytes(),
        &[instance],
        value,
    ]
    .concat()
}

fn tunnel_end(interface: u8, id: u32, address: Ipv4Addr) -> Vec<u8> {
    element(
        TUNNEL_END,
        0,
        &[
            &[AT_IPV4 | interface][..],
            &id.to_be_bytes(),
            &address.octets(),
        ]
        .concat(),
    )
}

/// Table 8.22-1.
fn control_interface(parts: [Part; 2]) -> u8 {
    match parts {
        [Part::Amf, _] => 40,
        [Part::Mme, Part::Mme | Part::Amf] => 12,
        [Part::Mme, _] => 10,
        [_, Part::Mme] => 11,
        [Part::Epdg, _] => 30,
        [_, Part::Epdg] => 32,
        [Part::Pgw | Part::Smf, _] => 7,
        _ => 6,
    }
}

fn elements(draft: &Draft) -> Vec<u8> {
    let (name, values) = (draft.name, &draft.values);
    let usual = if name.is_failure() {
        FIRST_REJECTION.into()
    } else {
        ACCEPTED
    };
    let number = values
        .cause
        .or((name.is_answer() || name.is(Trait::Alarm)).then_some(usual));
    let cause = number
        .map(|cause| element(CAUSE, 0, &[cause as u8, 0]))
        .unwrap_or_default();
    let quality = || match values.has_quality {
        true => element(
            BEARER_QOS,
            0,
            &[
                &[values.priority << 2, values.class][..],
                &[0, 0, 0, 0, 64].repeat(4),
            ]
            .concat(),
        ),
        false => Vec::new(),
    };
    let id = |instance, bearer| element(BEARER_ID, instance, &[bearer]);
    let template = |is_new| element(BEARER_TFT, 0, &draft.template(is_new));
    let user_plane = || tunnel_end(SGW_USER_PLANE, draft.id, USER_PLANE);
    let control_plane = || tunnel_end(control_interface(draft.parts), draft.id, draft.sender);
    let imsi = || element(IMSI, 0, &packed(&draft.imsi));
    let is_refusal = number.is_some_and(|cause| cause >= FIRST_REJECTION.into());
    // What stands before the bearer context, and what is in it.
    let (front, context) = match name.row().map_or("", |row| row.name) {
        _ if name.is(Trait::Bearer) && name.is_answer() => {
            (cause.clone(), [id(0, draft.bearer()), cause].concat())
        }
        "Create Bearer Request" => (
            [id(0, DEFAULT_BEARER), cause].concat(),
            [
                id(0, UNASSIGNED_BEARER),
                template(true),
                user_plane(),
                quality(),
            ]
            .concat(),
        ),
        "Update Bearer Request" => (
            cause,
            [id(0, draft.bearer()), template(false), quality()].concat(),
        ),
        "Delete Bearer Request" => (
            [id(1, draft.bearer()), cause].concat(),
            id(0, draft.bearer()),
        ),
        "Create Session Request" => {
            let is_handover = values.kind.as_deref() == Some(types::HANDOVER);
            let indication = element(
                INDICATION,
                0,
                &[if is_handover { HANDOVER_INDICATION } else { 0 }, 0],
            );
            let front = [
                imsi(),
                element(RAT_TYPE, 0, &[EUTRAN]),
                indication,
                control_plane(),
                element(APN, 0, &draft.network_name()),
            ];
            (front.concat(), [id(0, DEFAULT_BEARER), quality()].concat())
        }
        _ if is_refusal => return cause,
        "Create Session Response" => {
            let address = element(
                UE_ADDRESS,
                0,
                &[&[1][..], &draft.media[0].ip().octets()].concat(),
            );
            (
                [cause.clone(), control_plane(), address].concat(),
                [id(0, DEFAULT_BEARER), cause, user_plane()].concat(),
            )
        }
        "Modify Bearer Response" => (
            cause.clone(),
            [id(0, DEFAULT_BEARER), cause, user_plane()].concat(),
        ),
        "Forward Relocation Request" | "Context Request" => {
            return [imsi(), control_plane()].concat();
        }
        "Forward Relocation Response" | "Context Response" => {
            return [cause, control_plane()].concat();
        }
        _ if name.is_answer() => return cause,
        // A flow may begin after the session's set-up, so each request says whom it is for.
        _ => return [cause, imsi()].concat(),
    };
    [front, element(BEARER_CONTEXT, 0, &context)].concat()
}

pub(super) fn encode(draft: &Draft) -> Vec<u8> {
    let sequence = (draft.sequence << 8).to_be_bytes();
    let teid = if draft.name.is_called("Create Session Request") {
        0
    } else {
        draft.id
    };
    let (flags, rest) = match draft.name.is_upkeep() {
        true => (0x40, [&sequence[..], &element(RECOVERY, 0, &[1])].concat()),
        false => (
            0x48,
            [&teid.to_be_bytes()[..], &sequence, &elements(draft)].concat(),
        ),
    };
    [
        &[flags, draft.code() as u8][..],
        &(rest.len() as u16).to_be_bytes(),
        &rest,
    ]
    .concat()
}
