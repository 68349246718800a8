//! An S1AP message (3GPP TS 36.413 clause 9.3).

use super::Draft;
use super::ap::{self, BITS_PER_SECOND, NORMAL_RELEASE, Particulars, Writer};
use super::nas::NODE_CODE;
use crate::protocol::s1ap::{
    DIALECT, PAGING_ID, SOURCE_MME_UE_ID, TO_MODIFY, TO_SET_UP, TO_SET_UP_FOR_HANDOVER,
    TO_SET_UP_WITH_CONTEXT, UE_IDS, WITH_CAUSE,
};

// The identifiers of the items of answers.
const SET_UP: u16 = 39;
const SET_UP_WITH_CONTEXT: u16 = 50;
const MODIFIED: u16 = 37;
const RELEASED: u16 = 15;
/// An ESM Dummy Message, for where the flow does not say what the UE is told (3GPP TS 24.301 clause 8.3.12A).
const NO_NAS: [u8; 3] = [0x02, 0, 0xdc];

fn quality(draft: &Draft, item: Writer) -> Writer {
    let item = (item.bits(3, 0b010).octets(&[draft.values.class]))
        .bits(2, 0)
        .bits(4, draft.values.priority.into())
        .bits(4, 0);
    (0..4).fold(item, |item, _| item.bits(3, 1).octets(&BITS_PER_SECOND))
}

/// The identifiers of its list of E-RABs and of the one item, and that item.
fn bearer(draft: &Draft) -> Option<(u16, u16, Writer)> {
    let (id, nas) = (u32::from(draft.bearer()), draft.nas(true));
    let item = Writer::default().bits(7, id);
    let for_ue = nas.as_deref().unwrap_or(&NO_NAS);
    let failed = |list, item: Writer, cause| (list, WITH_CAUSE, item.cause(&DIALECT, cause));
    Some(match (draft.name.row()?.name, draft.cause()) {
        ("E-RAB Setup Request", _) => (
            16,
            TO_SET_UP,
            quality(draft, item).tunnel(draft.id).open_type(for_ue),
        ),
        ("E-RAB Setup Response", None) => (28, SET_UP, item.tunnel(draft.id)),
        ("E-RAB Setup Response", Some(cause)) => failed(29, item, cause),
        ("E-RAB Modify Request", _) => (30, TO_MODIFY, quality(draft, item).open_type(for_ue)),
        ("E-RAB Modify Response", None) => (31, MODIFIED, item),
        ("E-RAB Modify Response", Some(cause)) => failed(32, item, cause),
        ("E-RAB Release Command", cause) => failed(33, item, cause.unwrap_or(NORMAL_RELEASE)),
        ("E-RAB Release Response", None) => (69, RELEASED, item),
        ("E-RAB Release Response", Some(cause)) => failed(34, item, cause),
        ("E-RAB Release Indication", cause) => failed(110, item, cause.unwrap_or(NORMAL_RELEASE)),
        ("Initial Context Setup Request", _) => {
            let item = quality(
                draft,
                Writer::default().bits(2, nas.is_some().into()).bits(6, id),
            )
            .tunnel(draft.id);
            (
                24,
                TO_SET_UP_WITH_CONTEXT,
                nas.iter().fold(item, |item, nas| item.open_type(nas)),
            )
        }
        ("Initial Context Setup Response", None) => {
            (51, SET_UP_WITH_CONTEXT, item.tunnel(draft.id))
        }
        ("Initial Context Setup Response", Some(cause)) => failed(48, item, cause),
        ("Handover Request", _) => (
            53,
            TO_SET_UP_FOR_HANDOVER,
            quality(draft, item.tunnel(draft.id)),
        ),
        _ => return None,
    })
}

pub(super) fn encode(draft: &Draft) -> Vec<u8> {
    let list = bearer(draft).map(|(list, kind, item)| {
        // A release has its NAS message beside its list.
        let holds_all = !(draft.name.is_called("E-RAB Release Command") && draft.carries.is_some());
        (
            list,
            Writer::default().octets(&[0]).field(kind, item),
            holds_all,
        )
    });
    let temporary_identity = Writer::default()
        .bits(4, 0)
        .bits(8, NODE_CODE.into())
        .octets(&draft.id.to_be_bytes());
    ap::encode(
        draft,
        &DIALECT,
        Particulars {
            ids: [UE_IDS, SOURCE_MME_UE_ID, PAGING_ID],
            temporary_identity,
            list,
        },
    )
}
