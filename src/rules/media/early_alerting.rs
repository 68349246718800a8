//! The callee was alerted before the mandatory preconditions were met (RFC 3312 clause 6).

use crate::protocol::codes::RINGING;
use crate::results::Kind;
use crate::rules::{Finding, Force, Rule, Sentence, say};
use crate::trace::{Aspect, EventId, Link, Point, Trace};

pub(super) fn check(trace: &Trace, findings: &mut Vec<Finding>) {
    for (id, event) in trace.events().iter().enumerate() {
        if event.name.status() == Some(RINGING)
            && event.passes_on == Link::None
            && !event.is_spare()
        {
            findings.extend(finding(trace, id));
        }
    }
}

fn finding(trace: &Trace, ringing: EventId) -> Option<Finding> {
    let event = trace.event(ringing);
    let descriptions = || {
        let all = trace
            .offers
            .iter()
            .flat_map(|offer| [Some(offer.offer), offer.answer])
            .flatten();
        all.filter(|&description| {
            description <= ringing && trace.event(description).leg == event.leg
        })
    };
    let received = descriptions()
        .filter(|&description| trace.event(description).to == event.from)
        .max()?;
    let offered = trace
        .session(received)
        .filter(|session| session.has_unmet_precondition())?;
    let sent = descriptions()
        .filter(|&description| trace.event(description).from == event.from)
        .max()?;
    let session = trace
        .session(sent)
        .filter(|session| session.has_preconditions())?;
    // The status from end to end is complete once each side has added its own direction (RFC 3312 clause 13.1).
    let is_completed =
        sent > received && offered.is_end_to_end() && !session.has_unmet_precondition();
    if is_completed
        || trace
            .transactions
            .iter()
            .any(|transaction| transaction.request.is_none())
    {
        return None;
    }
    let text = Sentence::sent(event, say![" before the caller's preconditions were met"]);
    let finding = Finding {
        aspect: Aspect::Order,
        ..Finding::about(trace, Rule::EarlyAlerting, Kind::OutOfOrder, ringing, text)
    }
    .at(Point::Content(ringing))
    .with_force(Force::Warning)
    .expecting("a=curr as a=des asks, then 180")
    .seeing("180 first")
    .quoting(trace, received, &["a=curr", "a=des"])
    .quoting(trace, ringing, &[]);
    Some(finding)
}
