//! A Contact or Record-Route sent requests to an address at which nobody answers.

use crate::network::Trouble;
use crate::protocol::uri;
use crate::rules::{Culprit, Finding, Force, Rule, say};
use crate::trace::{Aspect, Directions, EventId, Part, Trace};

pub(super) fn check(trace: &Trace, findings: &mut Vec<Finding>) {
    let unanswered = trace
        .transactions
        .iter()
        .filter(|transaction| transaction.awaits_answer() && transaction.responses.is_empty());
    let astray = trace
        .unacknowledged
        .iter()
        .filter_map(|unacknowledged| unacknowledged.hindrance.misdirected());
    let ignored = trace
        .ignored_replies
        .iter()
        .map(|&(_, reply)| reply)
        .filter(|&reply| !trace.event(reply).name.is_answer());
    let mut told = Vec::new();
    for request in unanswered
        .map(|transaction| transaction.first)
        .chain(astray)
        .chain(ignored)
    {
        let target = trace.event(request).to;
        if let Some(directions) = trace.directions(request)
            && !told.contains(&directions.written_in)
            && (trace.events().iter().all(|event| event.from != target)
                || is_closed_port(trace, request, directions))
        {
            told.push(directions.written_in);
            findings.extend(finding(trace, request, directions));
        }
    }
}

/// The node is there, but the header names a port that it has never used, and the network says that this is closed.
fn is_closed_port(
    trace: &Trace,
    request: EventId,
    Directions { written_in, header }: Directions,
) -> bool {
    let dead = trace.message(request).dst;
    let mut values = trace
        .sip(written_in)
        .into_iter()
        .flat_map(|sip| sip.headers(header));
    values.any(|value| value.contains(&dead.to_string()))
        && trace
            .call
            .messages
            .iter()
            .all(|message| message.src != dead)
        && trace
            .call
            .surroundings
            .outages
            .iter()
            .any(|outage| outage.peer == dead && matches!(outage.trouble, Trouble::Down(Some(_))))
}

fn finding(
    trace: &Trace,
    request: EventId,
    Directions { written_in, header }: Directions,
) -> Option<Finding> {
    let (event, dead) = (trace.event(written_in), trace.message(request).dst);
    // A proxy at the edge of the capture only passes on the Contact of a phone that may since have died.
    let is_passed_on = header == "Contact"
        && trace.outline.party(event.from).part == Part::Proxy
        && event.passes_on.seen().is_none()
        && !event.refuses();
    if is_passed_on || uri::is_out_of_reach(dead.ip(), trace.message(written_in).dst.ip()) {
        return None;
    }
    let text = say![
        event.from,
        format!(" put {dead} in the {header} of its "),
        event.name,
        ", where nobody answers"
    ];
    let finding = Finding::flaw(
        trace,
        Rule::DeadAddress,
        written_in,
        (header, Aspect::Address),
        text,
    )
    .with_force(Force::Explanation)
    .expecting("an address at which the call's requests are taken")
    .seeing(format!("{dead}, which sent nothing in this call"))
    .quoting(trace, written_in, &[header])
    .quoting(trace, request, &["Route"]);
    // A redirection names another node, and nothing shows whether the address is wrong or the node is down.
    Some(if event.refuses() {
        finding.blaming(Culprit::SenderOr(dead.ip()))
    } else {
        finding
    })
}
