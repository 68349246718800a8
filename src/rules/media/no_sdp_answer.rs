//! An SDP offer got no answer in the message that had to carry it (RFC 3261 clause 13.2.1, RFC 3262 clause 5).

use crate::protocol::Name;
use crate::protocol::codes::RINGING;
use crate::rules::{Finding, Force, Rule, Sentence, say};
use crate::trace::{Aspect, Event, EventId, Link, Offer, Outcome, Trace, Transaction};

pub(super) fn check(trace: &Trace, findings: &mut Vec<Finding>) {
    findings.extend(
        trace
            .offers
            .iter()
            .filter_map(|offer| only_previewed(trace, offer)),
    );
    findings.extend(
        trace
            .offers
            .iter()
            .filter(|offer| offer.answer.is_none())
            .filter_map(|offer| finding(trace, offer)),
    );
}

fn finding(trace: &Trace, offer: &Offer) -> Option<Finding> {
    let invite = trace.transaction_of(offer.offer).filter(|transaction| {
        transaction.name == Name::INVITE && transaction.request == Some(offer.offer)
    });
    let due = offer.due.or_else(|| due_early(trace, invite?))?;
    let is_inherited = trace.event(due).passes_on.seen().is_some_and(|received| {
        !trace.has_sdp(received)
            && trace
                .offers
                .iter()
                .any(|other| other.answer.is_none() && other.due.is_none_or(|due| due == received))
    });
    if is_inherited || invite.is_some_and(|invite| may_be_elsewhere(trace, invite, due)) {
        return None;
    }
    let text = Sentence::sent(
        trace.event(due),
        say![
            " with no answer to the SDP offer in ",
            trace.event(offer.offer).name
        ],
    );
    let finding = Finding::flaw(
        trace,
        Rule::NoSdpAnswer,
        due,
        ("SDP", Aspect::Session),
        text,
    )
    .with_force(Force::error_if(has_stalled(trace, due)))
    .expecting("SDP")
    .seeing("no SDP")
    .quoting(trace, offer.offer, &["m="])
    .quoting(trace, due, &["CSeq", "Content-Type", "Content-Length"]);
    Some(finding)
}

/// Preconditions cannot be met until there is an answer, so it cannot wait for the 2xx (RFC 3312 clause 11).
fn due_early(trace: &Trace, invite: &Transaction) -> Option<EventId> {
    let reliable = invite
        .responses
        .iter()
        .copied()
        .find(|&response_id| trace.acknowledgement_of(response_id) == Some(Name::PRACK))?;
    (trace.session(invite.first)?.has_unmet_precondition() && trace.outcome != Outcome::Answered)
        .then_some(reliable)
}

/// The answer may have been in another response, which the tap lost or a proxy kept.
fn may_be_elsewhere(trace: &Trace, invite: &Transaction, due: EventId) -> bool {
    let shows_loss = |event: &Event| {
        event.acknowledges == Link::Lost
            || event.name.is_progress() && event.passes_on == Link::Lost
    };
    let mut received = trace
        .children(invite)
        .filter(|child| child.is_proxied)
        .flat_map(|child| &child.responses);
    trace.events().iter().any(shows_loss)
        || received.any(|&response_id| {
            trace.has_sdp(response_id)
                && trace.passed_on(response_id).is_none()
                && !trace.event(response_id).is_spare()
                && response_id < due
        })
}

/// The set-up got no further than this event.
fn has_stalled(trace: &Trace, due: EventId) -> bool {
    matches!(
        trace.outcome,
        Outcome::Cancelled | Outcome::TimedOut | Outcome::Refused
    ) && trace.events()[due + 1..]
        .iter()
        .all(|event| event.name.status() != Some(RINGING))
}

/// SDP in an unreliable response is only a preview of the answer, which a reliable one must repeat.
fn only_previewed(trace: &Trace, offer: &Offer) -> Option<Finding> {
    let (preview, due) = (
        offer
            .answer
            .filter(|&answer| trace.event(answer).name.is_progress())?,
        offer.due?,
    );
    let invite = trace.transaction_of(due)?;
    let is_answer = |&response_id: &EventId| {
        trace.acknowledgement_of(response_id).is_some() && trace.has_sdp(response_id)
    };
    let is_inherited = trace
        .event(due)
        .passes_on
        .seen()
        .is_some_and(|received| !trace.has_sdp(received));
    if invite.responses.iter().any(is_answer)
        || is_inherited
        || may_be_elsewhere(trace, invite, due)
    {
        return None;
    }
    let text = Sentence::sent(
        trace.event(due),
        say![
            " without the SDP answer, which it had given only in an unreliable ",
            trace.event(preview).name
        ],
    );
    let finding = Finding::flaw(
        trace,
        Rule::NoSdpAnswer,
        due,
        ("SDP", Aspect::Session),
        text,
    )
    .expecting("the same SDP again")
    .seeing("no SDP");
    Some(finding.quoting(trace, preview, &["RSeq", "m="]).quoting(
        trace,
        due,
        &["CSeq", "Content-Length"],
    ))
}
