//! A node reports trouble in a message that refuses no request: a release, a reset, a status or an error indication.

use crate::results::Kind;
use crate::rules::sentence::with_cause;
use crate::rules::{Finding, Force, Rule, say};
use crate::trace::{Fate, Silence, Trace, Transaction};

pub(super) fn check(trace: &Trace, findings: &mut Vec<Finding>) {
    for id in
        (0..trace.events().len()).filter(|&id| trace.gist(id).is_some_and(|gist| gist.complains()))
    {
        if trace
            .transactions_near(id)
            .any(|transaction| transaction.fate == Fate::Refused(id))
        {
            continue;
        }
        let (event, code) = (trace.event(id), trace.message(id).code());
        let is_aborted = |transaction: &&Transaction| {
            transaction.silence == Some(Silence::Aborted(id)) && trace.is_essential(transaction)
        };
        let aborted = trace.transactions_near(id).find(is_aborted);
        let mut text = say![
            event.from,
            " sent ",
            with_cause(event.name, code),
            " to ",
            event.to
        ];
        if let Some(aborted) = aborted {
            text.push(format!(", which ended the {}", aborted.name));
        }
        let is_fatal = trace.stands_for_itself(id)
            && aborted.is_some_and(|aborted| !trace.is_replaced(aborted));
        let finding = Finding {
            code: code.map(|code| code.number),
            ..Finding::about(trace, Rule::AbnormalCause, Kind::Unexpected, id, text)
        };
        findings.push(
            (finding.with_force(Force::error_if(is_fatal)))
                .expecting("no such message, or a normal cause")
                .seeing(with_cause(event.name, code))
                .quoting(trace, id, &["Cause", "Type"]),
        );
    }
}
