//! A SUBSCRIBE or REFER was accepted, and no NOTIFY followed (RFC 6665 clause 4.2.1.2, RFC 3515 clause 2.4.4).

use crate::capture::SECOND;
use crate::protocol::{Method, Name};
use crate::rules::{Finding, Force, Rule, say};
use crate::tap::Wait;
use crate::timers::{SIP_TIMEOUT, T2};
use crate::trace::{Point, Trace, Transaction};

/// RFC 5839 clause 7.1.
const NO_NOTIFICATION: u16 = 204;

pub(super) fn check(trace: &Trace, findings: &mut Vec<Finding>) {
    // Only the hop nearest the client shows the response as the client got it.
    let subscriptions = trace.transactions.iter().filter(|transaction| {
        matches!(
            transaction.name,
            Name::SipRequest(Method::Subscribe | Method::Refer)
        ) && transaction.fate.is_accepted()
            && !transaction.is_proxied
    });
    findings.extend(subscriptions.filter_map(|transaction| {
        finding(trace, transaction).or_else(|| without_result(trace, transaction))
    }));
}

fn finding(trace: &Trace, transaction: &Transaction) -> Option<Finding> {
    let response = transaction.fate.response()?;
    let event = trace.event(response);
    // RFC 4488 clause 4.
    let is_waived = trace
        .sip(response)?
        .headers("Refer-Sub")
        .any(|value| value.eq_ignore_ascii_case("false"));
    let mut later = trace.transactions[transaction.id..].iter();
    if is_waived
        || event.name.status() == Some(NO_NOTIFICATION)
        || later
            .any(|other| other.name == Name::NOTIFY && trace.event(other.first).leg == event.leg)
    {
        return None;
    }
    let notifier = trace.far_end(response);
    let text = say![
        notifier,
        " accepted ",
        transaction.name,
        " from ",
        transaction.client,
        ", but sent no NOTIFY"
    ];
    let finding = Finding::owed(
        trace,
        Rule::NoNotify,
        Name::NOTIFY,
        (notifier, transaction.client),
        response,
        Wait::After(response, SIP_TIMEOUT),
        text,
    );
    Some(
        finding
            .at(Point::Request(notifier, Name::NOTIFY))
            .unprompted()
            .with_force(Force::Warning)
            .quoting(trace, transaction.first, &["Event", "Expires"]),
    )
}

/// The referrer stayed in the dialog until the subscription had expired, and was never told the result.
fn without_result(trace: &Trace, refer: &Transaction) -> Option<Finding> {
    let (latest, response) = (trace.unfinished_transfer(refer)?, refer.fate.response()?);
    let patience = i64::from(trace.sip(latest)?.subscribed_for(Name::NOTIFY)?) * SECOND + T2;
    let end = trace.dialogs[trace.dialog_of(response)?].end;
    let notifier = trace.far_end(response);
    let text = say![
        notifier,
        " did not tell ",
        refer.client,
        " the result of the transfer in a NOTIFY"
    ];
    let finding = Finding::owed(
        trace,
        Rule::NoNotify,
        Name::NOTIFY,
        (notifier, refer.client),
        latest,
        Wait::After(latest, patience),
        text,
    )
    .at(Point::Request(notifier, Name::NOTIFY))
    .unprompted()
    .with_force(Force::Warning)
    .quoting(trace, latest, &["Subscription-State"]);
    end.is_none_or(|end| trace.timeline.between(latest, end) > patience)
        .then_some(finding)
}
