//! A B2BUA that changes Call-IDs left the one in a Replaces as it was (RFC 3891 clause 3).

use crate::protocol::{Method, Name};
use crate::rules::{Finding, Force, Rule, say};
use crate::trace::{Aspect, EventId, Trace};

const QUOTED: &[&str] = &["Call-ID", "Refer-To", "Replaces"];

pub(super) fn check(trace: &Trace, findings: &mut Vec<Finding>) {
    let requests = trace.sip_events().filter(|(_, event, _)| {
        matches!(event.name, Name::SipRequest(Method::Refer | Method::Invite))
    });
    findings.extend(requests.filter_map(|(id, ..)| finding(trace, id)));
}

fn finding(trace: &Trace, id: EventId) -> Option<Finding> {
    let (event, sent) = (trace.event(id), trace.sip(id)?);
    let before = event.passes_on.seen()?;
    let received = trace
        .sip(before)
        .filter(|received| received.ids.call != sent.ids.call)?;
    let replaced = sent
        .replaced_call_id()
        .filter(|call_id| Some(call_id) == received.replaced_call_id().as_ref())?;
    let text = say![
        event.from,
        " changed the Call-ID of the ",
        event.name,
        " that it passed on to ",
        event.to,
        ", but not the one in its Replaces"
    ];
    let finding = Finding::flaw(
        trace,
        Rule::StaleReplaces,
        id,
        ("Replaces", Aspect::Identifiers),
        text,
    )
    .with_force(Force::Explanation)
    .expecting("the Call-ID that the dialog has on that side")
    .seeing(replaced);
    Some(
        finding
            .quoting(trace, before, QUOTED)
            .quoting(trace, id, QUOTED),
    )
}
