//! An ACK or PRACK that was never sent, or that a proxy kept.

use super::{QUOTED, dialog_hosts, rules};
use crate::protocol::{Name, Sip};
use crate::rules::{Finding, Findings, Rule, Sentence, T1, say};
use crate::tap::Sign;
use crate::trace::{Event, EventId, Fate, PartyId, Trace, Transaction};

pub(super) fn never_sent(findings: &Findings, hops: &[EventId], owed: Name) -> Finding {
    let (trace, last) = (findings.trace, hops[hops.len() - 1]);
    let event = trace.event(last);
    let invite = trace.transaction_of(last);
    let has_passed =
        owed == Name::PRACK && invite.is_some_and(|invite| invite.fate.response().is_some());
    let wait = findings.wait(last, T1, has_passed);
    let upstream = invite
        .filter(|invite| invite.is_proxied && !event.refuses())
        .and_then(|invite| invite.parent)
        .map(|parent| &trace.transactions[parent]);
    if let Some(upstream) = upstream {
        let text = Sentence::not_forwarded(event, (event.to, upstream.client));
        let sign = if matches!(upstream.fate, Fate::Implied(_)) {
            Sign::WasSent
        } else {
            Sign::None
        };
        return Finding::owed(
            trace,
            Rule::ResponseNotForwarded,
            event.name,
            (event.to, upstream.client),
            last,
            wait,
            text,
        )
        .with_sign(sign)
        .quoting(trace, last, QUOTED);
    }
    // With more than one Via, the response has further to go than the capture shows.
    let is_proxy = trace.sip(last).is_some_and(|sip| !sip.originates()) && !event.refuses();
    let beyond = if is_proxy {
        ", unless the fault lies beyond it, where the capture does not reach"
    } else {
        ""
    };
    let text = say![
        event.to,
        " did not send ",
        owed,
        " for ",
        event.name,
        " to ",
        event.from,
        beyond
    ];
    let may_go_past = || {
        let is_on_path = |party| is_in_dialog_path(trace, last, party);
        !is_on_path(event.from)
            || is_proxy
                && (!is_on_path(event.to)
                    || invite.is_some_and(|invite| stays_out_of_dialog(trace, invite)))
    };
    let sign = if is_echoed(trace, last, owed) {
        Sign::WasSent
    } else if !event.refuses() && may_go_past() || trace.is_one_way(event.to, event.from) {
        Sign::OffTap
    } else {
        Sign::None
    };
    let mut finding = Finding::owed(
        trace,
        rules(owed).0,
        owed,
        (event.to, event.from),
        last,
        wait,
        text,
    )
    .with_sign(sign)
    .quoting(trace, last, QUOTED);
    finding.is_teardown |= event.refuses();
    finding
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

/// Its server passed the INVITE on with no Record-Route of its own, and is sent no request of the dialog.
fn stays_out_of_dialog(trace: &Trace, invite: &Transaction) -> bool {
    let routes = |own: &Transaction| Some(trace.sip(own.request?)?.census.record_routes);
    let is_sent_one = |(_, event, sip): (EventId, &Event, &Sip)| {
        event.to == invite.server && !event.name.is_answer() && sip.is_in_dialog()
    };
    trace.children(invite).any(|onward| {
        onward.is_proxied && routes(onward).is_some() && routes(onward) == routes(invite)
    }) && !trace.sip_events().any(is_sent_one)
}

/// Requests within a dialog pass only the proxies that record-routed, so the others may never see them.
fn is_in_dialog_path(trace: &Trace, response: EventId, party: PartyId) -> bool {
    let dialog = trace.dialog_of(response);
    let caller = trace.event(response).to;
    let is_request_there = |(id, event): (EventId, &Event)| {
        !event.name.is_answer()
            && trace.dialog_of(id) == dialog
            && [event.from, event.to]
                .iter()
                .any(|end| [party, caller].contains(end))
    };
    trace.events().iter().enumerate().any(is_request_there)
        || dialog_hosts(trace, response).is_none_or(|hosts| {
            trace
                .timeline
                .hosts_of(party)
                .any(|own| hosts.contains(&own))
        })
}

/// `response` is on the hop where the acknowledgement should have gone next.
pub(super) fn not_forwarded(findings: &Findings, response: EventId, received: EventId) -> Finding {
    let trace = findings.trace;
    let (event, next) = (trace.event(received), trace.event(response).from);
    let text = Sentence::not_forwarded(event, (event.to, next));
    let has_passed = trace
        .transaction_of(received)
        .is_some_and(|own| own.fate.response().is_some());
    let wait = findings.wait(received, T1, has_passed);
    let sign = match trace.transaction_of(received) {
        Some(own) if !own.children.is_empty() => Sign::WasSent,
        _ if is_in_dialog_path(trace, response, next) => Sign::None,
        _ => Sign::OffTap,
    };
    Finding::owed(
        trace,
        Rule::RequestNotForwarded,
        event.name,
        (event.to, next),
        response,
        wait,
        text,
    )
    .with_sign(sign)
    .quoting(trace, received, &["CSeq", "Route"])
}
