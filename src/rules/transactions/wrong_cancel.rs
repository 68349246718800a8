//! A CANCEL does not have the branch of its INVITE (RFC 3261 clause 9.1).

use crate::protocol::{Method, Name};
use crate::rules::{Finding, Force, Rule, say};
use crate::trace::{Aspect, Fate, Trace, Transaction};

pub(super) fn check(trace: &Trace, findings: &mut Vec<Finding>) {
    let cancels = trace
        .transactions
        .iter()
        .filter(|transaction| transaction.name == Name::SipRequest(Method::Cancel));
    findings.extend(cancels.filter_map(|cancel| finding(trace, cancel)));
}

fn finding(trace: &Trace, cancel: &Transaction) -> Option<Finding> {
    let (request, branch) = (cancel.request?, |event| {
        trace.sip(event).map(|sip| sip.ids.branch)
    });
    let invites = || {
        trace
            .earlier(cancel.id)
            .filter(|other| other.name == Name::INVITE)
    };
    if invites().any(|invite| branch(invite.first) == branch(request)) {
        return None;
    }
    let invite = invites().find(|invite| {
        (invite.client, invite.server) == (cancel.client, cancel.server)
            && invite.request.is_some()
            && invite.is_pending_at(request)
    })?;
    let text = say![
        cancel.client,
        " sent CANCEL to ",
        cancel.server,
        " with a Via that is not that of its INVITE"
    ];
    let finding = Finding::flaw(
        trace,
        Rule::WrongCancel,
        request,
        ("Via", Aspect::Identifiers),
        text,
    )
    .with_force(Force::error_if(matches!(cancel.fate, Fate::Refused(_))))
    .expecting("the branch of the INVITE")
    .seeing("another branch")
    .quoting(trace, invite.first, &["Via"])
    .quoting(trace, request, &["Via"]);
    Some(finding)
}
