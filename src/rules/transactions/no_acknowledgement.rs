//! A final response to an INVITE never got its ACK, or a reliable provisional one its PRACK.

use crate::protocol::{Name, Sip};
use crate::rules::{Finding, Rule, say};
use crate::tap::{Sign, Wait};
use crate::timers::T1;
use crate::trace::{Event, EventId, Hindrance, Point, Trace, Transaction, Unacknowledged};

const QUOTED: &[&str] = &["CSeq", "RSeq", "To"];

pub(super) fn check(trace: &Trace, findings: &mut Vec<Finding>) {
    let never_sent = trace
        .unacknowledged
        .iter()
        .filter(|unacknowledged| matches!(unacknowledged.hindrance, Hindrance::NeverSent));
    findings.extend(never_sent.map(|unacknowledged| finding(trace, unacknowledged)));
}

fn finding(
    trace: &Trace,
    &Unacknowledged {
        response,
        arrival,
        owed,
        ..
    }: &Unacknowledged,
) -> Finding {
    let (event, invite) = (trace.event(arrival), trace.transaction_of(arrival));
    let has_passed =
        owed == Name::PRACK && invite.is_some_and(|invite| invite.fate.response().is_some());
    // With more than one Via, the response has further to go than the capture shows.
    let is_proxy = trace.sip(arrival).is_some_and(|sip| !sip.originates()) && !event.refuses();
    let mut text = say![
        event.to,
        " did not send ",
        owed,
        " for ",
        event.name,
        " to ",
        event.from
    ];
    if is_proxy {
        text.push(", unless the fault lies beyond it, where the capture does not reach");
    }
    let may_go_past = || {
        !trace.is_in_dialog_path(arrival, event.from)
            || is_proxy
                && (!trace.is_in_dialog_path(arrival, event.to)
                    || invite.is_some_and(|invite| stays_out_of_dialog(trace, invite)))
    };
    let sign = match () {
        () if is_echoed(trace, arrival, owed) || is_answered(trace, arrival, owed) => Sign::WasSent,
        () if !event.refuses() && may_go_past() || trace.is_one_way(event.to, event.from) => {
            Sign::OffTap
        }
        () => Sign::None,
    };
    let rule = if owed == Name::PRACK {
        Rule::NoPrack
    } else {
        Rule::NoAck
    };
    let wait = Wait::unless_passed(trace, arrival, T1, has_passed);
    let mut finding = Finding::owed(
        trace,
        rule,
        owed,
        (event.to, event.from),
        arrival,
        wait,
        text,
    );
    finding.is_teardown |= event.refuses();
    finding
        .at(Point::Acknowledgement(response))
        .with_sign(sign)
        .quoting(trace, arrival, QUOTED)
}

/// The response's sender then acknowledged the same response on its other leg, as a node does that keeps Call-ID and CSeq.
fn is_echoed(trace: &Trace, response: EventId, owed: Name) -> bool {
    let sequence = |event| {
        trace.sip(event).map(|sip| {
            (
                sip.ids.call,
                if owed == Name::PRACK {
                    sip.rseq
                } else {
                    Some(sip.cseq)
                },
            )
        })
    };
    let is_echo = |later: EventId| {
        (trace.event(later).name, trace.event(later).from) == (owed, trace.event(response).from)
            && sequence(later) == sequence(response)
    };
    !trace.timeline.is_insistent(response) && (response..trace.events().len()).any(is_echo)
}

/// The capture lacks a PRACK of its dialog, and has the answer to that. Ports say nothing, since IPsec uses two pairs.
fn is_answered(trace: &Trace, response: EventId, owed: Name) -> bool {
    let is_lost_prack = |transaction: &Transaction| {
        (transaction.name, transaction.request) == (Name::PRACK, None)
            && transaction.first > response
            && trace.dialog_of(transaction.first) == trace.dialog_of(response)
    };
    owed == Name::PRACK && trace.transactions.iter().any(is_lost_prack)
}

/// Its server passed the INVITE on with no Record-Route of its own, and is sent no request of the dialog.
fn stays_out_of_dialog(trace: &Trace, invite: &Transaction) -> bool {
    let routes =
        |transaction: &Transaction| Some(trace.sip(transaction.request?)?.census.record_routes);
    let is_sent_one = |(_, event, sip): (EventId, &Event, &Sip)| {
        event.to == invite.server && !event.name.is_answer() && sip.is_in_dialog()
    };
    trace.children(invite).any(|onward| {
        onward.is_proxied && routes(onward).is_some() && routes(onward) == routes(invite)
    }) && !trace.sip_events().any(is_sent_one)
}
