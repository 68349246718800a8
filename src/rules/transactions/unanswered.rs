//! A request never got its final answer, or got it only after its client had given up.

use crate::protocol::codes::{ACM, GRS, IAM, REQUEST_TERMINATED, RSC};
use crate::protocol::{CoreField, Method, Name, Protocol, StatusPattern, Trait};
use crate::rules::{Finding, Force, Rule, say};
use crate::tap::{Sign, Wait};
use crate::timers::{ALERTING, CORE_REQUEST, REACTION, SIP_TIMEOUT, T2, spelt};
use crate::trace::{
    EventId, Fate, Outcome, Point, Silence, Subject, Trace, Transaction, is_timeout,
};

const QUOTED: &[&str] = &["CSeq", "Session-Id"];

pub(super) fn check(trace: &Trace, findings: &mut Vec<Finding>) {
    for transaction in trace
        .transactions
        .iter()
        .filter(|transaction| transaction.name != Name::ACK)
    {
        match (transaction.request, transaction.fate) {
            (Some(request), Fate::Open) if trace.procedure_of(request).is_some() => {
                findings.extend(in_procedure(trace, transaction, request))
            }
            (Some(request), Fate::Open | Fate::Implied(_)) if is_owed(trace, transaction) => {
                findings.push(unanswered(trace, transaction, request))
            }
            (Some(request), _) if trace.was_answered_too_late(transaction) => findings
                .push(too_late(trace, transaction, request).with_force(force(trace, transaction))),
            (Some(request), _) if trace.was_given_up_on(transaction) => {
                findings.push(too_late(trace, transaction, request))
            }
            _ => {}
        }
    }
}

fn is_owed(trace: &Trace, transaction: &Transaction) -> bool {
    match transaction.name {
        Name::Isup(IAM) => {
            transaction.cancel.is_none()
                && !trace.lost_seizure(transaction)
                && trace.failed_continuity(transaction).is_none()
        }
        // A reset frees the circuit too. It stands in for the RLC, unless it was sent because the RLC never came.
        Name::Isup(_) => {
            let resets = |other: &Transaction| {
                matches!(other.name, Name::Isup(RSC | GRS))
                    && other.id != transaction.id
                    && trace.share_circuit(other.first, transaction.first)
                    && (other.client != transaction.client || other.fate.is_accepted())
                    && trace.timeline.between(transaction.first, other.first) <= T2
            };
            !trace.transactions.iter().any(resets)
        }
        _ if !trace.has_lost_fork(transaction) => true,
        // A branch that never responds has merely lost the fork, unless the caller had to wait for it.
        _ if transaction.responses.is_empty() => failover_delay(trace, transaction).is_some(),
        // Nor does a branch that is never cancelled owe an answer.
        _ => {
            transaction.cancel.is_some()
                && !trace
                    .children(transaction)
                    .any(|child| child.fate == Fate::Open && child.name == transaction.name)
        }
    }
}

/// How long its client waited before it tried elsewhere.
fn failover_delay(trace: &Trace, transaction: &Transaction) -> Option<i64> {
    let next = &trace.transactions[transaction.retry?];
    let is_alone = trace.rivals(transaction).all(|rival| rival.id >= next.id);
    Some(trace.timeline.between(transaction.first, next.first))
        .filter(|&delay| delay >= REACTION && is_alone && next.server != transaction.server)
}

fn too_late(trace: &Trace, transaction: &Transaction, request: EventId) -> Finding {
    let text = say![
        transaction.server,
        " gave no final response to ",
        transaction.name,
        " from ",
        transaction.client,
        " in time"
    ];
    let rule = Rule::Unanswered(transaction.name.protocol());
    let finding = Finding::owed(
        trace,
        rule,
        transaction.name.success(),
        (transaction.server, transaction.client),
        request,
        Wait::Over,
        text,
    );
    Finding {
        absence: None,
        ..finding
    }
    .at(Point::Answer(request))
    .with_force(Force::Explanation)
    .expecting("a final response")
    .seeing("none before its client gave up")
    .quoting(trace, request, QUOTED)
}

fn unanswered(trace: &Trace, transaction: &Transaction, request: EventId) -> Finding {
    let upstream_answer = trace
        .lineage(transaction)
        .skip(1)
        .find_map(|upstream| upstream.fate.response());
    let gave_up = upstream_answer.filter(|&response| request < response);
    let latest = transaction
        .responses
        .last()
        .copied()
        .into_iter()
        .chain(transaction.cancel)
        .fold(request, EventId::max);
    let wait = wait(trace, transaction, latest, gave_up);
    let mut finding =
        lacking(trace, transaction, request, wait).with_sign(sign(trace, transaction, request));
    if let Some(absence) = &mut finding.absence {
        absence.passed = gave_up.filter(|_| matches!(wait, Wait::Over));
        // A response stops the repeats of an INVITE, so they no longer show anything.
        absence.prompt = absence
            .prompt
            .filter(|_| transaction.responses.is_empty() || transaction.name != Name::INVITE);
    }
    finding.is_teardown |= trace.is_over_at(latest)
        || trace.unwanted_since(transaction).is_some()
        || trace.outcome == Outcome::Cancelled;
    if let Some(delay) = failover_delay(trace, transaction) {
        finding.text.push(format!(
            ", which waited {} before it tried elsewhere",
            spelt(delay)
        ));
    }
    finding.outage = trace.outage_of(transaction).map(|outage| outage.number);
    finding
        .at(Point::Answer(request))
        .with_force(force(trace, transaction))
        .quoting(trace, request, QUOTED)
}

/// In the packet core each request has a timer of its own, and a UE's connection may end under it.
fn in_procedure(trace: &Trace, transaction: &Transaction, request: EventId) -> Option<Finding> {
    let is_attempt = Some(transaction.id) == trace.attempt && trace.outline.subject.is_access();
    let ended = match transaction.silence {
        None => None,
        Some(Silence::Owed(end)) => end,
        // An update may be accepted with nothing but ciphered NAS, and a first access may not.
        Some(Silence::Ciphered)
            if is_attempt && trace.outcome == Outcome::Unknown && !is_update(trace, request) =>
        {
            None
        }
        Some(_) => return None,
    };
    let upstream = trace.lineage(transaction).skip(1).filter_map(|upstream| {
        upstream
            .fate
            .response()
            .map(|response| (upstream, response))
    });
    let upstream: Vec<_> = upstream
        .filter(|&(_, response)| {
            response > request && trace.message(response).frame != trace.message(request).frame
        })
        .collect();
    let gave_up = ended.or(upstream
        .iter()
        .find(|(upstream, _)| !upstream.fate.is_accepted())
        .map(|(_, response)| *response));
    let wait = match gave_up {
        Some(end) if ended.is_some() || trace.timeline.between(request, end) >= REACTION => {
            Wait::Over
        }
        _ => Wait::After(
            request,
            transaction
                .name
                .row()
                .map_or(CORE_REQUEST, |row| row.patience),
        ),
    };
    // A node that accepts what it was asked has had the answer that it needed for that.
    let is_implied = upstream
        .first()
        .is_some_and(|(upstream, _)| upstream.fate.is_accepted() && upstream.name.row().is_some())
        && trace.is_essential(transaction)
        && !transaction.name.protocol().is_on_radio_side()
        && !trace.timeline.is_insistent(request);
    let mut finding = lacking(trace, transaction, request, wait).with_sign(if is_implied {
        Sign::WasSent
    } else {
        Sign::None
    });
    if let Some(end) = gave_up.filter(|_| matches!(wait, Wait::Over)) {
        finding = finding.passed_by(end);
    }
    finding.outage = trace.outage_of(transaction).map(|outage| outage.number);
    let is_dispensable = transaction.name.is(Trait::Optional)
        || transaction.name.protocol() == Protocol::Http
            && !trace.is_essential(transaction)
            && trace.outcome == Outcome::Answered;
    let is_said_again = transaction
        .retry
        .is_some_and(|retry| trace.transactions[retry].awaits_answer());
    let force = if is_said_again {
        Force::Explanation
    } else {
        Force::error_if(!trace.is_replaced(transaction) && !is_dispensable)
    };
    Some(
        finding
            .at(Point::Answer(request))
            .with_force(force)
            .quoting(trace, request, QUOTED),
    )
}

fn is_update(trace: &Trace, request: EventId) -> bool {
    let types = trace
        .message(request)
        .tabled()
        .map(|tabled| tabled.field(CoreField::Type));
    trace.outline.subject == Subject::TrackingAreaUpdate
        || types.is_some_and(|types| {
            types
                .iter()
                .any(|kind| kind == "periodic" || kind == "mobility")
        })
}

fn force(trace: &Trace, transaction: &Transaction) -> Force {
    let is_made_good = trace
        .attempts(transaction)
        .any(|attempt| attempt.fate.is_accepted())
        || is_dead_loser(trace, transaction);
    // A node has defaults for when a query fails, and no call waits for a log event.
    let is_dispensable =
        matches!(transaction.name, Name::HttpRequest(operation) if !operation.is_policy());
    if is_made_good || is_dispensable {
        Force::Warning
    } else {
        Force::Error
    }
}

/// A phone that has lost a fork may be off, or go off while it rings, and the call does not need it.
fn is_dead_loser(trace: &Trace, transaction: &Transaction) -> bool {
    let cancelled = || {
        trace
            .earlier(transaction.id)
            .find(|invite| invite.cancel == Some(transaction.first))
    };
    let invite = if transaction.name == Name::SipRequest(Method::Cancel) {
        cancelled()
    } else {
        Some(transaction)
    };
    invite.is_some_and(|invite| {
        let cancel = invite
            .cancel
            .and_then(|cancel| trace.transaction_of(cancel));
        let is_silent = invite.responses.is_empty()
            || trace.was_answered_too_late(invite)
            || cancel.is_some_and(|cancel| cancel.responses.is_empty());
        is_silent && trace.has_lost_fork(invite)
    })
}

/// `latest` is the transaction's last event, and `gave_up` the answer that was given upstream without waiting.
fn wait(
    trace: &Trace,
    transaction: &Transaction,
    latest: EventId,
    gave_up: Option<EventId>,
) -> Wait {
    // A callee sends BYE only in a dialog that it believes it has answered (RFC 3261 clause 15).
    let believes_it_answered = || {
        trace.later(transaction.id).any(|bye| {
            (bye.name, bye.client) == (Name::SipRequest(Method::Bye), transaction.server)
                && bye.server == transaction.client
        })
    };
    let has_timed_out = |response| {
        is_timeout(trace.message(response))
            || trace.event(response).refuses()
                && trace.timeline.between(latest, response) >= 2 * REACTION
    };
    match gave_up {
        Some(response) if has_timed_out(response) => Wait::Over,
        _ if transaction.name == Name::INVITE && believes_it_answered() => Wait::Over,
        None if transaction.cancel.is_none()
            && trace.has_progress(transaction)
            && trace.is_opening(transaction) =>
        {
            Wait::After(latest, ALERTING)
        }
        _ if transaction.name == Name::INVITE && transaction.cancel.is_some() => {
            Wait::After(latest, SIP_TIMEOUT)
        }
        _ if transaction.name == Name::INVITE && !transaction.responses.is_empty() => {
            Wait::AfterLastMessage(SIP_TIMEOUT)
        }
        _ => Wait::unless_passed(trace, latest, T2, gave_up.is_some()),
    }
}

/// The one message that would have let the transaction end.
fn lacking(trace: &Trace, transaction: &Transaction, request: EventId, wait: Wait) -> Finding {
    let (server, client) = (transaction.server, transaction.client);
    let answer = match transaction.name {
        Name::INVITE if transaction.cancel.is_some() => {
            Name::SipResponse(StatusPattern::exact(REQUEST_TERMINATED), Method::Invite)
        }
        Name::Isup(IAM) if !trace.has_progress(transaction) => Name::Isup(ACM),
        request => request.success(),
    };
    let owed =
        |rule, text| Finding::owed(trace, rule, answer, (server, client), request, wait, text);
    if let Some(cancel) = transaction.cancel.filter(|&cancel| {
        trace
            .transaction_of(cancel)
            .is_some_and(|transaction| transaction.fate.is_accepted())
    }) {
        let text = say![
            server,
            " accepted the ",
            trace.event(cancel).name.as_request(),
            " from ",
            client,
            ", but never ended the INVITE"
        ];
        return owed(Rule::No487, text).quoting(trace, cancel, &["CSeq"]);
    }
    let rule = Rule::Unanswered(transaction.name.protocol());
    let (rule, verb) = match transaction.name {
        name if name.clears_circuit() => (Rule::NoRlc, " never completed the "),
        _ if transaction.responses.is_empty() => (rule, " never answered "),
        _ => (rule, " never gave a final response to "),
    };
    let finding = owed(rule, say![server, verb, transaction.name, " from ", client]);
    match transaction.name.protocol() {
        Protocol::Sip | Protocol::Http => finding.expecting("a final response"),
        _ => finding,
    }
}

fn sign(trace: &Trace, transaction: &Transaction, request: EventId) -> Sign {
    // A node that keeps Call-ID and CSeq gives its own success only once it has had one.
    let is_echo = |later: EventId| {
        let event = trace.event(later);
        (event.from, event.name) == (transaction.client, transaction.name.success())
            && transaction.name != Name::SipRequest(Method::Cancel)
            && event.passes_on.seen().is_none()
            && trace.share_sequence(later, request)
    };
    // Only a challenge makes a client send credentials.
    let was_challenged = || {
        let retry = transaction
            .retry
            .and_then(|retry| trace.sip(trace.transactions[retry].first));
        retry
            .zip(trace.sip(request))
            .is_some_and(|(retry, first)| first.credentials().ne(retry.credentials()))
    };
    let is_implied = !trace.timeline.is_insistent(request)
        && (was_challenged() || (request..trace.events().len()).any(is_echo));
    match transaction.fate {
        Fate::Implied(_) => Sign::WasSent,
        _ if is_implied => Sign::WasSent,
        _ => Sign::None,
    }
}
