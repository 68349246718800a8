//! The callee rang, and a node in the middle told the caller nothing (RFC 3261 clause 16.7, 3GPP TS 29.163 clause 7.2.3).

use crate::protocol::codes::{ACM, RINGING};
use crate::protocol::{Isup, Method, Name, Protocol, StatusPattern};
use crate::rules::{Finding, Force, Rule, say};
use crate::tap::Wait;
use crate::timers::REACTION;
use crate::trace::{EventId, Point, Trace, Transaction};

pub(super) fn check(trace: &Trace, findings: &mut Vec<Finding>) {
    let silent = trace.transactions.iter().filter(|transaction| {
        !transaction.children.is_empty()
            && transaction.request.is_some()
            && !trace.has_progress(transaction)
    });
    findings.extend(silent.filter_map(|transaction| finding(trace, transaction)));
}

fn finding(trace: &Trace, transaction: &Transaction) -> Option<Finding> {
    // A reliable response has a rule of its own.
    let alerts = |&event: &EventId| {
        trace.event(event).name.status() == Some(RINGING)
            && trace.acknowledgement_of(event).is_none()
            || trace.isup(event).is_some_and(Isup::alerts)
    };
    let ringing = trace
        .continuations(transaction)
        .flat_map(|next| next.responses.iter().copied())
        .find(alerts)?;
    let end = transaction
        .fate
        .response()
        .into_iter()
        .chain(transaction.cancel)
        .min()
        .filter(|&end| trace.timeline.between(ringing, end) > REACTION)?;
    let owed = match transaction.name.protocol() {
        Protocol::Isup => Name::Isup(ACM),
        _ => Name::SipResponse(StatusPattern::exact(RINGING), Method::Invite),
    };
    let text = say![
        transaction.server,
        " did not tell ",
        transaction.client,
        " that the callee was ringing"
    ];
    let finding = Finding::owed(
        trace,
        Rule::RingingNotPassed,
        owed,
        (transaction.server, transaction.client),
        ringing,
        Wait::Over,
        text,
    )
    .passed_by(end);
    Some(
        finding
            .at(Point::Onward(ringing))
            .unprompted()
            .with_force(Force::Warning)
            .quoting(trace, ringing, &["CSeq"]),
    )
}
