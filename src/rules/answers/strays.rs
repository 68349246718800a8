//! A response that answers no request in the capture, or names its own wrongly.

use crate::protocol::Sip;
use crate::report::model::Kind;
use crate::rules::{Finding, Findings, Force, Rule, say};
use crate::tap::{Sign, Wait};
use crate::trace::{EventId, Fate, Subject, Transaction};

/// The capture has a response without its request.
pub(super) fn check_lost_request(findings: &mut Findings, own: &Transaction) {
    let trace = findings.trace;
    let only_ends_call = trace.attempt.is_none() && trace.outline.subject == Subject::Call;
    if !only_ends_call {
        let text = say![
            own.server,
            " sent ",
            trace.event(own.first).name,
            " to ",
            own.client,
            ", but the capture has no such ",
            own.name
        ];
        let mut finding = Finding::owed(
            trace,
            Rule::StrayResponse,
            own.name,
            (own.client, own.server),
            own.first,
            Wait::Over,
            text,
        )
        .with_sign(Sign::WasSent);
        finding
            .absence
            .iter_mut()
            .for_each(|absence| (absence.after, absence.passed) = (None, Some(own.first)));
        findings.add(finding.quoting(trace, own.first, &["Via", "CSeq"]));
    }
}

/// RFC 3261 clause 8.2.6.2: a response copies these from its request, and is matched by them.
pub(super) fn check_strays(findings: &mut Findings, own: &Transaction) {
    let trace = findings.trace;
    let is_final = |stray: &&EventId| trace.event(**stray).name.is_final_answer();
    let Some(&stray) = own.strays.iter().find(is_final).or(own.strays.first()) else {
        return;
    };
    let (Some(request), Some(response)) = (trace.sip(own.first), trace.sip(stray)) else {
        return;
    };
    let field = match () {
        () if request.ids.call != response.ids.call => "Call-ID",
        () if request.cseq != response.cseq => "CSeq",
        () => "Via",
    };
    // The client may have taken it all the same.
    let has_effect = trace.acknowledged(stray).is_some()
        || own
            .parent
            .is_some_and(|parent| trace.transactions[parent].fate.is_accepted());
    let is_fatal = own.fate == Fate::Open && is_final(&&stray) && !has_effect;
    let text = say![
        own.server,
        " sent ",
        trace.event(stray).name,
        " to ",
        own.client,
        format!(" with a {field} that is not that of the "),
        own.name
    ];
    let first = |sip: &Sip| format!("{field}: {}", sip.headers(field).next().unwrap_or_default());
    let finding = Finding::flaw(trace, Rule::StrayResponse, stray, field, text)
        .with_force(if is_fatal {
            Force::Error
        } else {
            Force::Warning
        })
        .expecting(first(request))
        .seeing(first(response))
        .quoting(trace, own.first, &[field])
        .quoting(trace, stray, &[field]);
    let id = findings.add(Finding {
        kind: Kind::Content,
        ..finding
    });
    findings
        .stalled
        .extend(is_final(&&stray).then_some((own.id, id)));
}
