//! A user agent made a new offer while its last was unanswered (RFC 3311 clause 5.1).

use crate::protocol::{Method, Name};
use crate::results::Kind;
use crate::rules::{Finding, Rule, say};
use crate::trace::{Aspect, Offer, Trace};

pub(super) fn check(trace: &Trace, findings: &mut Vec<Finding>) {
    findings.extend(
        trace
            .offers
            .iter()
            .filter_map(|offer| finding(trace, offer)),
    );
}

fn finding(trace: &Trace, offer: &Offer) -> Option<Finding> {
    let event = Some(trace.event(offer.offer))
        .filter(|event| event.name == Name::SipRequest(Method::Update) && event.originates)?;
    let earlier = trace.offers.iter().find(|earlier| {
        let pending = trace.event(earlier.offer);
        earlier.offer < offer.offer
            && (pending.from, pending.to, pending.leg) == (event.from, event.to, event.leg)
            && earlier.answer.is_some_and(|answer| {
                offer.offer < answer && trace.dialog_of(answer) == trace.dialog_of(offer.offer)
            })
    })?;
    let text = say![
        event.from,
        " made a new SDP offer in UPDATE before ",
        event.to,
        " had answered the one in ",
        trace.event(earlier.offer).name
    ];
    let finding = Finding {
        kind: Kind::OutOfOrder,
        ..Finding::flaw(
            trace,
            Rule::OverlappingOffer,
            offer.offer,
            ("SDP", Aspect::Order),
            text,
        )
    }
    .expecting("the answer, then the new offer")
    .seeing("the new offer, then the answer")
    .quoting(trace, earlier.offer, &["CSeq"])
    .quoting(trace, offer.offer, &["CSeq"]);
    Some(finding)
}
