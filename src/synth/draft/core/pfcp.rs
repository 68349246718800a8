//! A PFCP message (3GPP TS 29.244 clauses 7 and 8).

use super::{Draft, USER_PLANE, packed};
use crate::protocol::pfcp::{
    CAUSE, DNN, SESSION_END, SESSION_ESTABLISHMENT, SLICE, TUNNEL_END, UE_ADDRESS, USER_ID,
};

const CREATE_PDR: u16 = 1;
const PDI: u16 = 2;
const CREATED_PDR: u16 = 8;
const NODE_ID: u16 = 60;
const RECOVERY_TIME: u16 = 96;
const ACCEPTED: u32 = 1;

fn element(kind: u16, parts: &[&[u8]]) -> Vec<u8> {
    let value = parts.concat();
    [
        &kind.to_be_bytes()[..],
        &(value.len() as u16).to_be_bytes(),
        &value,
    ]
    .concat()
}

fn elements(draft: &Draft) -> Vec<u8> {
    let (sender, cause) = (
        draft.sender.octets(),
        draft.values.cause.unwrap_or(ACCEPTED),
    );
    let node = element(NODE_ID, &[&[0], &sender]);
    let result = element(CAUSE, &[&[cause as u8]]);
    let session = element(
        SESSION_END,
        &[&[2], &u64::from(draft.id).to_be_bytes(), &sender],
    );
    match draft.code() as u8 {
        _ if draft.name.is_upkeep() => element(RECOVERY_TIME, &[&[0xe0, 0, 0, 0]]),
        SESSION_ESTABLISHMENT => {
            let detection = element(
                PDI,
                &[&element(UE_ADDRESS, &[&[2], &draft.media[0].ip().octets()])],
            );
            let imsi = packed(&draft.imsi);
            let slice = [&draft.values.slice[..], &[0xff; 3]].concat();
            let user = element(USER_ID, &[&[1, imsi.len() as u8], &imsi]);
            [
                node,
                session,
                element(CREATE_PDR, &[&detection]),
                user,
                element(DNN, &[&draft.network_name()]),
                element(SLICE, &[&slice[..4]]),
            ]
            .concat()
        }
        code if code == SESSION_ESTABLISHMENT + 1 && cause == ACCEPTED => {
            let tunnel = element(
                TUNNEL_END,
                &[&[1], &draft.id.to_be_bytes(), &USER_PLANE.octets()],
            );
            [node, result, session, element(CREATED_PDR, &[&tunnel])].concat()
        }
        _ if draft.name.is_answer() => result,
        ..SESSION_ESTABLISHMENT => node,
        _ => Vec::new(),
    }
}

pub(super) fn encode(draft: &Draft) -> Vec<u8> {
    let code = draft.code() as u8;
    let seid = u64::from(if code == SESSION_ESTABLISHMENT {
        0
    } else {
        draft.id
    })
    .to_be_bytes();
    let has_seid = code >= SESSION_ESTABLISHMENT;
    let rest = [
        if has_seid { &seid[..] } else { &[] },
        &(draft.sequence << 8).to_be_bytes(),
        &elements(draft),
    ]
    .concat();
    [
        &[0x20 | u8::from(has_seid), code][..],
        &(rest.len() as u16).to_be_bytes(),
        &rest,
    ]
    .concat()
}
