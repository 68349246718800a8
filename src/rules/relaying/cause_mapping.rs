//! A gateway gave one side another reason for a failure than the other side gave it.

use crate::protocol::Protocol;
use crate::rules::{Finding, Rule, say};
use crate::trace::{Aspect, Trace, Transaction};

/// Each ISUP cause with the statuses that RFC 3398, ITU-T Q.1912.5 or 3GPP TS 29.163 gives it. They differ, and a gateway
/// may follow any of them.
const STATUSES: [(u32, &[u32]); 13] = [
    (1, &[404, 604]),
    (17, &[486, 600]),
    (18, &[408, 480]),
    (19, &[408, 480]),
    (20, &[480]),
    (21, &[403, 480, 603]),
    (22, &[301, 410]),
    (27, &[480, 502]),
    (28, &[484]),
    (34, &[480, 486, 503]),
    (38, &[500, 503]),
    (41, &[500, 503]),
    (42, &[500, 503]),
];
/// The same for each status.
const CAUSES: [(u32, &[u32]); 7] = [
    (404, &[1]),
    (410, &[22]),
    (480, &[18, 19, 20, 31]),
    (484, &[28]),
    (486, &[17]),
    (600, &[17]),
    (603, &[21]),
];

pub(super) fn check(trace: &Trace, findings: &mut Vec<Finding>) {
    findings.extend(
        trace
            .transactions
            .iter()
            .filter_map(|transaction| finding(trace, transaction)),
    );
}

fn finding(trace: &Trace, transaction: &Transaction) -> Option<Finding> {
    let failed = &trace.transactions[transaction
        .refused_for
        .filter(|_| transaction.cancel.is_none())?];
    let table: &[_] = match (failed.name.protocol(), transaction.name.protocol()) {
        (Protocol::Isup, Protocol::Sip) => &STATUSES,
        (Protocol::Sip, Protocol::Isup) => &CAUSES,
        _ => return None,
    };
    let (received, sent) = (
        failed.fate.response()?,
        transaction
            .fate
            .response()
            .filter(|_| !trace.was_given_up_on(failed))?,
    );
    let number = |event| trace.message(event).code().map(|code| code.number);
    let (_, allowed) = table
        .iter()
        .find(|(code, _)| Some(*code) == number(received))?;
    // A cause in a Reason header is passed on as it is.
    if allowed.contains(&number(sent)?)
        || trace
            .sip(received)
            .is_some_and(|sip| sip.has_header("Reason"))
    {
        return None;
    }
    let text = say![
        transaction.server,
        " turned ",
        trace.code_in_words(received),
        " into ",
        trace.code_in_words(sent)
    ];
    let finding = Finding::flaw(
        trace,
        Rule::WrongCauseMapping,
        sent,
        ("Cause", Aspect::Other),
        text,
    )
    .expecting(Vec::from_iter(allowed.iter().map(u32::to_string)).join(" or "))
    .seeing(trace.code_in_words(sent));
    Some(
        finding
            .quoting(trace, received, &["Cause"])
            .quoting(trace, sent, &["Cause", "Reason"]),
    )
}
