//! A call or registration whose last attempt is asked for another (RFC 3261 clause 22, RFC 4028 clause 7.3).

use super::{Finding, Findings, Rule, say};
use crate::protocol::codes::SIP_TIMEOUT;
use crate::report::model::Kind;
use crate::tap::Wait;
use crate::trace::{Fate, Trace, Transaction};

/// A second challenge may be for a stale nonce, or follow an AKA resynchronisation.
const MOST_CHALLENGES: usize = 2;
const QUOTED: &[&str] = &["CSeq", "WWW-Authenticate", "Proxy-Authenticate", "Min-SE"];

pub(super) fn check(findings: &mut Findings) {
    let trace = findings.trace;
    let Some(attempt) = trace.attempt.map(|id| &trace.transactions[id]) else {
        return;
    };
    let Fate::Refused(response) = attempt.fate else {
        return;
    };
    if !trace.asks_again(response) || attempt.cancel.is_some() {
        return;
    }
    let (origin, challenge) = trace.origin_of_failure(attempt);
    let (challenge, name) = (challenge.unwrap_or(response), attempt.name);
    let hop = (attempt.client, attempt.server);
    let retry = |rule, text| {
        let mut finding = Finding::owed(
            trace,
            rule,
            name,
            hop,
            response,
            Wait::After(response, SIP_TIMEOUT),
            text,
        );
        finding.is_teardown = false;
        finding.unprompted()
    };
    let finding = match challenges_in_a_row(trace, attempt) {
        0 | 1 => {
            let code = trace
                .message(response)
                .code()
                .map(|code| code.to_string())
                .unwrap_or_default();
            retry(
                Rule::ChallengeIgnored,
                say![
                    attempt.client,
                    " did not send its ",
                    name,
                    " again after ",
                    attempt.server,
                    format!(" answered {code}")
                ],
            )
            .expecting(format!("another {name}, with what the answer asks for"))
        }
        rounds => {
            let text = say![
                origin.server,
                " challenged ",
                name,
                " from ",
                origin.client,
                " again, though it had credentials"
            ];
            Finding {
                absence: retry(Rule::ChallengeLoop, text.clone())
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
    };
    findings.add(finding.quoting(trace, challenge, QUOTED));
}

/// The attempts up to this one that were challenged, with no other outcome between them.
fn challenges_in_a_row(trace: &Trace, last: &Transaction) -> usize {
    let before = |later: &&Transaction| {
        trace
            .earlier(later.id)
            .find(|earlier| earlier.retry == Some(later.id))
    };
    let is_challenged = |own: &&Transaction| {
        own.fate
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
