//! A 380 does not say what to do instead (RFC 3261 clause 21.3.5, 3GPP TS 24.229 clause 5.2.10.5).

use crate::protocol::Sip;
use crate::rules::{Finding, Force, Rule, Sentence, say};
use crate::trace::{Aspect, Trace};

pub(super) fn check(trace: &Trace, findings: &mut Vec<Finding>) {
    for (id, event, sip) in trace
        .sip_events()
        .filter(|&(id, ..)| trace.offers_other_service(id))
    {
        let is_empty = |sip: &Sip| sip.ids.body == 0 && !sip.has_header("Contact");
        let is_inherited = event
            .passes_on
            .seen()
            .and_then(|received| trace.sip(received))
            .is_some_and(is_empty);
        if is_empty(sip) && !is_inherited {
            let text = Sentence::sent(
                event,
                say![" with neither a body nor a Contact to say what to try instead"],
            );
            let finding = Finding::flaw(
                trace,
                Rule::NoAlternativeService,
                id,
                ("Content-Type", Aspect::Other),
                text,
            )
            .with_force(Force::error_if(
                trace.outline.emergency && trace.milestones().answered.is_none(),
            ))
            .expecting("an application/3gpp-ims+xml body, or a Contact")
            .seeing("neither");
            findings.push(finding.quoting(trace, id, &["CSeq"]));
        }
    }
}
