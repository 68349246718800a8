//! A response went where its client does not listen, as happens behind a NAT (RFC 3261 clause 18.2.2, RFC 3581).

use crate::capture::Transport;
use crate::rules::{Finding, Force, Rule, Sentence, say};
use crate::trace::{Aspect, EventId, Trace};

pub(super) fn check(trace: &Trace, findings: &mut Vec<Finding>) {
    let ignored = trace.ignored_replies.iter().map(|&(_, reply)| reply);
    let responses = ignored.chain(
        trace
            .unacknowledged
            .iter()
            .map(|unacknowledged| unacknowledged.arrival),
    );
    findings.extend(responses.filter_map(|response| finding(trace, response)));
}

fn finding(trace: &Trace, response: EventId) -> Option<Finding> {
    let request = trace.event(response).answers.seen()?;
    let (sip, source, target) = (
        trace.sip(request)?,
        trace.message(request).src,
        trace.message(response).dst,
    );
    // Under IPsec, a response goes to another port by design.
    if source == target
        || trace.message(request).transport != Transport::Udp
        || trace.message(request).is_protected
    {
        return None;
    }
    let listening = sip.listening_port(source);
    let (event, fault) = match listening {
        _ if source.ip() != target.ip() => (
            response,
            format!(" at {target}, and not at the address that the request came from"),
        ),
        _ if sip.asks_for_rport() => (
            response,
            format!(" at {target}, though the request asked for rport"),
        ),
        Some(port) if port == target.port() => return None,
        Some(_) => (
            response,
            format!(" at {target}, which is not the port in the Via"),
        ),
        None => (
            request,
            format!(" from behind a NAT with no rport in its Via, so responses go to {target}"),
        ),
    };
    let text = Sentence::sent(trace.event(event), say![fault]);
    let finding = Finding::flaw(
        trace,
        Rule::ResponseMisdirected,
        event,
        ("Via", Aspect::ReturnAddress),
        text,
    )
    .with_force(Force::Explanation)
    .expecting(format!("a response to {source}"))
    .seeing(format!("one to {target}"));
    Some(
        finding
            .quoting(trace, request, &["Via"])
            .quoting(trace, response, &["Via"]),
    )
}
