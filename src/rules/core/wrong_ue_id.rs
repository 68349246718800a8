//! An answer on S1AP or NGAP has one of its request's two identifiers of the UE, and not the other.

use crate::protocol::Trait;
use crate::protocol::ap::{CORE, RAN};
use crate::rules::{Finding, Force, Rule, Sentence, say};
use crate::trace::{Aspect, Trace, Transaction};

pub(super) fn check(trace: &Trace, findings: &mut Vec<Finding>) {
    findings.extend(
        trace
            .transactions
            .iter()
            .filter_map(|transaction| finding(trace, transaction)),
    );
}

fn finding(trace: &Trace, transaction: &Transaction) -> Option<Finding> {
    let (request, answer) = (transaction.request?, transaction.fate.response()?);
    let (asked, answered) = (trace.gist(request)?, trace.gist(answer)?);
    // A UE that has moved may be given a new identifier by the core.
    let is_checked = asked.depth == 0
        && asked.name.protocol().is_on_radio_side()
        && !asked.name.is(Trait::Connects)
        && answered.name.is_answer();
    let side = [RAN, CORE]
        .into_iter()
        .find(|&side| is_checked && answered.agreement(asked)[side] == Some(false))?;
    let chooser = asked
        .parts
        .into_iter()
        .find(|part| part.is_outside_core() == (side == RAN))?;
    let field = format!("{chooser}'s identifier of the UE");
    let [wanted, given] = [asked.references[side]?, answered.references[side]?];
    let text = Sentence::sent(
        trace.event(answer),
        say![format!(
            " with {given} as the {field}, where the request had {wanted}"
        )],
    );
    let finding = Finding::flaw(
        trace,
        Rule::WrongUeId,
        answer,
        (&field, Aspect::Identifiers),
        text,
    );
    Some(
        (finding.with_force(Force::Error))
            .expecting(wanted.to_string())
            .seeing(given.to_string())
            .quoting(trace, request, &[])
            .quoting(trace, answer, &[]),
    )
}
