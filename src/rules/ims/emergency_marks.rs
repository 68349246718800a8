//! What marks an emergency call, and where its caller is, must survive each hop (RFC 6442, RFC 6881, 3GPP TS 24.229).

use crate::protocol::{Method, Name, Sip, uri};
use crate::rules::{Finding, Rule, say};
use crate::trace::{Aspect, EventId, Trace};

const IDENTITY: &str = "P-Asserted-Identity";

pub(super) fn check(trace: &Trace, findings: &mut Vec<Finding>) {
    for (id, event) in trace.events().iter().enumerate() {
        if let (Name::SipRequest(Method::Invite | Method::Update | Method::Message), Some(before)) =
            (event.name, event.passes_on.seen())
        {
            if trace.outline.emergency {
                findings.extend(service_urn(trace, [before, id]));
                findings.extend(location(trace, [before, id]));
            }
            findings.extend(
                event
                    .opens
                    .then(|| call_back(trace, [before, id]))
                    .flatten(),
            );
        }
    }
}

/// A call to a PSAP in the telephone network is routed by number (3GPP TS 24.229 clause 5.11.2).
fn is_to_number(target: &str) -> bool {
    uri::user(target).is_some_and(uri::is_number)
}

fn service_urn(trace: &Trace, hop @ [before, id]: [EventId; 2]) -> Option<Finding> {
    let (urn, target) = (
        trace.sip(before)?.request_uri()?,
        trace.sip(id)?.request_uri()?,
    );
    (trace.event(id).opens
        && urn != target
        && uri::is_sos(urn)
        && !uri::is_service(target)
        && !is_to_number(target))
    .then(|| {
        lost(
            trace,
            Rule::ServiceUrnLost,
            hop,
            ("Request-URI", Aspect::Target),
            "the service URN",
            &["Route"],
        )
        .expecting(urn)
        .seeing(target)
    })
}

fn location(trace: &Trace, hop @ [before, id]: [EventId; 2]) -> Option<Finding> {
    let (received, sent) = (trace.sip(before)?, trace.sip(id)?);
    (received.has_header("Geolocation")
        && !sent.has_header("Geolocation")
        && !sent.request_uri().is_some_and(is_to_number))
    .then(|| {
        let quoted = ["Geolocation", "Content-ID", "Content-Type"];
        lost(
            trace,
            Rule::LocationLost,
            hop,
            ("Geolocation", Aspect::Location),
            "the location",
            &quoted,
        )
        .expecting("Geolocation")
        .seeing("no Geolocation")
    })
}

/// A PSAP needs the caller's identity to call back, and marks that call so that nothing diverts it (RFC 7090).
fn call_back(trace: &Trace, hop @ [before, id]: [EventId; 2]) -> Option<Finding> {
    let (received, sent) = (trace.sip(before)?, trace.sip(id)?);
    let is_marked = |sip: &Sip| {
        sip.headers("Priority")
            .any(|priority| priority.eq_ignore_ascii_case("psap-callback"))
    };
    let (header, what) = match trace.outline.emergency {
        true if received.has_header(IDENTITY) && !sent.has_header(IDENTITY) => {
            (IDENTITY, "the caller's number")
        }
        false if is_marked(received) && !is_marked(sent) => {
            ("Priority", "the mark of a PSAP's call-back")
        }
        _ => return None,
    };
    let finding = lost(
        trace,
        Rule::CallbackLost,
        hop,
        (header, Aspect::Other),
        what,
        &[header],
    );
    Some(
        finding
            .expecting(format!("{header} as it was received"))
            .seeing("none"),
    )
}

fn lost(
    trace: &Trace,
    rule: Rule,
    [before, id]: [EventId; 2],
    field: (&str, Aspect),
    what: &str,
    quoted: &[&str],
) -> Finding {
    let event = trace.event(id);
    let text = say![
        event.from,
        " left ",
        what,
        " out of the ",
        event.name,
        " that it passed on to ",
        event.to
    ];
    Finding::flaw(trace, rule, id, field, text)
        .quoting(trace, before, quoted)
        .quoting(trace, id, quoted)
}
