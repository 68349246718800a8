//! A node left a branch ringing after the call was cancelled, refused, or answered elsewhere (RFC 3261 clauses 16.7 and
//! 16.10).

use crate::protocol::Name;
use crate::rules::{Finding, Rule, say};
use crate::tap::Wait;
use crate::timers::{SIP_TIMEOUT, T2, spelt};
use crate::trace::{Fate, Point, Trace, Transaction};

pub(super) fn check(trace: &Trace, findings: &mut Vec<Finding>) {
    findings.extend(
        trace
            .transactions
            .iter()
            .filter_map(|transaction| finding(trace, transaction)),
    );
}

fn finding(trace: &Trace, transaction: &Transaction) -> Option<Finding> {
    let unwanted = trace.unwanted_since(transaction).filter(|_| {
        transaction.cancel.is_none() && !matches!(transaction.fate, Fate::Implied(_))
    })?;
    // No CANCEL may be sent before a provisional response (RFC 3261 clause 9.1).
    let since = if transaction.name == Name::INVITE {
        unwanted.max(*transaction.responses.first()?)
    } else {
        unwanted
    };
    let cancel = transaction.name.cancellation();
    let (wait, seen) = match transaction.fate.response() {
        Some(end) if trace.timeline.between(since, end) <= T2 => return None,
        Some(end) => (
            Wait::Over,
            format!(
                "none, and it went on for {}",
                spelt(trace.timeline.between(since, end))
            ),
        ),
        None => (Wait::After(since, SIP_TIMEOUT), "none".to_owned()),
    };
    let text = say![
        transaction.client,
        " did not cancel its ",
        transaction.name,
        " to ",
        transaction.server,
        ", which goes on"
    ];
    let finding = Finding::owed(
        trace,
        Rule::CancelNotForwarded,
        cancel,
        (transaction.client, transaction.server),
        unwanted,
        wait,
        text,
    );
    let finding = Finding {
        is_teardown: true,
        ..finding
    }
    .at(Point::Request(transaction.client, cancel))
    .unprompted()
    .seeing(seen)
    .quoting(trace, transaction.first, &["CSeq"])
    .quoting(trace, unwanted, &["CSeq"]);
    Some(finding)
}
