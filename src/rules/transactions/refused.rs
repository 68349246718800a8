//! A request was refused, with a code that no person chose.

use rustc_hash::FxHashSet;

use crate::call::Standing;
use crate::protocol::codes::{CREDIT_CONTROL_NOT_APPLICABLE, NO_SUCH_DIALOG};
use crate::protocol::{Method, Name, Protocol, Trait};
use crate::rules::{Finding, Force, Rule, say};
use crate::trace::{EventId, Fate, Outcome, Point, Subject, Trace, Transaction};

const NOT_FOUND: u16 = 404;

pub(super) fn check(trace: &Trace, findings: &mut Vec<Finding>) {
    let refused = || {
        trace
            .transactions
            .iter()
            .filter_map(|transaction| match transaction.fate {
                Fate::Refused(refusal) => Some((transaction, refusal)),
                _ => None,
            })
    };
    if refused().next().is_none() {
        return;
    }
    let causes: FxHashSet<_> = trace
        .transactions
        .iter()
        .filter_map(|transaction| transaction.refused_for)
        .collect();
    let needed: FxHashSet<_> = trace.graph.needed().collect();
    let has_failed = refused().any(|(transaction, refusal)| {
        Some(transaction.id) == trace.attempt
            && force_of_attempt(trace, transaction, refusal).is_some()
    });
    for (transaction, refusal) in refused() {
        // A refusal that led to another is as severe as that other one.
        let force = match () {
            // The refusal of the message that it is inside says this too.
            () if trace
                .enclosing(transaction)
                .is_some_and(|outer| matches!(outer.fate, Fate::Refused(_))) =>
            {
                continue;
            }
            () if trace.stands_for_itself(transaction.first) => force_in_procedure(
                trace,
                transaction,
                refusal,
                causes.contains(&transaction.id),
            ),
            () if Some(transaction.id) == trace.attempt => {
                force_of_attempt(trace, transaction, refusal)
            }
            () if causes.contains(&transaction.id) => None,
            () => force(trace, transaction, refusal),
        };
        let may_explain = needed.contains(&Point::Message(refusal))
            && (has_failed || is_failure(trace, refusal) || trace.stands_for_itself(refusal));
        if let Some(force) = force.or(may_explain.then_some(Force::Explanation)) {
            findings.push(finding(trace, transaction, refusal).with_force(force));
        }
    }
}

fn is_failure(trace: &Trace, refusal: EventId) -> bool {
    !trace.asks_again(refusal)
        && matches!(
            trace.outcome_of_failure(refusal),
            Outcome::Refused | Outcome::TimedOut
        )
}

fn force_of_attempt(trace: &Trace, attempt: &Transaction, refusal: EventId) -> Option<Force> {
    match trace.outcome {
        _ if trace.asks_again(refusal) && attempt.name.protocol() == Protocol::Sip => None,
        _ if trace.offers_other_service(refusal) => None,
        _ if trace.call.standing == Standing::Signalling || attempt.name.is_teardown() => {
            Some(Force::Warning)
        }
        Outcome::Refused | Outcome::TimedOut => Some(Force::Error),
        Outcome::Declined if trace.outline.subject != Subject::Call || trace.outline.emergency => {
            Some(Force::Error)
        }
        _ => None,
    }
}

/// A retry that ends well is no fault, and a query may find nothing.
fn force_in_procedure(
    trace: &Trace,
    transaction: &Transaction,
    refusal: EventId,
    led_to_another: bool,
) -> Option<Force> {
    let gist = |event| {
        (
            trace.event(event).name,
            trace.message(event).code().map(|code| code.number),
        )
    };
    let is_said_again = || {
        trace.later_in_procedure(refusal).any(|later| {
            gist(later) == gist(refusal) && trace.event(later).from == trace.event(refusal).from
        })
    };
    let is_race = trace.asks_again(refusal)
        && Some(transaction.id) != trace.attempt
        && transaction.name.protocol() != Protocol::Nas;
    match () {
        () if trace.is_replaced(transaction) => Some(Force::Warning)
            .filter(|_| !led_to_another && !trace.asks_again(refusal) && !is_said_again()),
        () if transaction.name.is_teardown() || transaction.name.is(Trait::Optional) || is_race => {
            Some(Force::Warning)
        }
        () if trace.is_essential(transaction) => Some(Force::Error),
        () if led_to_another => None,
        () if trace.was_survived(transaction, refusal) || trace.outcome == Outcome::Answered => {
            Some(Force::Warning).filter(|_| trace.event(refusal).name.status() != Some(NOT_FOUND))
        }
        () => Some(Force::Error),
    }
}

/// `None` for a refusal that is part of an ordinary call.
fn force(trace: &Trace, transaction: &Transaction, refusal: EventId) -> Option<Force> {
    let is_branch = transaction.parent.is_some()
        && transaction.name.protocol().carries_calls()
        && trace.is_opening(transaction)
        && !trace.is_started_leg(transaction.first);
    let is_ordinary = trace.asks_again(refusal)
        || is_branch
        || trace.event(refusal).failure_code == Some(CREDIT_CONTROL_NOT_APPLICABLE)
        || trace.event(refusal).is_spare()
        || !is_failure(trace, refusal) && trace.is_opening(transaction)
        || trace.outcome_of_failure(refusal) == Outcome::Cancelled
        || is_race(trace, transaction, refusal);
    (!is_ordinary).then(|| Force::error_if(leaves_end_in_call(trace, transaction, refusal)))
}

/// A BYE ends the call for its sender whatever the answer. A 481 says that the other end has left it too.
fn leaves_end_in_call(trace: &Trace, transaction: &Transaction, refusal: EventId) -> bool {
    let is_up = trace
        .dialog_of(transaction.first)
        .is_some_and(|dialog| trace.dialogs[dialog].confirmed.is_some());
    transaction.name == Name::BYE
        && is_up
        && trace.event(refusal).name.status() != Some(NO_SUCH_DIALOG)
        && !trace
            .attempts(transaction)
            .any(|attempt| attempt.fate.is_accepted())
}

/// The request crossed the message that ended what it was about.
fn is_race(trace: &Trace, transaction: &Transaction, refusal: EventId) -> bool {
    let leg = trace.event(transaction.first).leg;
    let has_ended = |invite: &Transaction| {
        invite
            .fate
            .response()
            .is_some_and(|response| response < refusal)
    };
    let is_about_set_up = matches!(
        transaction.name,
        Name::SipRequest(Method::Cancel | Method::Prack)
    );
    let is_other_bye = |other: &Transaction| {
        other.name == Name::BYE
            && other.first < refusal
            && trace.dialog_of(other.first) == trace.dialog_of(transaction.first)
            && (transaction.name != Name::BYE
                || trace.sip(other.first).map(|sip| sip.ids.from_tag)
                    != trace.sip(transaction.first).map(|sip| sip.ids.from_tag)
                || other.fate.is_accepted())
    };
    trace.dialog_end_before(refusal).is_some()
        && trace
            .earlier(transaction.id)
            .chain(trace.later(transaction.id))
            .any(is_other_bye)
        || is_about_set_up
            && trace
                .earlier(transaction.id)
                .find(|other| other.name == Name::INVITE && trace.event(other.first).leg == leg)
                .is_some_and(has_ended)
}

fn finding(trace: &Trace, transaction: &Transaction, refusal: EventId) -> Finding {
    let (rule, code) = (
        Rule::Refused(transaction.name.protocol()),
        trace.code_in_words(refusal) + &trace.details_in(refusal),
    );
    let is_declined = trace.outline.emergency
        && trace.outcome == Outcome::Declined
        && trace.outcome_of_failure(refusal) == Outcome::Declined;
    let (rule, text) = match trace.event(refusal).passes_on.seen() {
        Some(_) => (
            rule,
            say![
                transaction.server,
                " passed on ",
                code,
                " to ",
                transaction.client
            ],
        ),
        None if let Some(received) = transaction
            .refused_for
            .filter(|_| trace.turns_decline_into_fault(transaction))
            .and_then(|failed| trace.transactions[failed].fate.response()) =>
        {
            (
                rule,
                say![
                    transaction.server,
                    " answered ",
                    code,
                    " to ",
                    transaction.client,
                    ", though it had got ",
                    trace.code_in_words(received)
                ],
            )
        }
        None if transaction.refused_for.is_some() => (
            rule,
            say![
                transaction.server,
                " answered ",
                code,
                " to ",
                transaction.client,
                trace.reasons_in(refusal)
            ],
        ),
        None if is_declined => (
            Rule::EmergencyDeclined,
            say![
                transaction.server,
                " declined the emergency call from ",
                transaction.client,
                " with ",
                code
            ],
        ),
        None => (
            rule,
            say![
                transaction.server,
                " refused ",
                transaction.name,
                " from ",
                transaction.client,
                " with ",
                code
            ],
        ),
    };
    let finding = Finding::refusal(trace, rule, refusal, text).expecting("acceptance");
    let objects_to_offer = matches!(trace.event(refusal).name.status(), Some(415 | 488 | 606));
    match trace
        .session(transaction.first)
        .filter(|_| objects_to_offer && transaction.request.is_some())
    {
        Some(offer) => {
            let streams = offer.streams.iter().map(|stream| {
                format!(
                    "{} by {} with {}",
                    stream.kind,
                    stream.transport,
                    stream.format_names()
                )
            });
            let offered = Vec::from_iter(streams).join("; ");
            finding
                .expecting(format!("acceptance of the offer: {offered}"))
                .quoting(trace, transaction.first, &["m=", "a=rtpmap"])
        }
        None => finding,
    }
}
