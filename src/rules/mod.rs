//! Judges a call by the standards.
//!
//! A rule states one breach or one symptom, of one node on one hop, so it needs no diagram and no roles. It knows no
//! other rule: it hangs its finding on a point of the trace's graph, and `verdict::roots` works out what follows from what.

mod catalogue;
mod core;
mod dialogs;
mod finding;
mod headers;
mod ims;
mod media;
mod outages;
mod relaying;
mod sentence;
mod transactions;

use crate::protocol::{Method, Name};
use crate::trace::{EventId, Subject, Trace};
pub use catalogue::Rule;
pub use finding::{Culprit, Finding, FindingId, Force, Quote};
pub use sentence::Sentence;
use sentence::say;

type Check = fn(&Trace, &mut Vec<Finding>);

const CHECKS: [&[Check]; 8] = [
    transactions::CHECKS,
    relaying::CHECKS,
    headers::CHECKS,
    dialogs::CHECKS,
    media::CHECKS,
    ims::CHECKS,
    core::CHECKS,
    &[outages::check],
];

/// The findings are in the order of the call.
pub fn judge(trace: &Trace) -> Vec<Finding> {
    judge_with(trace, CHECKS.into_iter().flatten())
}

fn judge_with<'a>(trace: &Trace, checks: impl Iterator<Item = &'a Check>) -> Vec<Finding> {
    let mut findings = Vec::new();
    checks.for_each(|check| check(trace, &mut findings));
    for finding in &mut findings {
        if finding.force == Force::Error && is_in_side_exchange(trace, finding.first_event()) {
            finding.force = Force::Warning;
        }
    }
    findings.sort_by_key(|finding| (finding.first_event(), finding.point, finding.rule));
    findings
}

/// Nothing in a SUBSCRIBE, PUBLISH or OPTIONS exchange of its own fails a call.
fn is_in_side_exchange(trace: &Trace, event: EventId) -> bool {
    let leg = trace.event(event).leg;
    let first = trace
        .events()
        .iter()
        .find(|other| leg.is_some() && other.leg == leg);
    matches!(trace.outline.subject, Subject::Exchange | Subject::Ping)
        || first.is_some_and(|first| {
            first.opens
                && matches!(
                    first.name.as_request(),
                    Name::SipRequest(
                        Method::Subscribe | Method::Notify | Method::Publish | Method::Options
                    )
                )
        })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_order_of_the_rules_does_not_matter() {
        let trace = crate::testing::trace(
            "A B INVITE lacks=Contact\nB C INVITE\nC B 183/INVITE rseq=1 | Require: 100rel\nC B INFO\n\
             C B 500/INVITE at=32000\nB A 500/INVITE",
        );
        let forwards = judge(&trace);
        let backwards = judge_with(&trace, CHECKS.into_iter().flatten().rev());
        assert!(forwards.len() >= 5, "{forwards:?}");
        assert_eq!(format!("{forwards:?}"), format!("{backwards:?}"));
    }
}
