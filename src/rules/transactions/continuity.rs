//! A continuity check was announced and never reported, or it failed (ITU-T Q.764 clause 2.1.8).

use crate::protocol::codes::{COT, IAM};
use crate::protocol::{Isup, Name};
use crate::results::Kind;
use crate::rules::{Finding, Force, Rule, say};
use crate::tap::{Sign, Wait};
use crate::timers::CONTINUITY;
use crate::trace::{Point, Trace, Transaction};

pub(super) fn check(trace: &Trace, findings: &mut Vec<Finding>) {
    for iam in trace.transactions.iter().filter(|transaction| {
        transaction.name == Name::Isup(IAM)
            && trace
                .isup(transaction.first)
                .is_some_and(Isup::announces_continuity)
    }) {
        findings.extend(
            failed(trace, iam)
                .or_else(|| unreported(trace, iam))
                .map(|finding| finding.at(Point::Request(iam.client, Name::Isup(COT)))),
        );
    }
}

fn failed(trace: &Trace, iam: &Transaction) -> Option<Finding> {
    let report = trace.failed_continuity(iam)?;
    let is_made_good = trace
        .lineage(iam)
        .last()
        .is_some_and(|first| first.fate.is_accepted());
    let text = say![
        iam.client,
        " found that its circuit to ",
        iam.server,
        " carries no sound"
    ];
    let finding = Finding::about(trace, Rule::ContinuityFailed, Kind::Content, report, text)
        .expecting("a continuity check that succeeds");
    Some(
        finding
            .seeing("one that failed")
            .with_force(Force::error_if(!is_made_good))
            .quoting(trace, report, &["Continuity-Indicators"]),
    )
}

fn unreported(trace: &Trace, iam: &Transaction) -> Option<Finding> {
    let is_report =
        |event| trace.event(event).name == Name::Isup(COT) && trace.share_circuit(event, iam.first);
    let end = iam.fate.response().or(iam.cancel);
    if (iam.first..trace.events().len()).any(is_report)
        || end.is_some_and(|end| trace.timeline.between(iam.first, end) < CONTINUITY)
    {
        return None;
    }
    let text = say![
        iam.client,
        " announced a continuity check to ",
        iam.server,
        ", and sent no COT"
    ];
    let finding = Finding::owed(
        trace,
        Rule::NoCot,
        Name::Isup(COT),
        (iam.client, iam.server),
        iam.first,
        Wait::After(iam.first, CONTINUITY),
        text,
    );
    // No exchange lets the callee answer before the check is reported.
    let sign = if iam.fate.is_accepted() {
        Sign::WasSent
    } else {
        Sign::None
    };
    Some(
        finding
            .unprompted()
            .with_sign(sign)
            .with_force(Force::error_if(!iam.fate.is_accepted()))
            .quoting(trace, iam.first, &["Nature-of-Connection-Indicators"]),
    )
}
