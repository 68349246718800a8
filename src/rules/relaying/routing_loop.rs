//! A request came round to a hop that it had taken, unchanged (RFC 3261 clause 16.3).

use crate::protocol::Protocol;
use crate::rules::{Culprit, Finding, Rule, say};
use crate::trace::{Aspect, Fate, Trace, Transaction};

const LOOP_DETECTED: u16 = 482;

pub(super) fn check(trace: &Trace, findings: &mut Vec<Finding>) {
    let mut relayed = trace.transactions.iter().filter(|transaction| {
        transaction.parent.is_some() && transaction.name.protocol() == Protocol::Sip
    });
    if trace
        .transactions
        .iter()
        .any(|transaction| matches!(transaction.fate, Fate::Refused(_)))
    {
        findings.extend(relayed.find_map(|transaction| finding(trace, transaction)));
    }
}

/// A spiral comes back too, but with another Request-URI or Route.
fn finding(trace: &Trace, transaction: &Transaction) -> Option<Finding> {
    let sip = trace.sip(transaction.request?)?;
    let is_same = |earlier: &&Transaction| {
        (earlier.name, earlier.server) == (transaction.name, transaction.server)
            && trace.sip(earlier.first).is_some_and(|other| {
                other.request_uri() == sip.request_uri()
                    && other.headers("Route").eq(sip.headers("Route"))
            })
    };
    let earlier = trace.lineage(transaction).skip(1).find(is_same)?;
    // A node may tell by other means that it has seen the request, and send it another way.
    let goes_round = trace.continuations(transaction).any(|next| {
        trace
            .continuations(earlier)
            .any(|first| first.server == next.server)
    });
    let is_detected = transaction
        .fate
        .response()
        .is_some_and(|response| trace.event(response).name.status() == Some(LOOP_DETECTED));
    if transaction.fate.is_accepted() || !goes_round && !is_detected {
        return None;
    }
    let passes = trace.transactions.iter().filter(is_same).count();
    let text = say![
        transaction.client,
        " sent ",
        transaction.name,
        " back to ",
        transaction.server,
        ", which had already had it: a routing loop"
    ];
    let finding = Finding::flaw(
        trace,
        Rule::RoutingLoop,
        transaction.first,
        ("Request-URI", Aspect::Loop),
        text,
    )
    .blaming(Culprit::SenderOr(trace.message(transaction.first).dst.ip()))
    .expecting("a way that leads to the target")
    .seeing(format!("{} {passes} times at one node", sip.request_uri()?));
    Some(
        finding
            .quoting(trace, earlier.first, &["Route", "Max-Forwards"])
            .quoting(trace, transaction.first, &["Route", "Max-Forwards"]),
    )
}
