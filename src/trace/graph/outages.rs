//! Which outages kept a node from sending something, so that the call shows no message to blame.

use std::net::IpAddr;

use super::{Aspect, Builder, Point, Relation};
use crate::capture::{Timestamp, Transport};
use crate::network::{Attempt, Outage, Trouble};
use crate::protocol::{Message, Protocol, uri};
use crate::timers::{REACTION, SIP_TIMEOUT, T2};
use crate::trace::{EventId, LOOKBACK, PartyId, Trace, Transaction};

/// What a node says when it has nowhere to send a request. Kamailio adds 477 and 478 to the statuses of RFC 3261.
fn has_nowhere_to_go(refusal: &Message) -> bool {
    matches!(
        (
            refusal.name.protocol(),
            refusal.code().map(|code| code.number)
        ),
        (
            Protocol::Sip,
            Some(404 | 408 | 430 | 477 | 478 | 480 | 500 | 502..=504)
        ) | (Protocol::Http, Some(500..))
            | (Protocol::Diameter, Some(3002..=3004 | 5012))
            | (Protocol::Isup, Some(3 | 27 | 34 | 38 | 41 | 102))
 // No resources, a peer that does not respond, and a failure of the network.
 | (Protocol::Gtp, Some(72 | 73 | 100)) | (Protocol::Nas, Some(17 | 26 | 38 | 90 | 111))
    )
}

/// After one message that cannot be parsed, a receiver may never find the start of the next (RFC 3261 clause 18.3).
fn breaks_stream(garbled: &Outage, later: &Message) -> bool {
    later.transport == Transport::Tcp
        && later.src == garbled.peer
        && garbled
            .attempts
            .iter()
            .any(|attempt| attempt.time <= later.time && attempt.client == later.dst.ip())
}

impl Trace {
    pub fn is_at(&self, party: PartyId, host: IpAddr) -> bool {
        self.timeline.hosts_of(party).any(|address| address == host)
    }

    /// The first attempt in which the receiver of a message ran into an outage, just after getting the message and no
    /// later than `until`.
    pub fn attempt_on(
        &self,
        outage: &Outage,
        received: EventId,
        until: Timestamp,
    ) -> Option<Attempt> {
        let (node, since) = (self.event(received).to, self.timeline.time(received));
        let mut attempts = outage
            .attempts
            .iter()
            .filter(|attempt| self.is_at(node, attempt.client));
        // A SYN is known to be unanswered only when it is repeated.
        attempts
            .find(|attempt| {
                (since..=until).contains(&attempt.time) && attempt.time.0 - since.0 <= 2 * REACTION
            })
            .copied()
    }

    /// The outage that an unanswered request ran into.
    pub fn outage_of(&self, unanswered: &Transaction) -> Option<&Outage> {
        let request = self.message(
            unanswered
                .request
                .filter(|_| unanswered.responses.is_empty())?,
        );
        self.call.surroundings.outages.iter().find(|outage| {
            matches!(outage.trouble, Trouble::Down(_))
                && outage.peer == request.dst
                && (outage.holds_at(request.time)
                    || outage.holds_at(Timestamp(request.time.0 + T2)))
        })
    }
}

impl Builder<'_> {
    /// A node that refuses a request, and passed it to nobody, may have found its next hop out of service.
    pub(super) fn add_unusable_peers(
        &mut self,
        point: Point,
        transaction: &Transaction,
        refusal: EventId,
    ) {
        let (trace, outages) = (self.trace, &self.trace.call.surroundings.outages);
        let is_passed_on = || {
            trace
                .children(transaction)
                .any(|child| child.name == transaction.name && child.fate.is_accepted())
        };
        if outages.is_empty() || !has_nowhere_to_go(trace.message(refusal)) || is_passed_on() {
            return;
        }
        let (now, request) = (trace.timeline.time(refusal), trace.sip(transaction.first));
        let target = request.and_then(|sip| sip.request_uri());
        let callee = target.and_then(uri::user).map(uri::identity);
        let is_named = |outage: &Outage| match &outage.trouble {
            Trouble::Unresolved { name, .. } => request.is_some_and(|sip| {
                let mut uris = target.into_iter().chain(sip.headers("Route"));
                !name.is_empty() && uris.any(|uri| uri.to_ascii_lowercase().contains(name))
            }),
            _ => {
                target.and_then(uri::address) == Some(outage.peer.ip())
                    || outage.user.is_some() && outage.user == callee
            }
        };
        // The node would have tried its next hop on getting the request, or on getting the answer to a query about it.
        let prompts = || {
            trace
                .children(transaction)
                .filter_map(|child| child.fate.response())
                .chain([transaction.first])
        };
        let was_tried = |outage: &Outage| {
            prompts().any(|prompt| trace.attempt_on(outage, prompt, now).is_some())
        };
        let is_overload = trace
            .sip(refusal)
            .is_some_and(|sip| sip.has_header("Retry-After"));
        let is_known_out = |outage: &Outage| {
            outage.is_watched()
                && outage.user.is_none()
                && !is_overload
                && trace.children(transaction).all(|child| {
                    outage
                        .protocol
                        .is_some_and(|protocol| protocol != child.name.protocol())
                })
        };
        // The likeliest cause ranks lowest: an outage that the node ran into just now, then one of the request's
        // target, then one of a peer that the node monitors.
        let rank = |outage: &Outage| {
            let is_client = trace
                .timeline
                .hosts_of(transaction.server)
                .any(|host| outage.affects(host));
            // A ping that has only just been sent may yet be answered.
            let has_lasted =
                outage.trouble != Trouble::Down(None) || now.0 - outage.first.time.0 >= T2;
            match outage.trouble {
                _ if !outage.holds_at(now) || !outage.is_proven || !has_lasted => None,
                Trouble::Lapsed => is_named(outage).then_some(1),
                Trouble::Garbled => None,
                _ if !is_client => None,
                Trouble::Down(Some(_)) | Trouble::Unresolved { .. } if was_tried(outage) => Some(0),
                _ if is_named(outage) && !trace.is_at(transaction.server, outage.peer.ip()) => {
                    Some(1)
                }
                _ => is_known_out(outage).then_some(2),
            }
        };
        let ranked = outages.iter().enumerate().filter_map(|(place, outage)| {
            Some((rank(outage)?, std::cmp::Reverse(outage.latest.time), place))
        });
        if let Some((.., place)) = ranked.min() {
            self.followed(point, Point::Outage(place));
        }
    }

    /// A node closes a connection on which it is sent something that it cannot parse, and may then take no other.
    pub(super) fn add_closed_connections(&mut self) {
        let (trace, outages) = (self.trace, &self.trace.call.surroundings.outages);
        let is_closed = |(_, outage): &(usize, &Outage)| {
            matches!(outage.trouble, Trouble::Down(Some(_))) && !outage.is_stall()
        };
        for (place, outage) in outages.iter().enumerate().filter(is_closed) {
            let is_on_it = |message: &Message| {
                message.transport == Transport::Tcp
                    && message.dst.ip() == outage.peer.ip()
                    && outage.affects(message.src.ip())
                    && message.time <= outage.first.time
            };
            for sent in (0..trace.events().len())
                .rev()
                .filter(|&sent| is_on_it(trace.message(sent)))
                .take(LOOKBACK)
            {
                self.add(
                    Point::Outage(place),
                    Relation::Read(Aspect::Syntax.into()),
                    Point::Content(sent),
                );
            }
        }
    }

    /// A phone that cannot send its BYE still stops its media.
    pub(super) fn add_unreachable_party(&mut self, point: Point, node: PartyId) {
        let trace = self.trace;
        for (place, outage) in trace.call.surroundings.outages.iter().enumerate() {
            if matches!(outage.trouble, Trouble::Down(Some(reason)) if reason.is_of_connecting())
                && outage
                    .attempts
                    .iter()
                    .any(|attempt| trace.is_at(node, attempt.client))
                && trace
                    .outline
                    .party_ids()
                    .any(|party| party != node && trace.is_at(party, outage.peer.ip()))
            {
                self.followed(point, Point::Outage(place));
            }
        }
    }

    /// A message that the receiver of `prompt` owes may have been sent garbled, or have had no connection to go on.
    /// It is owed to `receiver` or, given none, to the sender of the prompt.
    pub(super) fn add_undeliverable(
        &mut self,
        point: Point,
        prompt: EventId,
        receiver: Option<PartyId>,
    ) {
        let (trace, event) = (self.trace, self.trace.event(prompt));
        let (receiver, since) = (receiver.unwrap_or(event.from), trace.timeline.time(prompt));
        let (message, until) = (
            trace.message(prompt),
            Timestamp(since.0.saturating_add(SIP_TIMEOUT)),
        );
        for (place, outage) in trace.call.surroundings.outages.iter().enumerate() {
            let is_in_the_way = match outage.trouble {
                Trouble::Down(Some(reason)) if reason.is_of_connecting() => {
                    trace.is_at(receiver, outage.peer.ip())
                        && trace.attempt_on(outage, prompt, until).is_some()
                }
                // Either the prompt never reached the node, or its reply is stuck behind unacknowledged TCP data.
                Trouble::Down(_) if outage.is_stall() => {
                    let holds = outage.first.time.0 <= since.0 + T2 && outage.end() >= since;
                    holds
                        && (outage.peer == message.dst && outage.affects(message.src.ip())
                            || trace.is_at(receiver, outage.peer.ip())
                                && trace
                                    .timeline
                                    .hosts_of(event.to)
                                    .any(|host| outage.affects(host)))
                }
                Trouble::Garbled => {
                    let is_then = |attempt: &&Attempt| {
                        attempt.time >= since && trace.is_at(receiver, attempt.client)
                    };
                    trace.is_at(event.to, outage.peer.ip())
                        && outage.attempts.iter().filter(is_then).count() > 1
                        || breaks_stream(outage, message)
                }
                _ => false,
            };
            if is_in_the_way {
                self.followed(point, Point::Outage(place));
            }
        }
    }
}
