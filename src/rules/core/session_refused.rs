//! An SMF has taken a session's request, and then written a reject for the UE (3GPP TS 23.502 clause 4.3.2.2.1).

use crate::protocol::Protocol;
use crate::results::Kind;
use crate::rules::sentence::with_cause;
use crate::rules::{Finding, Force, Rule, say};
use crate::trace::Trace;

pub(super) fn check(trace: &Trace, findings: &mut Vec<Finding>) {
    for transfer in trace.session_refusals() {
        let Some((reject, cause)) = trace.message(transfer).nas_refusal() else {
            continue;
        };
        let words = with_cause(reject, Some(cause));
        let text = say![
            trace.event(transfer).from,
            " refused the session with ",
            words.clone()
        ];
        let finding = Finding {
            code: Some(cause.number),
            ..Finding::about(
                trace,
                Rule::Refused(Protocol::Nas),
                Kind::Content,
                transfer,
                text,
            )
        };
        let force = match trace.next_attempt(transfer) {
            Some(_) => Force::Explanation,
            None => Force::error_if(trace.stands_for_itself(transfer)),
        };
        findings.push(
            finding
                .with_force(force)
                .expecting("acceptance")
                .seeing(words)
                .quoting(trace, transfer, &[]),
        );
    }
}
