//! The keys CK and IK reached the UE (3GPP TS 33.203 clause 6.1.1, TS 24.229 clause 5.2.2.2).

use crate::protocol::Sip;
use crate::protocol::sip::{items, parameter};
use crate::rules::{Finding, Force, Rule, say};
use crate::trace::{Aspect, Subject, Trace, Transaction};

pub(super) fn check(trace: &Trace, findings: &mut Vec<Finding>) {
    if trace.outline.subject != Subject::Registration {
        return;
    }
    let has_keys = |sip: &Sip| {
        let mut parameters = sip
            .headers("WWW-Authenticate")
            .flat_map(items)
            .map(|item| item.strip_prefix("Digest").unwrap_or(item).trim_start());
        parameters.any(|challenge| {
            ["ck", "ik"]
                .iter()
                .any(|key| parameter(challenge, key).is_some())
        })
    };
    // A P-CSCF that is a B2BUA also has a single Via, and adds these.
    let is_from_ue = |register: &Transaction| {
        register.parent.is_none()
            && trace.sip(register.first).is_some_and(|sip| {
                sip.originates()
                    && !sip.has_header("Path")
                    && !sip.has_header("P-Visited-Network-ID")
            })
    };
    for (id, event, sip) in trace.sip_events() {
        if event.name.is_challenge()
            && trace.transaction_of(id).is_some_and(is_from_ue)
            && has_keys(sip)
        {
            let text = say![
                event.from,
                " left the keys CK and IK in the ",
                event.name,
                " that it sent over the air to ",
                event.to
            ];
            let finding = Finding::flaw(
                trace,
                Rule::KeysExposed,
                id,
                ("WWW-Authenticate", Aspect::Other),
                text,
            )
            .with_force(Force::Error);
            findings.push(
                finding
                    .expecting("WWW-Authenticate with neither ck nor ik")
                    .seeing("a key, which is not shown here")
                    .quoting(trace, id, &["WWW-Authenticate"]),
            );
        }
    }
}
