//! A proxy kept a request of a dialog to itself (RFC 3261 clause 16.6).

use crate::protocol::Name;
use crate::rules::{Finding, Rule, Sentence, say};
use crate::tap::{Sign, Wait};
use crate::timers::{T1, T2};
use crate::trace::{EventId, Fate, Hindrance, PartyId, Point, Trace, Transaction};

const QUOTED: &[&str] = &["CSeq", "Route"];

pub(super) fn check(trace: &Trace, findings: &mut Vec<Finding>) {
    let mut acknowledgements = Vec::new();
    for unacknowledged in &trace.unacknowledged {
        if let Hindrance::Kept { received, response } = unacknowledged.hindrance {
            acknowledgements.push(received);
            findings.push(acknowledgement(trace, received, response));
        }
    }
    let kept = trace.transactions.iter().filter(|transaction| {
        transaction.children.is_empty() && !acknowledgements.contains(&transaction.first)
    });
    for transaction in kept.filter(|transaction| {
        transaction.awaits_answer()
            || trace.timed_out_unforwarded(transaction)
            || transaction.name == Name::BYE
                && transaction.request.is_some()
                && transaction.fate.is_accepted()
    }) {
        findings.extend(
            trace
                .next_hop(transaction)
                .and_then(|next| match transaction.fate {
                    Fate::Open => Some(unanswered(trace, transaction, next)),
                    Fate::Refused(timeout) => Some(timed_out(trace, transaction, next, timeout)),
                    _ => answered_by_proxy(trace, transaction, next),
                }),
        );
    }
}

/// `response` is on the hop where the acknowledgement should have gone next.
fn acknowledgement(trace: &Trace, received: EventId, response: EventId) -> Finding {
    let (event, next, transaction) = (
        trace.event(received),
        trace.event(response).from,
        trace.transaction_of(received),
    );
    let wait = Wait::unless_passed(
        trace,
        received,
        T1,
        transaction.is_some_and(|transaction| transaction.fate.response().is_some()),
    );
    let sign = match transaction {
        Some(transaction) if !transaction.children.is_empty() => Sign::WasSent,
        _ if trace.is_in_dialog_path(response, next) => Sign::None,
        _ => Sign::OffTap,
    };
    let text = Sentence::not_forwarded(event, (event.to, next));
    Finding::owed(
        trace,
        Rule::RequestNotForwarded,
        event.name,
        (event.to, next),
        response,
        wait,
        text,
    )
    .at(Point::Onward(received))
    .with_sign(sign)
    .expecting(format!("{} on the next hop", event.name))
    .quoting(trace, received, QUOTED)
}

/// The repeats of the request already show that no answer came, so the tap is asked about the answer's hop.
fn unanswered(trace: &Trace, transaction: &Transaction, next: PartyId) -> Finding {
    let text = say![
        transaction.server,
        " neither forwarded nor refused ",
        transaction.name,
        " from ",
        transaction.client
    ];
    let wait = Wait::unless_passed(trace, transaction.first, T2, false);
    let finding = Finding::owed(
        trace,
        Rule::RequestNotForwarded,
        transaction.name.success(),
        (transaction.server, transaction.client),
        transaction.first,
        wait,
        text,
    );
    Finding {
        name: transaction.name,
        to: next,
        ..finding
    }
    .at(Point::Onward(transaction.first))
    .expecting(format!(
        "{} on the next hop, or a refusal",
        transaction.name
    ))
    .quoting(trace, transaction.first, QUOTED)
}

/// A proxy that waits for an answer repeats the request, so a tap on that way would hardly have lost every copy.
fn timed_out(trace: &Trace, transaction: &Transaction, next: PartyId, timeout: EventId) -> Finding {
    let text = Sentence::not_forwarded(trace.event(transaction.first), (transaction.server, next));
    let is_on_tap = trace.events().iter().any(|event| {
        (event.from, event.to) == (transaction.server, next) && !event.name.is_answer()
    }) || trace.events().iter().any(|event| {
        (event.from, event.to) == (next, transaction.server)
            && !event.name.is_answer()
            && !event.opens
    });
    let finding = Finding::owed(
        trace,
        Rule::RequestNotForwarded,
        transaction.name,
        (transaction.server, next),
        transaction.first,
        Wait::Over,
        text,
    )
    .passed_by(timeout);
    finding
        .at(Point::Onward(transaction.first))
        .unprompted()
        .with_sign(if is_on_tap { Sign::None } else { Sign::OffTap })
        .quoting(trace, transaction.first, QUOTED)
}

/// The far end stays in the call, unless it has had a BYE by another way or sent its own.
fn answered_by_proxy(trace: &Trace, bye: &Transaction, next: PartyId) -> Option<Finding> {
    let dialog = trace.dialog_of(bye.first)?;
    let has_left = |other: &Transaction| {
        other.name == Name::BYE
            && trace.dialog_of(other.first) == Some(dialog)
            && trace.timeline.between(bye.first, other.first) <= T2
            && other.id != bye.id
            && (other.client == bye.server
                || [other.client, other.server]
                    .iter()
                    .any(|&end| trace.outline.are_colocated(end, next)))
    };
    if trace
        .earlier(bye.id)
        .chain(trace.later(bye.id))
        .any(has_left)
    {
        return None;
    }
    let text = say![
        bye.server,
        " answered the BYE from ",
        bye.client,
        " itself, and left ",
        next,
        " in the call"
    ];
    let is_on_tap = trace.is_in_dialog_path(trace.dialogs[dialog].confirmed?, next);
    let finding = Finding::owed(
        trace,
        Rule::RequestNotForwarded,
        Name::BYE,
        (bye.server, next),
        bye.first,
        Wait::After(bye.first, T1),
        text,
    )
    .at(Point::Onward(bye.first))
    .unprompted()
    .with_sign(if is_on_tap { Sign::None } else { Sign::OffTap })
    .expecting("BYE on the next hop")
    .quoting(trace, bye.first, QUOTED)
    .quoting(trace, bye.fate.response()?, &["CSeq"]);
    Some(finding)
}
