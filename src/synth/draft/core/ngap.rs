//! An NGAP message (3GPP TS 38.413 clause 9.4).

use super::ap::{self, BITS_PER_SECOND, NORMAL_RELEASE, Particulars, Writer};
use super::nas::NODE_CODE;
use super::{Draft, PDU_SESSION};
use crate::protocol::Subject;
use crate::protocol::ngap::{
    DIALECT, FLOWS_TO_ADD, FLOWS_TO_SET_UP, PAGING_ID, SOURCE_AMF_UE_ID, UE_IDS, UPLINK_TUNNEL,
};

fn new() -> Writer {
    Writer::default()
}

fn flow_id(draft: &Draft) -> u32 {
    1 + u32::from(draft.is_dedicated)
}

/// A standard 5QI, the ARP, and for a voice flow its bit rates (clause 9.3.1.12).
fn quality(draft: &Draft, item: Writer) -> Writer {
    let item = item
        .bits(2, draft.is_dedicated.into())
        .bits(3, 0)
        .bits(8, 0)
        .octets(&[draft.values.class]);
    let item = item
        .bits(2, 0)
        .bits(4, u32::from(draft.values.priority) - 1)
        .bits(4, 0);
    match draft.is_dedicated {
        true => (0..4).fold(item.bits(5, 0), |item, _| {
            item.bits(4, 1).octets(&BITS_PER_SECOND)
        }),
        false => item,
    }
}

/// The identifier of its list of sessions, and the one item.
fn session(draft: &Draft) -> Option<(u16, Writer)> {
    let (nas, flow) = (draft.nas(true), flow_id(draft));
    let with_nas = || {
        let item = new()
            .bits(2, nas.is_some().into())
            .bits(1, 0)
            .octets(&[PDU_SESSION]);
        nas.iter().fold(item, |item, nas| item.open_type(nas))
    };
    let plain = || new().bits(2, 0).octets(&[PDU_SESSION]);
    let to_set_up = |item: Writer| {
        let (service, differentiator) = draft.values.slice.split_at(1);
        let item = item
            .bits(2, (!differentiator.is_empty()).into())
            .bits(1, 0)
            .bits(8, service[0].into());
        let flows = quality(draft, new().bits(6, 0).bits(4, 0).bits(6, flow));
        let transfer = Writer::fields(vec![
            (UPLINK_TUNNEL, new().bits(3, 0).tunnel(draft.id)),
            (FLOWS_TO_SET_UP, flows),
        ]);
        (if differentiator.is_empty() {
            item
        } else {
            item.octets(differentiator)
        })
        .open_type(&transfer.bytes)
    };
    let with = |transfer: Writer| plain().open_type(&transfer.bytes);
    // A tunnel, and the one flow on it.
    let set_up = || {
        with(
            new()
                .bits(5, 0)
                .bits(5, 0)
                .tunnel(draft.id)
                .bits(6, 0)
                .bits(4, 0)
                .bits(6, flow),
        )
    };
    let failed = |cause| with(new().bits(3, 0).cause(&DIALECT, cause));
    let released = |cause: Option<u32>| {
        with(
            new()
                .bits(2, 0)
                .cause(&DIALECT, cause.unwrap_or(NORMAL_RELEASE)),
        )
    };
    let has_session = draft.carries.is_none_or(|inner| {
        inner
            .row()
            .is_some_and(|row| row.stage.kinds != [Subject::Registration5gs])
    });
    Some(match (draft.name.row()?.name, draft.cause()) {
        ("PDU Session Resource Setup Request", _) => (74, to_set_up(with_nas())),
        ("PDU Session Resource Setup Response", None) => (75, set_up()),
        ("PDU Session Resource Setup Response", Some(cause)) => (58, failed(cause)),
        ("Initial Context Setup Request", _) if has_session && draft.carries.is_some() => {
            (71, to_set_up(with_nas()))
        }
        ("Initial Context Setup Response", Some(cause)) => (55, failed(cause)),
        ("Handover Request", _) => (73, to_set_up(plain())),
        ("PDU Session Resource Modify Request", _) => {
            let flows = quality(draft, new().bits(6, 0).bits(5, 0b01000).bits(6, flow));
            (
                64,
                with_nas().open_type(&Writer::fields(vec![(FLOWS_TO_ADD, flows)]).bytes),
            )
        }
        ("PDU Session Resource Modify Response", None) => (
            65,
            with(new().bits(7, 0b0001000).bits(6, 0).bits(3, 0).bits(6, flow)),
        ),
        ("PDU Session Resource Modify Response", Some(cause)) => (
            65,
            with(
                new()
                    .bits(7, 0b0000010)
                    .bits(6, 0)
                    .bits(3, 0)
                    .bits(6, flow)
                    .cause(&DIALECT, cause),
            ),
        ),
        ("PDU Session Resource Release Command", cause) => (79, released(cause)),
        ("PDU Session Resource Release Response", _) => (70, with(new().bits(2, 0))),
        ("PDU Session Resource Notify", cause) => (67, released(cause)),
        _ => return None,
    })
}

pub(super) fn encode(draft: &Draft) -> Vec<u8> {
    let list = session(draft).map(|(list, item)| {
        // A release has its NAS message beside its list.
        let holds_all = !(draft.name.is_called("PDU Session Resource Release Command")
            && draft.carries.is_some());
        (list, new().octets(&[0]).octets(&item.bytes), holds_all)
    });
    let temporary_identity = new()
        .bits(3, 0)
        .bits(16, NODE_CODE.into())
        .octets(&draft.id.to_be_bytes());
    ap::encode(
        draft,
        &DIALECT,
        Particulars {
            ids: [UE_IDS, SOURCE_AMF_UE_ID, PAGING_ID],
            temporary_identity,
            list,
        },
    )
}
