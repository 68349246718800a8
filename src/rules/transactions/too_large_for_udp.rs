//! A request in IP fragments went unanswered by a node that answers smaller ones (RFC 3261 clause 18.1.1).

use crate::rules::{Finding, Force, Rule, Sentence, say};
use crate::timers::T2;
use crate::trace::{Aspect, Trace, Transaction};

pub(super) fn check(trace: &Trace, findings: &mut Vec<Finding>) {
    let unanswered = trace
        .transactions
        .iter()
        .filter(|transaction| transaction.awaits_answer() && transaction.responses.is_empty());
    findings.extend(unanswered.filter_map(|transaction| finding(trace, transaction)));
}

fn finding(trace: &Trace, transaction: &Transaction) -> Option<Finding> {
    let size = trace.message(transaction.first).fragmented_size()?;
    let mut answered = trace.transactions.iter().filter(|other| {
        (other.client, other.server) == (transaction.client, transaction.server)
            && !other.responses.is_empty()
    });
    let is_small = |other: &Transaction| {
        other
            .request
            .is_some_and(|request| trace.message(request).fragmented_size().is_none())
    };
    // Size is not to blame if the node has answered a fragmented message before, or has since stopped answering at all.
    let is_about_size = answered.clone().all(is_small)
        && answered.any(|other| {
            other.id > transaction.id
                || trace.timeline.between(other.first, transaction.first) <= T2
        });
    let text = Sentence::sent(
        trace.event(transaction.first),
        say![format!(
            " by UDP with {size} bytes, in IP fragments that did not get through"
        )],
    );
    let finding = Finding::flaw(
        trace,
        Rule::TooLargeForUdp,
        transaction.first,
        ("transport", Aspect::Size),
        text,
    )
    .with_force(Force::Explanation)
    .expecting("TCP for a request of more than 1300 bytes")
    .seeing("no response, though smaller requests got theirs");
    is_about_size.then(|| finding.quoting(trace, transaction.first, &["Via", "CSeq"]))
}
