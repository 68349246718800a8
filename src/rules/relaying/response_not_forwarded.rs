//! A proxy, B2BUA or gateway kept a response from the side that was waiting for it (RFC 3261 clause 16.7,
//! 3GPP TS 29.163 clause 7.2.3.1.5).

use crate::protocol::Name;
use crate::rules::{Finding, Rule, Sentence};
use crate::tap::{Sign, Wait};
use crate::timers::{T1, T2};
use crate::trace::{EventId, Fate, Hindrance, PartyId, Point, Trace};

const QUOTED: &[&str] = &["CSeq", "RSeq", "To"];

pub(super) fn check(trace: &Trace, findings: &mut Vec<Finding>) {
    let mut reliable = Vec::new();
    for unacknowledged in &trace.unacknowledged {
        let (Hindrance::ResponseKept { owed_to }, Some(invite)) = (
            unacknowledged.hindrance,
            trace.transaction_of(unacknowledged.arrival),
        ) else {
            continue;
        };
        let has_passed = unacknowledged.owed == Name::PRACK && invite.fate.response().is_some();
        let was_sent = invite
            .parent
            .is_some_and(|upstream| matches!(trace.transactions[upstream].fate, Fate::Implied(_)));
        let wait = Wait::unless_passed(trace, unacknowledged.arrival, T1, has_passed);
        let hop = (trace.event(unacknowledged.arrival).to, owed_to);
        reliable.push(unacknowledged.arrival);
        findings.push(
            finding(trace, unacknowledged.arrival, hop, wait).with_sign(if was_sent {
                Sign::WasSent
            } else {
                Sign::None
            }),
        );
    }
    for waiting in trace
        .transactions
        .iter()
        .filter(|transaction| transaction.request.is_some())
    {
        let Some(kept) = trace
            .kept_response(waiting)
            .filter(|kept| !reliable.contains(kept))
        else {
            continue;
        };
        let has_ended =
            waiting.fate.response().is_some() || waiting.cancel.is_some_and(|cancel| cancel > kept);
        let wait = if has_ended {
            Wait::Over
        } else {
            Wait::unless_passed(trace, kept, T2, false)
        };
        let mut finding = finding(trace, kept, (waiting.server, waiting.client), wait);
        if let Some(absence) = &mut finding.absence {
            // If either side keeps repeating its message, the response never got through.
            let is_asked_again =
                waiting.name != Name::INVITE && trace.timeline.is_insistent(waiting.first);
            absence.prompt = if is_asked_again {
                Some(waiting.first)
            } else {
                absence
                    .prompt
                    .filter(|_| trace.event(kept).name.accepts_invite())
            };
        }
        findings.push(finding);
    }
}

fn finding(trace: &Trace, kept: EventId, hop: (PartyId, PartyId), wait: Wait) -> Finding {
    let event = trace.event(kept);
    Finding::owed(
        trace,
        Rule::ResponseNotForwarded,
        event.name,
        hop,
        kept,
        wait,
        Sentence::not_forwarded(event, hop),
    )
    .at(Point::Onward(kept))
    .quoting(trace, kept, QUOTED)
}
