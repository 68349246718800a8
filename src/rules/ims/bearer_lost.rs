//! A call lost its bearer, and its P-CSCF must then release it (3GPP TS 24.229 clause 5.2.8.1).

use crate::protocol::diameter::policy::BearerLoss;
use crate::protocol::{Name, Protocol};
use crate::results::Kind;
use crate::rules::{Finding, Force, Rule, say};
use crate::tap::Wait;
use crate::timers::SIP_TIMEOUT;
use crate::trace::{EventId, Point, Subject, Trace};

const QUOTED: &[&str] = &[
    "Abort-Cause",
    "Specific-Action",
    "\"termCause\"",
    "\"event\"",
];

pub(super) fn check(trace: &Trace, findings: &mut Vec<Finding>) {
    let is_in_call = |&(event, _): &(EventId, BearerLoss)| {
        trace.outline.subject == Subject::Call && !trace.is_over_at(event)
    };
    for (id, loss) in trace.bearer_losses().filter(is_in_call) {
        let event = trace.event(id);
        let text = say![
            event.from,
            " told ",
            event.to,
            " in ",
            event.name,
            format!(" that the call had lost its bearer ({})", loss.cause)
        ];
        let finding = Finding::about(trace, Rule::BearerLost, Kind::Unexpected, id, text)
            .with_force(Force::Warning);
        match loss.is_total.then(|| ignored(trace, id)).flatten() {
            Some(ignored) => findings.push(ignored),
            None => findings.push(
                finding
                    .expecting("a bearer that lasts as long as the call")
                    .seeing(loss.cause)
                    .quoting(trace, id, QUOTED),
            ),
        }
    }
}

/// A P-CSCF may wait some seconds for a handover, or for a new bearer.
fn ignored(trace: &Trace, loss: EventId) -> Option<Finding> {
    let node = trace.event(loss).to;
    let is_at_node = |party| trace.outline.are_colocated(party, node);
    let (_, sent, _) = trace
        .sip_events()
        .find(|(_, event, _)| is_at_node(event.from) && event.name == Name::INVITE)
        .or_else(|| {
            trace
                .sip_events()
                .find(|(_, event, _)| is_at_node(event.from))
        })?;
    let is_reaction = |later: EventId| {
        let event = trace.event(later);
        event.name.protocol() == Protocol::Sip
            && (event.name == Name::BYE
                || event.name == Name::INVITE.cancellation()
                || event.name.answers_invite() && event.refuses())
            || is_at_node(event.from)
                && event.name.is_about_bearers()
                && !event.name.is_answer()
                && !event.name.is_teardown()
    };
    let mut soon = (loss..trace.events().len())
        .take_while(|&later| trace.timeline.between(loss, later) <= SIP_TIMEOUT);
    let text = say![
        sent.from,
        " did not release the call after the ",
        trace.event(loss).name,
        " that ended its bearer, and left the far end in a dead call"
    ];
    let finding = Finding::owed(
        trace,
        Rule::BearerLossIgnored,
        Name::BYE,
        (sent.from, sent.to),
        loss,
        Wait::After(loss, SIP_TIMEOUT),
        text,
    );
    (!soon.any(is_reaction)).then(|| {
        finding
            .at(Point::Request(sent.from, Name::BYE))
            .unprompted()
            .quoting(trace, loss, QUOTED)
    })
}
