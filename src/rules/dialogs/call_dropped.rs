//! A machine ended a call, or gave up its set-up, and no person did.

use crate::protocol::Protocol;
use crate::results::Kind;
use crate::rules::{Finding, Force, Rule, say};
use crate::timers::spelt;
use crate::trace::{Prompt, Release, Trace};

pub(super) fn check(trace: &Trace, findings: &mut Vec<Finding>) {
    let last = trace.dropped_by().map(|release| release.event);
    for release in trace.releases.iter().filter(|release| {
        !matches!(release.prompt, Some(Prompt::Release(_))) && trace.is_by_machine(release)
    }) {
        // A call may lose a leg or a branch, and go on.
        let force = match release.prompt {
            _ if Some(release.event) != last => Force::Explanation,
            // A node that ends a call whose credit has run out is doing its job.
            Some(Prompt::FinalUnits(_)) => Force::Warning,
            _ => Force::Error,
        };
        findings.push(finding(trace, release).with_force(force));
    }
}

fn finding(trace: &Trace, release: &Release) -> Finding {
    let (id, event) = (release.event, trace.event(release.event));
    if event.name.protocol() == Protocol::Isup && trace.is_abnormal_release(id) {
        let text = say![
            event.from,
            " released the call to ",
            event.to,
            " with ",
            trace.code_in_words(id)
        ];
        return Finding::refusal(trace, Rule::Refused(Protocol::Isup), id, text)
            .expecting("normal clearing");
    }
    let since = |earlier| spelt(trace.timeline.between(earlier, id));
    let (how, seen) = match release.prompt {
        Some(Prompt::Unacknowledged(response)) => (
            " as its timer ran out",
            format!(
                "{} after its {}",
                since(response),
                trace.event(response).name
            ),
        ),
        Some(Prompt::Failure(failed)) => (
            "",
            format!("once its {} had failed", trace.transactions[failed].name),
        ),
        Some(Prompt::Expiry(_)) => (
            " as the session expired",
            "with no refresh before it".to_owned(),
        ),
        Some(Prompt::UnusableAnswer(answer)) => (
            " at once",
            format!("{} after the {}", since(answer), trace.event(answer).name),
        ),
        Some(Prompt::BearerLost(loss)) => (
            "",
            format!("{} after the {}", since(loss), trace.event(loss).name),
        ),
        Some(Prompt::FinalUnits(answer)) => (
            " as the credit ran out",
            format!("{} after the final units", since(answer)),
        ),
        Some(Prompt::OwnAccord) => (
            " to both sides, though neither had hung up",
            "from a node in the middle".to_owned(),
        ),
        Some(Prompt::Release(_)) | None => ("", "for a fault".to_owned()),
    };
    let reason = trace
        .fault_in_reason(id)
        .map(|reason| format!(" (Reason: {reason})"))
        .unwrap_or_default();
    let text = say![
        event.from,
        " dropped the call with ",
        event.name,
        how,
        reason
    ];
    Finding::about(trace, Rule::CallDropped, Kind::Unexpected, id, text)
        .expecting("a call that lasts until a person ends it")
        .seeing(format!("{} {seen}", event.name))
        .quoting(trace, id, &["Reason", "Warning"])
}
