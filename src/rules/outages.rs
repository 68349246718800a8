//! A node of the call met an outage, of which the call's own messages show nothing.

use rustc_hash::FxHashSet;

use super::{Culprit, Finding, Force, Rule, say};
use crate::capture::{Transport, UnreachableReason};
use crate::network::{Outage, Trouble};
use crate::protocol::Name;
use crate::results::Kind;
use crate::timers::spelt;
use crate::trace::{Aspect, EventId, Point, Trace};

/// An INVITE is sent this often before its timer runs out, and any other request more often.
const COPIES_IN_A_TIMEOUT: usize = 7;

pub(super) fn check(trace: &Trace, findings: &mut Vec<Finding>) {
    let outages = &trace.call.surroundings.outages;
    if outages.is_empty() {
        return;
    }
    let needed: FxHashSet<_> = trace.graph.needed().collect();
    for (place, outage) in outages.iter().enumerate() {
        let symptom = reset_under_call(trace, outage).or_else(|| failed_connection(trace, outage));
        let force = match outage.trouble {
            _ if symptom.is_some() => Force::Warning,
            // Its sender went on repeating what the call was waiting for, until its timer ran out.
            Trouble::Garbled if outage.attempts.len() >= COPIES_IN_A_TIMEOUT => Force::Error,
            _ => Force::Explanation,
        };
        if let Some(event) = symptom.or_else(|| {
            needed
                .contains(&Point::Outage(place))
                .then(|| nearest_message(trace, outage))
        }) {
            findings.push(
                finding(trace, outage, event)
                    .at(Point::Outage(place))
                    .with_force(force),
            );
        }
        findings.extend(blocked_seizure(trace, outage));
    }
}

/// The call's last message on a connection that was reset while the call was going on.
fn reset_under_call(trace: &Trace, outage: &Outage) -> Option<EventId> {
    let end = trace
        .end
        .map_or(trace.timeline.last, |end| trace.timeline.time(end));
    let reset = outage.attempts.iter().find(|reset| reset.time < end)?;
    let is_on_it = |&event: &EventId| {
        let message = trace.message(event);
        let ends = [
            (message.src, message.dst.ip()),
            (message.dst, message.src.ip()),
        ];
        message.time <= reset.time
            && message.transport == Transport::Tcp
            && ends.contains(&(outage.peer, reset.client))
    };
    let is_reset = outage.trouble == Trouble::Down(Some(UnreachableReason::ConnectionReset));
    is_reset.then(|| (0..trace.events().len()).rfind(is_on_it))?
}

/// The request for which a node tried in vain to connect to its next hop, even if it then found another way.
fn failed_connection(trace: &Trace, outage: &Outage) -> Option<EventId> {
    let is_next_hop = matches!(outage.trouble, Trouble::Down(Some(reason)) if reason.is_of_connecting())
        && outage.is_watched();
    let mut openings = trace.transactions.iter().filter(|transaction| {
        is_next_hop && transaction.request.is_some() && trace.is_opening(transaction)
    });
    let prompted = openings.find(|transaction| {
        let onward = trace
            .continuations(transaction)
            .next()
            .map(|onward| onward.first);
        onward.is_some_and(|onward| {
            trace
                .attempt_on(outage, transaction.first, trace.timeline.time(onward))
                .is_some()
        })
    })?;
    Some(prompted.first)
}

/// The message to attach an outage to: the call's last to an affected node before that node met the outage, or else its
/// first.
fn nearest_message(trace: &Trace, outage: &Outage) -> EventId {
    let is_to_client = |&event: &EventId| {
        trace
            .timeline
            .hosts_of(trace.event(event).to)
            .any(|host| outage.affects(host))
    };
    let mut received = (0..trace.events().len()).filter(is_to_client);
    let met = outage.attempts.front().map(|attempt| attempt.time);
    let before = received
        .clone()
        .rfind(|&event| Some(trace.timeline.time(event)) <= met);
    before.or_else(|| received.next()).unwrap_or(0)
}

fn finding(trace: &Trace, outage: &Outage, event: EventId) -> Finding {
    let (rule, expected) = match outage.trouble {
        Trouble::Down(_) | Trouble::CapabilitiesRefused(_) | Trouble::Disconnected => {
            (Rule::PeerDown, "a peer that is in service")
        }
        Trouble::Garbled => (Rule::MalformedMessage, "a message that can be parsed"),
        Trouble::Unresolved { .. } => (Rule::NameNotResolved, "an address for the name"),
        Trouble::Blocked { .. } => (Rule::CircuitBlocked, "a circuit that is free"),
        Trouble::Lapsed => (
            Rule::RegistrationLapsed,
            "another REGISTER before it expired",
        ),
    };
    let (host, described) = (outage.peer.ip(), trace.event(event));
    let party = trace
        .outline
        .party_ids()
        .find(|&party| trace.is_at(party, host));
    let text = match party {
        Some(party) => say![party, " ", outage.deed()],
        None => say![host.to_string(), " ", outage.deed()],
    };
    let client = if party == Some(described.to) {
        described.from
    } else {
        described.to
    };
    let seen = match outage.trouble {
        Trouble::Lapsed => format!(
            "none, and it expired {} before the call",
            spelt(trace.timeline.start.0 - outage.first.time.0)
        ),
        _ => format!("{host} {}", outage.deed()),
    };
    let sign = outage.attempts.front().unwrap_or(&outage.latest);
    let mut finding = Finding::about(trace, rule, Kind::Missing, event, text)
        .expecting(expected)
        .seeing(seen);
    (finding.from, finding.to, finding.outage) =
        (party.unwrap_or(client), client, Some(outage.number));
    finding.name = described.name.as_request();
    finding.other_frames.push(sign.frame);
    // Where the protocol is not read, the capture cannot tell a dead service from a client that has the wrong address.
    let is_unread = matches!(outage.trouble, Trouble::Down(_))
        && outage.protocol.is_none()
        && !outage.is_on_signalling_port();
    match party {
        Some(_) => finding,
        None => finding.blaming(if is_unread {
            Culprit::SenderOr(host)
        } else {
            Culprit::Host(host)
        }),
    }
}

/// ITU-T Q.764 clause 2.8.2: no call may be sent out on a circuit that the far end has blocked.
fn blocked_seizure(trace: &Trace, outage: &Outage) -> Option<Finding> {
    let is_blocked = matches!(outage.trouble, Trouble::Blocked { .. });
    let mut seizures = trace.transactions.iter().filter(|transaction| {
        is_blocked && matches!(transaction.name, Name::Isup(_)) && trace.is_opening(transaction)
    });
    let iam = seizures.find(|transaction| {
        outage.attempts.iter().any(|attempt| {
            attempt.frame == trace.message(transaction.first).frame
                && attempt.frame != outage.first.frame
        })
    })?;
    let text = say![
        iam.client,
        " sent IAM on a circuit that ",
        iam.server,
        " had blocked"
    ];
    let mut finding = Finding::flaw(
        trace,
        Rule::CircuitBlocked,
        iam.first,
        ("CIC", Aspect::Target),
        text,
    )
    .expecting("a circuit that is free")
    .seeing("one that is blocked");
    finding.other_frames.push(outage.first.frame);
    Some(finding.quoting(trace, iam.first, &[]))
}
