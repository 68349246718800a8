//! The Rx or N5 session of a call was not ended with it (3GPP TS 29.214 clause 4.4.4, TS 29.514 clause 4.2.4.2).

use crate::protocol::codes::{AA, RX, SESSION_TERMINATION};
use crate::protocol::http::Service;
use crate::protocol::{Name, digest};
use crate::rules::{Finding, Rule, say};
use crate::tap::Wait;
use crate::timers::SIP_TIMEOUT;
use crate::trace::{Point, Trace, Transaction};

const STR: Name = Name::Diameter {
    command: SESSION_TERMINATION,
    request: true,
};

/// An Rx or N5 session, in a transaction that opens or ends it.
struct PolicySession {
    rule: Rule,
    interface: &'static str,
    ending: Name,
    id: u64,
}

fn policy_session(trace: &Trace, transaction: &Transaction) -> Option<PolicySession> {
    let message = trace.message(transaction.first);
    if let Some(diameter) = message.diameter() {
        let is_on_rx =
            transaction.name == STR || (diameter.application(), diameter.command()) == (RX, AA);
        return is_on_rx.then_some(PolicySession {
            rule: Rule::RxNotEnded,
            interface: "Rx",
            ending: STR,
            id: diameter.session,
        });
    }
    let naming = match transaction.name.service()? {
        Service::AppSessionCreate => trace.message(transaction.fate.response()?),
        Service::AppSessionDelete => message,
        _ => return None,
    };
    let ending = Name::HttpRequest(Service::AppSessionDelete.into());
    Some(PolicySession {
        rule: Rule::N5NotEnded,
        interface: "N5",
        ending,
        id: digest(naming.http()?.app_session()?),
    })
}

pub(super) fn check(trace: &Trace, findings: &mut Vec<Finding>) {
    let Some(end) = trace.end else { return };
    let sessions = || {
        trace
            .transactions
            .iter()
            .filter_map(|transaction| Some((transaction, policy_session(trace, transaction)?)))
    };
    let mut judged: Vec<_> = sessions()
        .filter(|(transaction, session)| transaction.name == session.ending)
        .map(|(_, session)| session.id)
        .collect();
    for (transaction, session) in sessions()
        .filter(|(transaction, _)| transaction.fate.is_accepted() && !transaction.is_proxied)
    {
        if judged.contains(&session.id) {
            continue;
        }
        judged.push(session.id);
        let text = say![
            transaction.client,
            format!(" did not end its {} session with ", session.interface),
            transaction.server,
            " when the call ended"
        ];
        let finding = Finding::owed(
            trace,
            session.rule,
            session.ending,
            (transaction.client, transaction.server),
            end,
            Wait::AfterLastMessage(SIP_TIMEOUT),
            text,
        )
        .seeing("no such message")
        .at(Point::Request(transaction.client, session.ending))
        .unprompted();
        findings.push(
            finding
                .quoting(trace, transaction.first, &["Session-Id"])
                .quoting(trace, end, &[]),
        );
    }
}
