//! A response answers no request in the capture, or names its own wrongly.

use crate::protocol::{Sip, Trait};
use crate::rules::{Finding, Force, Rule, Sentence, say};
use crate::tap::{Sign, Wait};
use crate::trace::{Aspect, EventId, Fate, Point, Subject, Trace, Transaction};

pub(super) fn check(trace: &Trace, findings: &mut Vec<Finding>) {
    let only_ends_call = trace.attempt.is_none() && trace.outline.subject == Subject::Call;
    for transaction in &trace.transactions {
        findings.extend(
            misnamed(trace, transaction).or_else(|| with_other_hop_identifier(trace, transaction)),
        );
        // In the packet core, an answer shows how its request went, and the request may have been ciphered.
        let speaks_for_itself =
            trace.procedure_of(transaction.first).is_some() && !transaction.name.is(Trait::Bearer);
        if transaction.request.is_none() && !only_ends_call && !speaks_for_itself {
            findings.push(without_request(trace, transaction));
        }
    }
}

fn without_request(trace: &Trace, transaction: &Transaction) -> Finding {
    let text = say![
        transaction.server,
        " sent ",
        trace.event(transaction.first).name,
        " to ",
        transaction.client,
        ", but the capture has no such ",
        transaction.name
    ];
    let mut finding = Finding::owed(
        trace,
        Rule::StrayResponse,
        transaction.name,
        (transaction.client, transaction.server),
        transaction.first,
        Wait::Over,
        text,
    );
    if let Some(absence) = &mut finding.absence {
        (absence.after, absence.passed) = (None, Some(transaction.first));
    }
    finding
        .at(Point::Request(transaction.client, transaction.name))
        .with_sign(Sign::WasSent)
        .quoting(trace, transaction.first, &["Via", "CSeq"])
}

/// RFC 3261 clause 8.2.6.2: a response copies these from its request, and is matched by them.
fn misnamed(trace: &Trace, transaction: &Transaction) -> Option<Finding> {
    let is_final = |stray: &&EventId| trace.event(**stray).name.is_final_answer();
    let &stray = transaction
        .strays
        .iter()
        .find(is_final)
        .or(transaction.strays.first())?;
    let (request, response) = (trace.sip(transaction.first)?, trace.sip(stray)?);
    let field = match () {
        () if request.ids.call != response.ids.call => "Call-ID",
        () if request.cseq != response.cseq => "CSeq",
        () => "Via",
    };
    // The client may have taken it all the same.
    let has_effect = trace.acknowledged(stray).is_some()
        || transaction
            .parent
            .is_some_and(|parent| trace.transactions[parent].fate.is_accepted());
    let is_fatal = transaction.fate == Fate::Open && is_final(&&stray) && !has_effect;
    let text = say![
        transaction.server,
        " sent ",
        trace.event(stray).name,
        " to ",
        transaction.client,
        format!(" with a {field} that is not that of the "),
        transaction.name
    ];
    let first = |sip: &Sip| format!("{field}: {}", sip.headers(field).next().unwrap_or_default());
    let finding = Finding::flaw(
        trace,
        Rule::StrayResponse,
        stray,
        (field, Aspect::Identifiers),
        text,
    )
    .with_force(Force::error_if(is_fatal))
    .expecting(first(request))
    .seeing(first(response))
    .quoting(trace, transaction.first, &[field])
    .quoting(trace, stray, &[field]);
    Some(finding)
}

/// RFC 6733 clause 6.2.
fn with_other_hop_identifier(trace: &Trace, transaction: &Transaction) -> Option<Finding> {
    let &stray = transaction.strays.first()?;
    let identifier = |event| {
        Some(format!(
            "{:#x}",
            trace.message(event).diameter()?.hop_by_hop()
        ))
    };
    let text = Sentence::sent(
        trace.event(stray),
        say![
            " with a Hop-by-Hop Identifier that is not that of the ",
            transaction.name
        ],
    );
    let finding = Finding::flaw(
        trace,
        Rule::StrayResponse,
        stray,
        ("Hop-by-Hop Identifier", Aspect::Identifiers),
        text,
    )
    .expecting(identifier(transaction.first)?)
    .seeing(identifier(stray)?)
    .quoting(trace, transaction.first, &["Session-Id"])
    .quoting(trace, stray, &["Session-Id"]);
    Some(finding)
}
