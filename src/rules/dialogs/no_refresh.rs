//! A session with a timer was not refreshed in time (RFC 4028 clause 10).

use crate::protocol::Name;
use crate::rules::{Finding, Force, Rule, say};
use crate::tap::Wait;
use crate::timers::spelt;
use crate::trace::{Expiry, Point, Trace};

pub(super) fn check(trace: &Trace, findings: &mut Vec<Finding>) {
    for &Expiry {
        response,
        seconds,
        refresher,
        peer,
        next,
        is_dropped,
    } in &trace.expiries
    {
        let text = say![
            refresher,
            " did not refresh its session with ",
            peer,
            format!(" within {seconds} s")
        ];
        let finding = Finding::owed(
            trace,
            Rule::NoRefresh,
            Name::INVITE,
            (refresher, peer),
            response,
            Wait::Over,
            text,
        )
        .unprompted()
        .passed_by(next);
        findings.push(
            finding
                .at(Point::Request(refresher, Name::INVITE))
                .with_force(Force::error_if(is_dropped))
                .expecting("a re-INVITE or UPDATE")
                .seeing(format!(
                    "nothing for {}",
                    spelt(trace.timeline.between(response, next))
                ))
                .quoting(trace, response, &["Session-Expires"]),
        );
    }
}
