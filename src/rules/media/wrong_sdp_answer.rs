//! An SDP answer does not fit its offer.

use crate::rules::{Finding, Force, Rule, say};
use crate::trace::{Aspect, Offer, Trace};

const QUOTED: &[&str] = &["m=", "a=rtpmap", "a=sendonly", "a=recvonly", "a=inactive"];

pub(super) fn check(trace: &Trace, findings: &mut Vec<Finding>) {
    findings.extend(
        trace
            .offers
            .iter()
            .filter_map(|offer| finding(trace, offer)),
    );
}

fn finding(trace: &Trace, offer: &Offer) -> Option<Finding> {
    let (answer, body) = (offer.answer?, |event| {
        trace.sip(event).map(|sip| sip.ids.body)
    });
    let event = trace.event(answer);
    // A node that passes the offer and the answer on unchanged is not to blame.
    let is_unchanged = |event| {
        trace
            .event(event)
            .passes_on
            .seen()
            .is_some_and(|received| body(received) == body(event))
    };
    if is_unchanged(answer) && trace.passed_on(offer.offer).is_none_or(is_unchanged) {
        return None;
    }
    let mismatch = trace.mismatch(offer)?;
    let is_inherited = trace.offers.iter().any(|other| {
        other.answer.is_some()
            && other.answer == event.passes_on.seen()
            && trace
                .mismatch(other)
                .is_some_and(|upstream| upstream.fault == mismatch.fault)
    });
    let text = say![
        event.from,
        " answered the SDP offer from ",
        event.to,
        " in ",
        event.name,
        " with ",
        mismatch.fault
    ];
    let finding = Finding::flaw(
        trace,
        Rule::WrongSdpAnswer,
        answer,
        ("SDP m", Aspect::Session),
        text,
    )
    .with_force(if mismatch.is_legal {
        Force::Explanation
    } else {
        Force::Warning
    })
    .expecting(mismatch.expected)
    .seeing(mismatch.seen)
    .quoting(trace, offer.offer, QUOTED)
    .quoting(trace, answer, QUOTED);
    (!is_inherited).then_some(finding)
}
