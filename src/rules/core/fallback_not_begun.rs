//! A gNB turned a voice flow down for EPS fallback, and then did not move the UE (3GPP TS 23.502 clause 4.13.6.1).

use crate::protocol::Protocol;
use crate::rules::{Finding, Force, Rule, say};
use crate::tap::Wait;
use crate::timers::T2;
use crate::trace::{Point, Trace};

pub(super) fn check(trace: &Trace, findings: &mut Vec<Finding>) {
    for id in (0..trace.events().len()).filter(|&id| trace.is_fallback_not_begun(id)) {
        let Some(required) = Protocol::Ngap.message("Handover Required") else {
            continue;
        };
        let event = trace.event(id);
        let text = say![
            event.from,
            " turned the voice flow down for EPS fallback, and then neither handed the UE over nor redirected it"
        ];
        let finding = Finding::owed(
            trace,
            Rule::FallbackNotBegun,
            required,
            (event.from, event.to),
            id,
            Wait::After(id, T2),
            text,
        );
        // A call that goes on has had its fallback, whatever the capture shows of it.
        let force = if trace.stands_for_itself(id) {
            Force::Warning
        } else {
            Force::Explanation
        };
        findings.push(
            finding
                .at(Point::Onward(id))
                .with_force(force)
                .unprompted()
                .quoting(trace, id, &["Cause"]),
        );
    }
}
