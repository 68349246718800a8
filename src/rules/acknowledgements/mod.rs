//! Each final response to an INVITE is owed an ACK, and each reliable provisional one a PRACK.

mod absent;
mod wrong;

use std::net::IpAddr;

use rustc_hash::FxHashMap;

use super::{Finding, FindingId, Findings, Force, Rule, T1, say};
use crate::protocol::sip::items;
use crate::protocol::{Name, uri};
use crate::report::model::Kind;
use crate::trace::{EventId, Purpose, Trace};
use absent::{never_sent, not_forwarded};
use wrong::{check_rack, check_tag, misdirected, misnamed};

const QUOTED: &[&str] = &["CSeq", "RSeq", "RAck", "To"];

pub(super) fn check(findings: &mut Findings) {
    let trace = findings.trace;
    // A B2BUA may hold back its own acknowledgement until it has the caller's, so the later leg is judged first.
    let mut found: FxHashMap<EventId, FindingId> = FxHashMap::default();
    for response in (0..trace.events().len()).rev() {
        let Some(owed) = trace.acknowledgement_of(response) else {
            continue;
        };
        if let Some(acknowledgement) = trace.acknowledged(response) {
            check_rack(findings, response, acknowledgement);
            check_tag(findings, response, acknowledgement);
        } else if is_owed(trace, response, owed) {
            let hops = trace.hops_to_acknowledger(response);
            let next_leg = trace
                .passed_on(hops[hops.len() - 1])
                .and_then(|next| found.get(&next).copied());
            if let Some(finding) = unacknowledged(findings, &hops, owed) {
                let id = findings.add(finding.caused_by(next_leg));
                found.insert(response, id);
                note_effects(findings, &hops, owed, id);
            }
        }
    }
}

fn is_owed(trace: &Trace, response: EventId, owed: Name) -> bool {
    let (event, Some(invite), Some(sip)) = (
        trace.event(response),
        trace.transaction_of(response),
        trace.sip(response),
    ) else {
        return false;
    };
    let is_relayed = !event.refuses()
        && event
            .passes_on
            .seen()
            .is_some_and(|received| trace.is_proxied(received));
    let is_twin = |&other: &EventId| {
        other != response
            && trace.event(other).name == event.name
            && trace
                .sip(other)
                .is_some_and(|twin| (twin.ids.to_tag, twin.rseq) == (sip.ids.to_tag, sip.rseq))
            && (other < response || trace.acknowledged(other).is_some())
    };
    if is_relayed || event.purpose == Purpose::Stray || invite.responses.iter().any(is_twin) {
        return false;
    }
    // A provisional response may be overtaken by the end of its transaction. One with SDP must be acknowledged
    // before a 2xx (RFC 3262 clause 3).
    let is_overtaken = || {
        let ending = invite
            .fate
            .response()
            .filter(|_| !invite.fate.is_accepted() || !trace.has_sdp(response));
        let mut endings = ending
            .into_iter()
            .chain(trace.lineage(invite).filter_map(|own| own.cancel));
        endings.any(|ending| trace.timeline.between(response, ending) < T1)
    };
    let is_reliable = || {
        sip.headers("Require")
            .flat_map(items)
            .any(|option| option.eq_ignore_ascii_case("100rel"))
    };
    // One that skips a number must not be acknowledged (RFC 3262 clause 4).
    let skips = || {
        let earlier = invite
            .responses
            .iter()
            .filter(|&&own| own < response)
            .filter_map(|&own| trace.sip(own));
        let latest = earlier
            .filter(|own| own.ids.to_tag == sip.ids.to_tag)
            .filter_map(|own| own.rseq)
            .max();
        latest
            .zip(sip.rseq)
            .is_some_and(|(latest, own)| own.checked_sub(latest) != Some(1))
    };
    owed == Name::ACK || is_reliable() && !skips() && !is_overtaken() && !event.is_spare()
}

/// What kept the acknowledgement from the response's sender, if anything did.
fn unacknowledged(findings: &Findings, hops: &[EventId], owed: Name) -> Option<Finding> {
    let (trace, response) = (findings.trace, hops[0]);
    let sip = trace.sip(response)?;
    let is_for_it = |&event: &EventId| {
        let (own, other) = (trace.event(event), trace.sip(event));
        let names_it = other.is_some_and(|other| {
            other.ids.call == sip.ids.call
                && other.ids.to_tag == sip.ids.to_tag
                && if owed == Name::PRACK {
                    other.rseq == sip.rseq
                } else {
                    other.cseq == sip.cseq
                }
        });
        own.name == owed
            && match own.acknowledges.seen() {
                Some(named) => hops.contains(&named),
                None => names_it && !own.acks_failure && !trace.event(response).refuses(),
            }
    };
    let sent = (response..trace.events().len()).filter(is_for_it);
    // The one that got furthest counts.
    let Some(last) = sent
        .filter_map(|event| trace.journey(event).take_while(is_for_it).last())
        .max_by_key(|&event| {
            (
                trace.outline.journey_back(event).count(),
                std::cmp::Reverse(event),
            )
        })
    else {
        return Some(never_sent(findings, hops, owed));
    };
    let holder = trace.event(last).to;
    if trace.event(last).purpose == Purpose::Stray {
        Some(misnamed(trace, response, last))
    } else if let Some(place) = hops
        .iter()
        .position(|&hop| trace.event(hop).from == holder)
        .filter(|&place| place > 0)
    {
        Some(not_forwarded(findings, hops[place - 1], last))
    } else {
        misdirected(trace, response, last)
    }
}

/// The rules for one that is absent, and for one that is wrong.
fn rules(owed: Name) -> (Rule, Rule) {
    if owed == Name::PRACK {
        (Rule::NoPrack, Rule::WrongPrack)
    } else {
        (Rule::NoAck, Rule::WrongAck)
    }
}

/// The addresses in a response's Contact and Record-Route; `None` if it lacks a Contact or has a host by name.
fn dialog_hosts(trace: &Trace, response: EventId) -> Option<Vec<IpAddr>> {
    let sip = trace.sip(response)?;
    let contact = sip.headers("Contact").next()?;
    sip.headers("Record-Route")
        .flat_map(items)
        .chain([contact])
        .map(uri::address)
        .collect()
}

/// Notes the transactions that wait on the missing message, and the hang-up that follows (RFC 3261 clause 13.3.1.4).
fn note_effects(findings: &mut Findings, hops: &[EventId], owed: Name, cause: FindingId) {
    let (trace, response) = (findings.trace, hops[0]);
    let finding = &findings.list[cause];
    let waiting = match finding.rule {
        Rule::ResponseNotForwarded if owed == Name::ACK => trace
            .transaction_of(hops[hops.len() - 1])
            .and_then(|own| own.parent),
        Rule::RequestNotForwarded | Rule::WrongPrack => finding
            .quotes
            .last()
            .and_then(|quote| trace.transaction_of(quote.event))
            .map(|own| own.id),
        _ => None,
    };
    findings.stalled.extend(waiting.map(|id| (id, cause)));
    let end = trace
        .dialog_of(response)
        .and_then(|dialog| trace.dialogs[dialog].end);
    let sender = trace.event(response).from;
    if let Some(bye) =
        end.filter(|&bye| trace.event(bye).from == sender && trace.timeline.is_insistent(response))
    {
        let text = say![
            sender,
            format!(
                " hung up after {:.0} s",
                trace.timeline.between(response, bye) as f64 / 1e9
            )
        ];
        let reaction = Finding::about(
            trace,
            findings.list[cause].rule,
            Kind::Unexpected,
            bye,
            text,
        );
        findings.add(reaction.with_force(Force::Reaction).caused_by(Some(cause)));
    }
}
