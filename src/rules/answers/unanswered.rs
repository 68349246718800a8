//! Says of a request with no final answer which message is lacking, and how long that is waited for.

use super::has_lost_fork;
use crate::capture::SECOND;
use crate::protocol::codes::{ACM, IAM, REL, REQUEST_TERMINATED, RINGING, RSC, SIP_TIMEOUT};
use crate::protocol::{Method, Name, Protocol, StatusPattern};
use crate::rules::{Finding, Findings, Force, Rule, Sentence, T2, say};
use crate::tap::{Sign, Wait};
use crate::trace::{EventId, Fate, Outcome, Part, PartyId, Trace, Transaction, is_timeout};

/// How long a callee may be alerted: timer C (RFC 3261 clause 16.6), and T9 at its longest (ITU-T Q.118).
const ALERTING: i64 = 180 * SECOND;
const CANCEL: Name = Name::SipRequest(Method::Cancel);

/// `is_waiting`: the server is itself waiting for an answer.
pub(super) fn unanswered(
    findings: &Findings,
    own: &Transaction,
    request: EventId,
    is_waiting: bool,
) -> Finding {
    let trace = findings.trace;
    let upstream_answer = own
        .parent
        .and_then(|parent| trace.transactions[parent].fate.response());
    let gave_up = upstream_answer.filter(|&response| request < response);
    let latest = own
        .responses
        .last()
        .copied()
        .into_iter()
        .chain(own.cancel)
        .fold(request, EventId::max);
    let wait = wait(findings, own, latest, gave_up);
    let mut finding = lacking(trace, own, request, wait, is_waiting);
    if let Some(absence) = &mut finding.absence
        && finding.rule != Rule::CancelNotForwarded
    {
        absence.passed = gave_up.filter(|_| matches!(wait, Wait::Over));
        // A response stops the repeats, so they no longer show anything.
        absence.prompt = absence
            .prompt
            .filter(|_| own.responses.is_empty() || own.name != Name::INVITE);
        absence.sign = sign(trace, own, request);
    }
    finding.is_teardown |= trace.is_over_at(latest)
        || cancelled_upstream(trace, own).is_some()
        || trace.outcome == Outcome::Cancelled;
    finding
        .with_force(force(trace, own))
        .quoting(trace, request, &["CSeq", "Session-Id"])
}

fn force(trace: &Trace, own: &Transaction) -> Force {
    let is_made_good = trace
        .attempts(own)
        .any(|attempt| attempt.fate.is_accepted());
    // A node has defaults for when a query fails, and no call waits for a log event.
    let is_dispensable = matches!(own.name, Name::HttpRequest(operation) if !operation.is_policy());
    if is_made_good || is_dispensable {
        Force::Warning
    } else {
        Force::Error
    }
}

/// `latest` is the transaction's last event, and `gave_up` the answer that its client gave upstream without waiting.
fn wait(findings: &Findings, own: &Transaction, latest: EventId, gave_up: Option<EventId>) -> Wait {
    let trace = findings.trace;
    let alerts = |&response: &EventId| {
        let name = trace.event(response).name;
        matches!(name, Name::Isup(_)) || name.status() == Some(RINGING)
    };
    match gave_up {
        Some(response) if is_timeout(trace.message(response)) => Wait::Over,
        None if own.cancel.is_none() && own.responses.iter().any(alerts) => {
            Wait::After(latest, ALERTING)
        }
        _ if own.name == Name::INVITE && !own.responses.is_empty() => {
            Wait::AfterLastMessage(SIP_TIMEOUT)
        }
        _ => findings.wait(latest, T2, gave_up.is_some()),
    }
}

/// The event after which its client had no more use for it: a CANCEL, or the answer that another branch gave.
fn cancelled_upstream(trace: &Trace, own: &Transaction) -> Option<EventId> {
    let parent = &trace.transactions[own.parent?];
    parent
        .cancel
        .or(parent.fate.response().filter(|_| has_lost_fork(trace, own)))
}

/// The one message that would have let the transaction end, and whose it was to send.
fn lacking(
    trace: &Trace,
    own: &Transaction,
    request: EventId,
    wait: Wait,
    is_waiting: bool,
) -> Finding {
    let (server, client) = (own.server, own.client);
    let owed = |rule, name, hop, text| Finding::owed(trace, rule, name, hop, request, wait, text);
    let (answer, rule) = (
        owed_answer(trace, own),
        Rule::for_requests(own.name.protocol()).0,
    );
    let unpassed = trace
        .children(own)
        .filter(|child| child.is_proxied && !is_waiting)
        .filter_map(|child| child.fate.response())
        .next_back();
    match (own.cancel, unpassed, cancelled_upstream(trace, own)) {
        (_, Some(received), _) if own.name.protocol() == Protocol::Sip => {
            let event = trace.event(received);
            owed(
                Rule::ResponseNotForwarded,
                event.name,
                (server, client),
                Sentence::not_forwarded(event, (server, client)),
            )
        }
        (Some(cancel), ..)
            if trace
                .transaction_of(cancel)
                .is_some_and(|cancel| cancel.fate.is_accepted()) =>
        {
            let text = say![
                server,
                " accepted the ",
                trace.event(cancel).name.as_request(),
                " from ",
                client,
                ", but never ended the INVITE"
            ];
            owed(Rule::No487, answer, (server, client), text).quoting(trace, cancel, &["CSeq"])
        }
        (None, _, Some(cancel))
            if own.name == Name::INVITE && !own.responses.is_empty() && !is_waiting =>
        {
            let text = say![
                client,
                " did not cancel its INVITE to ",
                server,
                ", which goes on"
            ];
            Finding::owed(
                trace,
                Rule::CancelNotForwarded,
                CANCEL,
                (client, server),
                cancel,
                Wait::After(cancel, SIP_TIMEOUT),
                text,
            )
        }
        _ if let Some(next) = next_hop(trace, own) => {
            let text = say![
                server,
                " neither forwarded nor refused ",
                own.name,
                " from ",
                client
            ];
            Finding {
                name: own.name,
                to: next,
                ..owed(Rule::RequestNotForwarded, answer, (server, client), text)
            }
            .expecting(format!("{} on the next hop, or a refusal", own.name))
        }
        _ => {
            let (rule, verb) = match own.name {
                Name::Isup(REL | RSC) => (Rule::NoRlc, " never completed the "),
                _ if own.responses.is_empty() => (rule, " never answered "),
                _ => (rule, " never gave a final response to "),
            };
            let finding = owed(
                rule,
                answer,
                (server, client),
                say![server, verb, own.name, " from ", client],
            );
            if matches!(own.name.protocol(), Protocol::Sip | Protocol::Http) {
                finding.expecting("a final response")
            } else {
                finding
            }
        }
    }
}

/// The answer that a report names as the one missing.
fn owed_answer(trace: &Trace, own: &Transaction) -> Name {
    match own.name {
        Name::INVITE if own.cancel.is_some() => {
            Name::SipResponse(StatusPattern::exact(REQUEST_TERMINATED), Method::Invite)
        }
        Name::Isup(IAM) if !trace.has_progress(own) => Name::Isup(ACM),
        request => request.success(),
    }
}

/// Where a proxy passes on the requests of this one's dialog, if it has not passed this one on.
fn next_hop(trace: &Trace, own: &Transaction) -> Option<PartyId> {
    let leg = trace.event(own.first).leg;
    let is_in_dialog = own.children.is_empty() && trace.dialog_of(own.first).is_some();
    if !is_in_dialog || trace.outline.party(own.server).part != Part::Proxy {
        return None;
    }
    let mut relayed = trace.transactions.iter().filter(|invite| {
        invite.is_proxied
            && invite.client == own.server
            && invite.name == Name::INVITE
            && trace.event(invite.first).leg == leg
    });
    let invite = relayed.rfind(|invite| !matches!(invite.fate, Fate::Refused(_)))?;
    Some(if invite.server == own.client {
        trace.transactions[invite.parent?].client
    } else {
        invite.server
    })
}

fn sign(trace: &Trace, own: &Transaction, request: EventId) -> Sign {
    // A node that keeps Call-ID and CSeq gives its own success only once it has had one.
    let is_echo = |later: EventId| {
        let event = trace.event(later);
        event.from == own.client
            && event.name == own.name.success()
            && trace.share_sequence(later, request)
    };
    // Only a challenge makes a client send credentials.
    let was_challenged = own
        .retry
        .and_then(|retry| trace.sip(trace.transactions[retry].first))
        .is_some_and(|retry| {
            trace
                .sip(request)
                .is_some_and(|first| first.credentials().ne(retry.credentials()))
        });
    let is_implied = !trace.timeline.is_insistent(request)
        && (was_challenged || (request..trace.events().len()).any(is_echo));
    match own.fate {
        Fate::Implied(_) => Sign::WasSent,
        _ if is_implied => Sign::WasSent,
        _ if trace.is_one_way(own.server, own.client) => Sign::OffTap,
        _ => Sign::None,
    }
}
