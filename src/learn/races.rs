//! Keeps chance out of the drawn order.
//!
//! A node must send nothing before what it is drawn to receive first. So each message is drawn ahead of those that
//! only happened to reach its sender before it left.

use super::steps::{Step, is_awaited};
use crate::protocol::codes::RINGING;
use crate::protocol::{Method, Name, Protocol};
use crate::trace::{EventId, Trace};

pub fn loosen(steps: &mut [Step], trace: &Trace) {
    for index in 0..steps.len() {
        let (earlier, step) = (&steps[..index], &steps[index]);
        let cause = cause(step, trace);
        // The step is not moved above a message that its receiver sent, or that node would have to wait for it.
        let may_pass = |other: &Step| {
            other.lane == step.lane
                && other.arrow.from != step.arrow.from
                && other.arrow.from != step.arrow.to
                && !(other.arrow.to == step.arrow.from && awaits(step, cause, other))
        };
        let floor = earlier
            .iter()
            .rposition(|other| !may_pass(other))
            .map_or(0, |last| last + 1);
        if let Some(place) = (floor..index).find(|&place| steps[place].arrow.to == step.arrow.from)
        {
            steps[place..=index].rotate_right(1);
        }
    }
}

/// The event that a step directly depends on: the message that it passes on, or the request that it answers at once.
fn cause(step: &Step, trace: &Trace) -> Option<EventId> {
    let event = trace.event(step.event);
    // A B2BUA need not wait for the ACK on its other leg.
    if event.name == Name::ACK && event.originates && step.phrases.is_empty() {
        return event.acknowledges.seen();
    }
    let passed_on = event.passes_on.seen();
    passed_on.or(step.request.filter(|_| !step.arrow.name.answers_invite()))
}

/// Whether the sender of `step` really had to wait for `received`.
fn awaits(step: &Step, cause: Option<EventId>, received: &Step) -> bool {
    match cause {
        // A SIP node holds a message while it asks a server about it, or tries another hop.
        Some(cause) => {
            let is_outcome =
                received.arrow.name.protocol() != Protocol::Sip || received.arrow.name.is_failure();
            // A node of the packet core answers once it has had the answers to its own requests.
            received.event <= cause
                || step.arrow.name.protocol().is_tabled() && received.request.is_some()
                || step.arrow.name.protocol() == Protocol::Sip
                    && is_outcome
                    && received.request.is_none_or(|asked| asked > cause)
        }
        // The callee rings in its own time.
        None => {
            !(step.arrow.name == Name::SipRequest(Method::Update)
                && received.arrow.name.status() == Some(RINGING))
        }
    }
}

/// A server may answer a request before, during or after an exchange that the request made it start. If the next three
/// steps are such a race, returns the server's answer, then the request and answer of that exchange.
pub fn side_by_side<'a>(first: &'a Step, later: &'a [Step]) -> Option<[&'a Step; 3]> {
    let [second, third] = later.first_chunk()?;
    [
        [first, second, third],
        [second, first, third],
        [third, first, second],
    ]
    .into_iter()
    .find(|[answer, request, its_answer]| {
        answer.lane == request.lane
            && request.lane == its_answer.lane
            && [answer, request]
                .iter()
                .all(|step| is_awaited(step.arrow.name))
            && answer.arrow.name.is_answer()
            && answer.arrow.from == request.arrow.from
            && answer.arrow.name != its_answer.arrow.name
            && its_answer.request == Some(request.event)
    })
}
