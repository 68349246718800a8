//! A UE and its P-CSCF must agree on their protection, and then use it (RFC 3329, 3GPP TS 33.203 clause 7).

use std::collections::BTreeSet;

use crate::protocol::sip::{items, parameter};
use crate::protocol::{Method, Name, Sip};
use crate::rules::{Finding, Force, Rule, Sentence, say};
use crate::trace::{Aspect, EventId, Subject, Trace, Transaction};

const CLIENT: &str = "Security-Client";
const SERVER: &str = "Security-Server";
const VERIFY: &str = "Security-Verify";

pub(super) fn check(trace: &Trace, findings: &mut Vec<Finding>) {
    findings.extend(
        trace
            .ignored_replies
            .iter()
            .filter_map(|&(repeated, reply)| reply_in_clear(trace, repeated, reply)),
    );
    if trace.outline.subject != Subject::Registration {
        return;
    }
    for transaction in trace.transactions.iter().filter(|transaction| {
        transaction.name == Name::SipRequest(Method::Register) && transaction.parent.is_none()
    }) {
        let Some(challenge) = transaction
            .fate
            .response()
            .filter(|&response| trace.asks_again(response))
        else {
            continue;
        };
        findings.extend(no_server(trace, transaction, challenge));
        if let Some(retry) = transaction
            .retry
            .and_then(|retry| trace.transactions[retry].request)
        {
            findings.extend(
                wrong_verify(trace, challenge, retry)
                    .into_iter()
                    .chain(wrong_port(trace, challenge, retry)),
            );
        }
    }
}

fn no_server(trace: &Trace, register: &Transaction, challenge: EventId) -> Option<Finding> {
    let (request, response) = (trace.sip(register.request?)?, trace.sip(challenge)?);
    let mut required = request
        .headers("Require")
        .chain(request.headers("Proxy-Require"))
        .flat_map(items);
    let is_owed = request.has_header(CLIENT)
        && required.any(|option| option.eq_ignore_ascii_case("sec-agree"));
    if !is_owed
        || response.has_header(SERVER)
        || !matches!(trace.event(challenge).name.status(), Some(401 | 494))
    {
        return None;
    }
    let text = Sentence::sent(
        trace.event(challenge),
        say![" without Security-Server, though the REGISTER required sec-agree"],
    );
    let finding = Finding::flaw(
        trace,
        Rule::NoSecurityServer,
        challenge,
        (SERVER, Aspect::Security),
        text,
    )
    .expecting(SERVER)
    .seeing("none");
    Some(
        finding
            .quoting(trace, register.first, &[CLIENT, "Require"])
            .quoting(trace, challenge, &["CSeq"]),
    )
}

/// Neither case, spaces nor the order of parameters matter (RFC 3261 clause 7.3.1).
fn mechanisms(sip: &Sip, header: &str) -> Vec<BTreeSet<String>> {
    let parts = |mechanism: &str| {
        mechanism
            .split(';')
            .map(|part| {
                part.split_whitespace()
                    .collect::<String>()
                    .to_ascii_lowercase()
            })
            .collect()
    };
    sip.headers(header).flat_map(items).map(parts).collect()
}

fn wrong_verify(trace: &Trace, challenge: EventId, retry: EventId) -> Option<Finding> {
    let (offered, verified) = (
        mechanisms(trace.sip(challenge)?, SERVER),
        mechanisms(trace.sip(retry)?, VERIFY),
    );
    // A UE that cannot use the challenge starts again, with no association (3GPP TS 24.229 clause 5.1.1.5.3).
    let starts_again = verified.is_empty()
        && trace.message(retry).dst.port() == trace.message(challenge).src.port();
    if offered.is_empty() || offered == verified || starts_again {
        return None;
    }
    let lacking = |one: &[BTreeSet<String>], other: &[BTreeSet<String>]| {
        let parts = one
            .iter()
            .flatten()
            .filter(|part| other.iter().all(|mechanism| !mechanism.contains(*part)));
        Some(Vec::from_iter(parts.map(String::as_str)).join(";")).filter(|parts| !parts.is_empty())
    };
    let text = Sentence::sent(
        trace.event(retry),
        say![" with a Security-Verify that does not repeat the Security-Server"],
    );
    let finding = Finding::flaw(
        trace,
        Rule::WrongSecurityVerify,
        retry,
        (VERIFY, Aspect::Security),
        text,
    )
    .expecting(lacking(&offered, &verified).unwrap_or_else(|| "the same list".into()))
    .seeing(
        lacking(&verified, &offered)
            .unwrap_or_else(|| "a list that is shorter, or in another order".into()),
    );
    Some(
        finding
            .quoting(trace, challenge, &[SERVER])
            .quoting(trace, retry, &[VERIFY]),
    )
}

fn wrong_port(trace: &Trace, challenge: EventId, retry: EventId) -> Option<Finding> {
    let mechanisms = trace.sip(challenge)?.headers(SERVER).flat_map(items);
    let ports: Vec<u16> = mechanisms
        .filter_map(|mechanism| parameter(mechanism, "port-s")?.parse().ok())
        .collect();
    let (&port, used) = (ports.first()?, trace.message(retry).dst.port());
    let text = Sentence::sent(
        trace.event(retry),
        say![format!(", and not to its protected port {port}")],
    );
    let finding = unprotected(trace, retry, text)
        .expecting(format!("port {port}"))
        .seeing(format!("port {used}"));
    (trace.sip(retry)?.has_header(VERIFY) && !ports.contains(&used))
        .then(|| finding.quoting(trace, challenge, &[SERVER]))
}

fn reply_in_clear(trace: &Trace, repeated: EventId, reply: EventId) -> Option<Finding> {
    (trace.message(repeated).is_protected && !trace.message(reply).is_protected).then(|| {
        let text = Sentence::sent(
            trace.event(reply),
            say![
                " outside ESP, though the ",
                trace.event(repeated).name,
                " came inside it"
            ],
        );
        unprotected(trace, reply, text)
            .expecting("ESP")
            .seeing("plain IP")
            .quoting(trace, reply, &["CSeq"])
    })
}

fn unprotected(trace: &Trace, event: EventId, text: Sentence) -> Finding {
    Finding::flaw(
        trace,
        Rule::Unprotected,
        event,
        ("transport", Aspect::Security),
        text,
    )
    .with_force(Force::Explanation)
}
