//! A request on N5 is not on the session that the PCF created (3GPP TS 29.514 clause 4.2.3.2).

use crate::protocol::http::Service;
use crate::rules::{Finding, Force, Rule, Sentence, say};
use crate::trace::{Aspect, EventId, Trace, Transaction};

pub(super) fn check(trace: &Trace, findings: &mut Vec<Finding>) {
    let is_on_session = |transaction: &&Transaction| {
        matches!(
            transaction.name.service(),
            Some(
                Service::AppSessionUpdate
                    | Service::AppSessionDelete
                    | Service::AppSessionSubscribe
            )
        )
    };
    let failed = trace
        .transactions
        .iter()
        .filter(is_on_session)
        .filter(|transaction| !transaction.is_proxied && !transaction.fate.is_accepted());
    findings.extend(failed.filter_map(|transaction| finding(trace, transaction)));
}

fn finding(trace: &Trace, transaction: &Transaction) -> Option<Finding> {
    let session = |event: EventId| trace.message(event).http()?.app_session();
    let creations = || {
        let own_creations = trace.earlier(transaction.id).filter(|other| {
            other.name.service() == Some(Service::AppSessionCreate)
                && other.client == transaction.client
        });
        own_creations
            .filter_map(|other| other.fate.response())
            .filter(|&created| session(created).is_some())
    };
    let (used, created) = (session(transaction.request?)?, creations().next()?);
    let target = trace.message(transaction.first).http()?.target()?;
    let text = Sentence::sent(
        trace.event(transaction.first),
        say![" on a session that it was not given"],
    );
    let finding = Finding::flaw(
        trace,
        Rule::WrongResource,
        transaction.first,
        ("Request-URI", Aspect::Target),
        text,
    )
    .with_force(Force::Explanation)
    .expecting("the Location of the 201")
    .seeing(target);
    creations()
        .all(|other| session(other) != Some(used))
        .then(|| {
            finding
                .quoting(trace, created, &["Location"])
                .quoting(trace, transaction.first, &[])
        })
}
