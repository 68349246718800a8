//! Sessions that have to be refreshed (RFC 4028), and subscriptions that have to be confirmed (RFC 6665).

use super::{Finding, Findings, Force, Rule, say};
use crate::capture::SECOND;
use crate::protocol::codes::SIP_TIMEOUT;
use crate::protocol::sip::parameter;
use crate::protocol::{Method, Name};
use crate::report::model::Kind;
use crate::tap::Wait;
use crate::trace::{EventId, Fate, PartyId, Trace, Transaction};

const NOTIFY: Name = Name::SipRequest(Method::Notify);

pub(super) fn check(findings: &mut Findings) {
    let trace = findings.trace;
    // The hop nearest the client has the response as that saw it.
    for own in trace.transactions.iter().filter(|own| !own.is_proxied) {
        match (own.name, own.fate) {
            (Name::SipRequest(Method::Invite | Method::Update), Fate::Accepted(response)) => {
                check_refresh(findings, own, response)
            }
            (Name::SipRequest(Method::Subscribe | Method::Refer), Fate::Accepted(response)) => {
                check_notify(findings, own, response)
            }
            _ => {}
        }
    }
}

/// The node that a response came from, behind any proxies.
fn far_end(trace: &Trace, response: EventId) -> PartyId {
    let is_relayed = |&own: &EventId| own == response || trace.is_proxied(own);
    trace
        .event(
            trace
                .outline
                .journey_back(response)
                .take_while(is_relayed)
                .last()
                .unwrap_or(response),
        )
        .from
}

/// RFC 4028 clause 10.
fn check_refresh(findings: &mut Findings, own: &Transaction, response: EventId) {
    let trace = findings.trace;
    let Some(timer) = trace
        .sip(response)
        .filter(|sip| sip.has_header("Session-Expires"))
        .and_then(|sip| sip.headers("Session-Expires").next())
    else {
        return;
    };
    let Some(seconds) = timer
        .split(';')
        .next()
        .and_then(|seconds| seconds.trim().parse::<u32>().ok())
    else {
        return;
    };
    let (interval, dialog) = (i64::from(seconds) * SECOND, trace.dialog_of(response));
    let (refresher, peer) = match parameter(timer, "refresher") {
        Some(side) if side.eq_ignore_ascii_case("uas") => (far_end(trace, response), own.client),
        _ => (own.client, far_end(trace, response)),
    };
    let is_next = |&event: &EventId| {
        let name = trace.event(event).name;
        trace.dialog_of(event) == dialog
            && matches!(
                name.as_request(),
                Name::SipRequest(Method::Invite | Method::Update | Method::Bye)
            )
            && trace
                .transaction_of(event)
                .is_some_and(|next| next.first > response)
    };
    let Some(next) = (response..trace.events().len()).find(is_next).filter(|_| {
        trace.dialogs[dialog.unwrap_or(0)]
            .confirmed
            .is_some_and(|confirmed| confirmed <= response)
    }) else {
        return;
    };
    let (elapsed, event) = (trace.timeline.between(response, next), trace.event(next));
    // The other side hangs up a little ahead of the expiry, by 32 s or a third of the interval.
    let earliest_drop = interval - SIP_TIMEOUT.min(interval / 3) - SECOND;
    let is_dropped = event.name == Name::SipRequest(Method::Bye)
        && event.from != refresher
        && (earliest_drop..=interval + SIP_TIMEOUT).contains(&elapsed);
    if is_dropped || elapsed > interval {
        let text = say![
            refresher,
            " did not refresh its session with ",
            peer,
            format!(" within {seconds} s")
        ];
        let mut finding = Finding::owed(
            trace,
            Rule::NoRefresh,
            Name::INVITE,
            (refresher, peer),
            response,
            Wait::Over,
            text,
        );
        finding
            .absence
            .iter_mut()
            .for_each(|absence| (absence.prompt, absence.passed) = (None, Some(next)));
        let finding = finding
            .with_force(if is_dropped {
                Force::Error
            } else {
                Force::Warning
            })
            .expecting("a re-INVITE or UPDATE")
            .seeing(format!("nothing for {} s", elapsed / SECOND));
        let cause = findings.add(finding.quoting(trace, response, &["Session-Expires"]));
        if is_dropped {
            let hang_up = Finding::about(
                trace,
                Rule::NoRefresh,
                Kind::Unexpected,
                next,
                say![event.from, " hung up"],
            );
            findings.add(hang_up.with_force(Force::Reaction).caused_by(Some(cause)));
        }
    }
}

/// RFC 6665 clause 4.2.1.2, RFC 3515 clause 2.4.4 and RFC 4488 clause 4.
fn check_notify(findings: &mut Findings, own: &Transaction, response: EventId) {
    let trace = findings.trace;
    let leg = trace.event(response).leg;
    let is_waived = trace.sip(response).is_some_and(|sip| {
        sip.headers("Refer-Sub")
            .any(|value| value.eq_ignore_ascii_case("false"))
    });
    let mut later = trace.transactions[own.id..].iter();
    if !is_waived && !later.any(|other| other.name == NOTIFY && trace.event(other.first).leg == leg)
    {
        let notifier = far_end(trace, response);
        let text = say![
            notifier,
            " accepted ",
            own.name,
            " from ",
            own.client,
            ", but sent no NOTIFY"
        ];
        let finding = Finding::owed(
            trace,
            Rule::NoNotify,
            NOTIFY,
            (notifier, own.client),
            response,
            Wait::After(response, SIP_TIMEOUT),
            text,
        )
        .unprompted();
        findings.add(finding.with_force(Force::Warning).quoting(
            trace,
            own.first,
            &["Event", "Expires"],
        ));
    }
}
