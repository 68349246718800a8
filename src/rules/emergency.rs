//! What marks an emergency call, and where its caller is, must survive each hop (RFC 6442, RFC 6881, 3GPP TS 24.229).

use super::{Finding, Findings, Rule, Sentence, say};
use crate::protocol::sip::items;
use crate::protocol::{Method, Name, Sip, uri};
use crate::trace::{Event, EventId, Trace};

const LOCATION: &[&str] = &["Geolocation", "Content-ID", "Content-Type"];

pub(super) fn check(findings: &mut Findings) {
    let trace = findings.trace;
    for (id, event, sip) in trace.sip_events() {
        if !matches!(
            event.name,
            Name::SipRequest(Method::Invite | Method::Update | Method::Message)
        ) {
            continue;
        }
        let before = event
            .passes_on
            .seen()
            .and_then(|before| Some((before, trace.sip(before)?)));
        if let Some(reference) = dangling(sip)
            .filter(|_| before.is_none_or(|(_, received)| dangling(received).is_none()))
        {
            let text = Sentence::sent(
                event,
                say![" with a Geolocation that names no part of its body"],
            );
            let finding = Finding::flaw(trace, Rule::DanglingCid, id, "Geolocation", text);
            findings.add(
                finding
                    .expecting(format!("a body part with Content-ID <{reference}>"))
                    .seeing("none")
                    .quoting(trace, id, LOCATION),
            );
        }
        if let Some((before, received)) = before.filter(|_| trace.outline.emergency) {
            check_hop(findings, (before, received), (id, sip), event);
        }
    }
}

/// The first `cid:` of a Geolocation header that no body part answers to (RFC 2392 clause 2).
fn dangling(sip: &Sip) -> Option<String> {
    let references = sip
        .has_header("Geolocation")
        .then(|| sip.headers("Geolocation").flat_map(items))?;
    let mut wanted = references
        .filter_map(|value| uri::after_prefix(uri::bare(value), "cid:"))
        .map(uri::unescaped);
    wanted.find(|reference| !sip.has_part(reference))
}

fn check_hop(
    findings: &mut Findings,
    (before, received): (EventId, &Sip),
    (id, sent): (EventId, &Sip),
    event: &Event,
) {
    let trace: &Trace = findings.trace;
    let mut lost =
        |rule, field: &str, what: &str, quoted: &[&str], [expected, seen]: [String; 2]| {
            let text = say![
                event.from,
                format!(" left {what} out of the "),
                event.name,
                " that it passed on to ",
                event.to
            ];
            let finding = Finding::flaw(trace, rule, id, field, text)
                .expecting(expected)
                .seeing(seen);
            findings.add(
                finding
                    .quoting(trace, before, quoted)
                    .quoting(trace, id, quoted),
            );
        };
    // A call to a PSAP in the telephone network is routed by number (3GPP TS 24.229 clause 5.11.2).
    let is_routable =
        |target: &str| uri::is_service(target) || uri::user(target).is_some_and(uri::is_number);
    if let (Some(urn), Some(target)) = (received.request_uri(), sent.request_uri())
        && event.opens
        && urn != target
        && uri::is_sos(urn)
        && !is_routable(target)
    {
        lost(
            Rule::ServiceUrnLost,
            "Request-URI",
            "the service URN",
            &["Route"],
            [urn.to_owned(), target.to_owned()],
        );
    }
    if received.has_header("Geolocation")
        && !sent.has_header("Geolocation")
        && !sent
            .request_uri()
            .and_then(uri::user)
            .is_some_and(uri::is_number)
    {
        lost(
            Rule::LocationLost,
            "Geolocation",
            "the location",
            LOCATION,
            ["Geolocation".to_owned(), "no Geolocation".to_owned()],
        );
    }
}
