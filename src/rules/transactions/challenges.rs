//! The last attempt at a call, a registration or a hang-up is asked for another (RFC 3261 clauses 10.2.8 and 22,
//! RFC 4028 clause 7.3).

use crate::protocol::{Method, Name};
use crate::results::Kind;
use crate::rules::{Finding, Rule, Sentence, say};
use crate::tap::Wait;
use crate::timers::SIP_TIMEOUT;
use crate::trace::{EventId, Fate, Point, Trace, Transaction};

/// A second challenge may be for a stale nonce, or follow an AKA resynchronisation.
const MOST_CHALLENGES: usize = 2;
const QUOTED: &[&str] = &[
    "CSeq",
    "WWW-Authenticate",
    "Proxy-Authenticate",
    "Min-SE",
    "Min-Expires",
];

pub(super) fn check(trace: &Trace, findings: &mut Vec<Finding>) {
    let is_last = |transaction: &&Transaction| {
        Some(transaction.id) == trace.attempt
            || transaction.name == Name::SipRequest(Method::Bye)
                && !transaction.is_proxied
                && transaction.retry.is_none()
    };
    for transaction in trace.transactions.iter().filter(is_last) {
        if let Fate::Refused(response) = transaction.fate
            && trace.asks_again(response)
            && transaction.cancel.is_none()
        {
            let challenge = trace
                .outline
                .journey_back(response)
                .last()
                .unwrap_or(response);
            let finding = match challenges_in_a_row(trace, transaction) {
                0 | 1 => ignored(trace, transaction, response),
                rounds => repeated(trace, transaction, (response, challenge), rounds),
            };
            findings.push(finding.quoting(trace, challenge, QUOTED));
        }
    }
}

/// A finding that the client never tried again.
fn retry(
    trace: &Trace,
    rule: Rule,
    last: &Transaction,
    response: EventId,
    text: Sentence,
) -> Finding {
    let finding = Finding::owed(
        trace,
        rule,
        last.name,
        (last.client, last.server),
        response,
        Wait::After(response, SIP_TIMEOUT),
        text,
    );
    Finding {
        is_teardown: last.name.is_teardown(),
        ..finding
    }
    .at(Point::Request(last.client, last.name))
    .unprompted()
}

fn ignored(trace: &Trace, last: &Transaction, response: EventId) -> Finding {
    let text = say![
        last.client,
        " did not send its ",
        last.name,
        " again after ",
        last.server,
        " answered ",
        trace.code_in_words(response)
    ];
    retry(trace, Rule::ChallengeIgnored, last, response, text).expecting(format!(
        "another {}, with what the answer asks for",
        last.name
    ))
}

/// `response` is the challenge as it reached the client.
fn repeated(
    trace: &Trace,
    last: &Transaction,
    (response, challenge): (EventId, EventId),
    rounds: usize,
) -> Finding {
    let event = trace.event(challenge);
    let text = say![
        event.from,
        " challenged ",
        last.name,
        " from ",
        event.to,
        " again, though it had credentials"
    ];
    Finding {
        absence: retry(trace, Rule::ChallengeLoop, last, response, text.clone())
            .absence
            .filter(|_| rounds <= MOST_CHALLENGES),
        code: trace.message(challenge).code().map(|code| code.number),
        ..Finding::about(
            trace,
            Rule::ChallengeLoop,
            Kind::WrongMessage,
            challenge,
            text,
        )
    }
    .expecting("acceptance of the credentials, or a refusal")
    .seeing(format!("{rounds} challenges in a row"))
}

/// The attempts up to this one that were challenged, with no other outcome between them.
fn challenges_in_a_row(trace: &Trace, last: &Transaction) -> usize {
    let before = |later: &&Transaction| {
        trace
            .earlier(later.id)
            .find(|earlier| earlier.retry == Some(later.id))
    };
    let is_challenged = |transaction: &&Transaction| {
        transaction
            .fate
            .response()
            .is_some_and(|response| trace.event(response).name.is_challenge())
    };
    let has_credentials = trace
        .sip(last.first)
        .is_some_and(|sip| sip.credentials().next().is_some());
    let rounds = std::iter::successors(Some(last), before)
        .take_while(is_challenged)
        .count();
    if has_credentials {
        rounds
    } else {
        rounds.min(1)
    }
}
