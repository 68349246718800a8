//! An ACK or PRACK names its response wrongly, or goes to the wrong node.

use crate::protocol::Name;
use crate::rules::{Finding, Force, Rule, Sentence, say};
use crate::trace::{Aspect, EventId, Hindrance, Point, Purpose, Trace};

const QUOTED: &[&str] = &["CSeq", "RSeq", "RAck", "To"];

pub(super) fn check(trace: &Trace, findings: &mut Vec<Finding>) {
    findings.extend(trace.unacknowledged.iter().filter_map(|unacknowledged| {
        match unacknowledged.hindrance {
            Hindrance::Misnamed(sent) => Some(misnamed(trace, unacknowledged.response, sent)),
            Hindrance::Misdirected(sent) => misdirected(trace, unacknowledged.response, sent),
            _ => None,
        }
    }));
    for response in 0..trace.events().len() {
        if let Some(acknowledgement) = trace.acknowledged(response) {
            check_rack(trace, findings, response, acknowledgement);
            check_tag(trace, findings, response, acknowledgement);
        }
    }
}

fn rule_for(acknowledgement: Name) -> Rule {
    if acknowledgement == Name::PRACK {
        Rule::WrongPrack
    } else {
        Rule::WrongAck
    }
}

fn misnamed(trace: &Trace, response: EventId, last: EventId) -> Finding {
    let is_stray = |event: &EventId| trace.event(*event).purpose == Purpose::Stray;
    let first = trace
        .outline
        .journey_back(last)
        .take_while(is_stray)
        .last()
        .unwrap_or(last);
    let (event, named) = (
        trace.event(first),
        trace.event(first).acknowledges.seen().unwrap_or(response),
    );
    let numbers = |event| {
        trace
            .sip(event)
            .map_or((0, 0), |sip| (sip.cseq, sip.rseq.unwrap_or(0)))
    };
    let (actual, wanted) = (numbers(first), numbers(named));
    let (field, expected, seen) = match event.name {
        Name::ACK if actual.0 != wanted.0 => (
            "CSeq",
            format!("CSeq {}", wanted.0),
            format!("CSeq {}", actual.0),
        ),
        Name::PRACK if actual.1 != wanted.1 => (
            "RAck",
            format!("RAck with RSeq {}", wanted.1),
            format!("RSeq {}", actual.1),
        ),
        _ => (
            "To tag",
            "the To tag of the response".to_owned(),
            "another tag".to_owned(),
        ),
    };
    let text = Sentence::sent(
        event,
        say![
            format!(" with the wrong {field}, so "),
            trace.event(named).name,
            " was not acknowledged"
        ],
    );
    Finding::flaw(
        trace,
        rule_for(event.name),
        first,
        (field, Aspect::Identifiers),
        text,
    )
    .with_force(Force::Error)
    .expecting(expected)
    .seeing(seen)
    .quoting(trace, named, QUOTED)
    .quoting(trace, first, QUOTED)
}

/// A node may take requests on another address than it answers from, so only the response can show a wrong one.
fn misdirected(trace: &Trace, response: EventId, last: EventId) -> Option<Finding> {
    let (event, wanted) = (trace.event(last), trace.event(response).from);
    let is_elsewhere = trace.dialog_hosts(response).is_some_and(|hosts| {
        let is_named = |party| {
            trace
                .timeline
                .hosts_of(party)
                .any(|address| hosts.contains(&address))
        };
        is_named(wanted)
            && !is_named(event.to)
            && trace.events().iter().all(|other| other.from != event.to)
    });
    let text = Sentence::sent(
        event,
        say![
            ", and not to ",
            wanted,
            ", which sent the ",
            trace.event(response).name
        ],
    );
    (is_elsewhere || trace.timeline.is_insistent_after(response, last)).then(|| {
        Finding::flaw(
            trace,
            rule_for(event.name),
            last,
            ("Request-URI", Aspect::Target),
            text,
        )
        .at(Point::Message(last))
        .with_force(Force::Error)
        .expecting(format!("{} at the sender of the response", event.name))
        .seeing(format!("{} to {}", event.name, trace.message(last).dst))
        .quoting(trace, response, &["Contact", "Record-Route"])
        .quoting(trace, last, &["Route"])
    })
}

/// RFC 3261 clause 12.2.1.1: the ACK of a 2xx is in the dialog of that 2xx.
fn check_tag(trace: &Trace, findings: &mut Vec<Finding>, response: EventId, ack: EventId) {
    let tag = |event| {
        trace
            .sip(event)
            .map(|sip| sip.ids.to_tag)
            .filter(|tag| *tag != 0)
    };
    let is_wrong = |ack: EventId| {
        let wanted = trace.event(ack).acknowledges.seen().and_then(tag);
        wanted
            .zip(tag(ack))
            .is_some_and(|(wanted, actual)| wanted != actual)
    };
    let event = trace.event(ack);
    if trace.event(response).name.accepts_invite()
        && is_wrong(ack)
        && !event.passes_on.seen().is_some_and(is_wrong)
    {
        let text = say![
            event.from,
            " sent ACK to ",
            event.to,
            " with the To tag of another dialog"
        ];
        findings.push(
            Finding::flaw(
                trace,
                Rule::WrongAck,
                ack,
                ("To tag", Aspect::Identifiers),
                text,
            )
            .expecting("the To tag of the response")
            .seeing("another tag")
            .quoting(trace, response, QUOTED)
            .quoting(trace, ack, QUOTED),
        );
    }
}

/// RFC 3262 clause 7.2: RAck also names the INVITE, by the CSeq that it had on this hop.
fn check_rack(trace: &Trace, findings: &mut Vec<Finding>, response: EventId, prack: EventId) {
    let wanted = |response: EventId| trace.sip(response).map(|sip| sip.cseq);
    let named = |prack: EventId| trace.sip(prack)?.census.rack_cseq;
    let is_wrong = |prack: EventId| {
        trace.event(prack).name == Name::PRACK
            && trace
                .event(prack)
                .acknowledges
                .seen()
                .is_some_and(|response| named(prack) != wanted(response))
    };
    let event = trace.event(prack);
    if !is_wrong(prack) || event.passes_on.seen().is_some_and(is_wrong) {
        return;
    }
    let is_refused = trace.transaction_of(prack).is_some_and(|transaction| {
        transaction.fate.response().is_some() && !transaction.fate.is_accepted()
    });
    let text = Sentence::sent(event, say![" with an RAck that does not name its INVITE"]);
    let finding = Finding::flaw(
        trace,
        Rule::WrongPrack,
        prack,
        ("RAck", Aspect::Identifiers),
        text,
    )
    .with_force(Force::error_if(is_refused))
    .expecting(format!(
        "RAck with CSeq {}",
        wanted(response).unwrap_or_default()
    ))
    .seeing(named(prack).map_or("no CSeq".to_owned(), |number| format!("CSeq {number}")))
    .quoting(trace, response, QUOTED)
    .quoting(trace, prack, QUOTED);
    findings.push(finding);
}
