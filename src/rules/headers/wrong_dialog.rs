//! A request that was refused does not have the tags of its dialog (RFC 3261 clause 12.2.1.1).

use crate::protocol::codes::NO_SUCH_DIALOG;
use crate::protocol::{Method, Name};
use crate::rules::{Finding, Force, Rule, Sentence, say};
use crate::trace::{Aspect, EventId, Trace, Transaction};

const QUOTED: &[&str] = &["From", "To"];

pub(super) fn check(trace: &Trace, findings: &mut Vec<Finding>) {
    let is_unknown = |transaction: &&Transaction| {
        let refusal = transaction
            .fate
            .response()
            .map(|response| trace.event(response));
        refusal.is_some_and(|refusal| {
            refusal.name.status() == Some(NO_SUCH_DIALOG) && refusal.passes_on.seen().is_none()
        }) && transaction.name != Name::SipRequest(Method::Cancel)
    };
    findings.extend(
        trace
            .transactions
            .iter()
            .filter(is_unknown)
            .filter_map(|transaction| finding(trace, transaction.request?)),
    );
}

/// The last response that set up a dialog at a request's receiver, if none of them has the request's tags.
fn intended(trace: &Trace, request: EventId) -> Option<EventId> {
    let (described, ids) = (trace.event(request), trace.sip(request)?.ids);
    let mut responses = trace
        .sip_events()
        .take_while(|(id, ..)| *id < request)
        .filter(|(_, event, sip)| {
            sip.ids.call == ids.call
                && (event.name.accepts_invite() || event.name.is_progress())
                && [event.from, event.to].contains(&described.to)
        });
    let mut last = None;
    let fits = responses.any(|(id, _, sip)| {
        last = Some(id);
        [(ids.from_tag, ids.to_tag), (ids.to_tag, ids.from_tag)]
            .contains(&(sip.ids.from_tag, sip.ids.to_tag))
    });
    last.filter(|_| !fits)
}

fn finding(trace: &Trace, refused: EventId) -> Option<Finding> {
    let first = trace
        .outline
        .journey_back(refused)
        .take_while(|&copy| intended(trace, copy).is_some())
        .last()?;
    let (event, ids, response) = (
        trace.event(first),
        trace.sip(first)?.ids,
        intended(trace, first)?,
    );
    let (field, fault) = match (ids.from_tag, ids.to_tag) {
        (0, _) => ("From", "no From tag"),
        (_, 0) => ("To", "no To tag"),
        _ => ("To", "tags that are not those of its dialog"),
    };
    let text = Sentence::sent(event, say![" with ", fault]);
    // The dialog that a BYE was meant for stays up.
    let finding = Finding::flaw(
        trace,
        Rule::WrongDialog,
        first,
        (field, Aspect::Identifiers),
        text,
    )
    .with_force(Force::error_if(
        event.name.releases_call() && trace.event(response).name.accepts_invite(),
    ))
    .expecting(format!(
        "the two tags of the {}",
        trace.event(response).name
    ))
    .seeing(fault)
    .quoting(trace, response, QUOTED)
    .quoting(trace, first, QUOTED);
    Some(finding)
}
