//! The last NOTIFY of a transfer reports a failure (RFC 3515 clause 2.4.5).

use crate::protocol::codes::{REQUEST_TERMINATED, SIP_DECLINES};
use crate::protocol::{Method, Name, dictionary};
use crate::results::Kind;
use crate::rules::{Finding, Force, Rule, say};
use crate::trace::Trace;

pub(super) fn check(trace: &Trace, findings: &mut Vec<Finding>) {
    let first_copies = trace.sip_events().filter(|(_, event, _)| {
        event.name == Name::SipRequest(Method::Notify) && event.passes_on.seen().is_none()
    });
    for (id, event, sip) in first_copies {
        // A target who is busy or declines is no fault.
        let is_fault = |&status: &u16| {
            status >= 400 && status != REQUEST_TERMINATED && !SIP_DECLINES.contains(&status.into())
        };
        if let Some(status) = sip.transfer_result().filter(is_fault) {
            let code = dictionary::SIP_STATUSES.code(status.into());
            let text = say![
                event.from,
                " told ",
                event.to,
                format!(" that the transfer failed with {code}")
            ];
            let finding = Finding::about(trace, Rule::TransferFailed, Kind::Content, id, text)
                .with_force(Force::Warning);
            findings.push(
                finding
                    .expecting("200 in the last NOTIFY")
                    .seeing(code.to_string())
                    .quoting(trace, id, &["Event", "Subscription-State"]),
            );
        }
    }
}
