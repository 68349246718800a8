//! A UE was told to go to another cell, whose base station never said that it had come (3GPP TS 36.413 clause 8.4.3).

use crate::protocol::Trait;
use crate::rules::{Finding, Force, Rule, say};
use crate::tap::Wait;
use crate::timers::CORE_REQUEST;
use crate::trace::{Point, Trace, Transaction};

pub(super) fn check(trace: &Trace, findings: &mut Vec<Finding>) {
    let prepared = trace
        .transactions
        .iter()
        .filter(|transaction| transaction.name.is_called("Handover Request"));
    findings.extend(prepared.filter_map(|prepared| finding(trace, prepared)));
}

fn finding(trace: &Trace, prepared: &Transaction) -> Option<Finding> {
    let ready = prepared
        .fate
        .response()
        .filter(|_| prepared.fate.is_accepted())?;
    let notify = prepared.name.protocol().message("Handover Notify")?;
    let is_settled = |later| {
        let (event, gist) = (trace.event(later), trace.gist(later));
        // The source may think better of it, or the core refuse it for another reason.
        let is_cancelled = event.name.is(Trait::Ends)
            && event.name.is(Trait::Up)
            && gist.is_some_and(|gist| !gist.complains());
        notify.accepts(event.name) || event.refuses() && !event.name.is_teardown() || is_cancelled
    };
    if trace.later_in_procedure(ready).any(is_settled) {
        return None;
    }
    let gave_up = trace
        .later_in_procedure(ready)
        .find(|&later| trace.gist(later).is_some_and(|gist| gist.complains()));
    let wait = gave_up.map_or(Wait::After(ready, CORE_REQUEST), |_| Wait::Over);
    let text = say![
        prepared.server,
        " made ready for a handover, and never told ",
        prepared.client,
        " that the UE had come"
    ];
    let finding = Finding::owed(
        trace,
        Rule::HandoverNotCompleted,
        notify,
        (prepared.server, prepared.client),
        ready,
        wait,
        text,
    );
    let is_fatal = trace.stands_for_itself(ready) && trace.next_attempt(ready).is_none();
    Some(
        finding
            .at(Point::Onward(ready))
            .with_force(Force::error_if(is_fatal))
            .unprompted()
            .quoting(trace, ready, &[]),
    )
}
