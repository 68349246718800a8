//! Follows each ACK or PRACK that never arrived, as far as it got (RFC 3261 clause 13.2.2.4, RFC 3262 clause 4).

use std::net::IpAddr;

use super::{EventId, LOOKBACK, PartyId, Purpose, Trace, Transaction};
use crate::protocol::sip::items;
use crate::protocol::{Name, uri};
use crate::timers::{SIP_TIMEOUT, T1};

/// A response whose sender is owed an acknowledgement, and got none.
#[derive(Debug, Clone, Copy)]
pub struct Unacknowledged {
    pub response: EventId,
    /// Its copy on the last hop that it took.
    pub arrival: EventId,
    /// ACK or PRACK.
    pub owed: Name,
    pub hindrance: Hindrance,
}

#[derive(Debug, Clone, Copy)]
pub enum Hindrance {
    NeverSent,
    /// The response got no further than a proxy, which owes it to this node.
    ResponseKept {
        owed_to: PartyId,
    },
    /// It was sent, with the wrong CSeq, RAck or tag.
    Misnamed(EventId),
    /// A proxy received it and kept it. `response` is on the hop where it should have gone next.
    Kept {
        received: EventId,
        response: EventId,
    },
    /// It went to a node that the response did not pass.
    Misdirected(EventId),
}

impl Hindrance {
    pub fn misdirected(self) -> Option<EventId> {
        match self {
            Self::Misdirected(sent) => Some(sent),
            _ => None,
        }
    }
}

impl Trace {
    pub(super) fn follow_unacknowledged(&mut self) {
        let unacknowledged = |response: EventId| {
            let owed = self
                .acknowledgement_of(response)
                .filter(|_| self.acknowledged(response).is_none())?;
            let hops = self
                .is_owed(response, owed)
                .then(|| self.hops_to_acknowledger(response))?;
            Some(Unacknowledged {
                response,
                arrival: *hops.last()?,
                owed,
                hindrance: self.hindrance(&hops, owed),
            })
        };
        self.unacknowledged = (0..self.events().len())
            .filter_map(unacknowledged)
            .collect();
    }

    fn is_owed(&self, response: EventId, owed: Name) -> bool {
        let (event, Some(invite), Some(sip)) = (
            self.event(response),
            self.transaction_of(response),
            self.sip(response),
        ) else {
            return false;
        };
        let is_relayed = !event.refuses()
            && event
                .passes_on
                .seen()
                .is_some_and(|received| self.is_proxied(received));
        let is_twin = |&other: &EventId| {
            other != response
                && self.event(other).name == event.name
                && self
                    .sip(other)
                    .is_some_and(|twin| (twin.ids.to_tag, twin.rseq) == (sip.ids.to_tag, sip.rseq))
                && (other < response || self.acknowledged(other).is_some())
        };
        if event.refuses() && self.has_client_left(invite, response) {
            return false;
        }
        if is_relayed || event.purpose == Purpose::Stray || invite.responses.iter().any(is_twin) {
            return false;
        }
        // A provisional response may be overtaken by the end of its transaction. One with SDP must be acknowledged
        // before a 2xx (RFC 3262 clause 3).
        let is_overtaken = || {
            let ending = invite
                .fate
                .response()
                .filter(|_| !invite.fate.is_accepted() || !self.has_sdp(response));
            let mut endings = ending.into_iter().chain(
                self.lineage(invite)
                    .filter_map(|transaction| transaction.cancel),
            );
            endings.any(|ending| self.timeline.between(response, ending) < T1)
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
                .filter(|&&earlier_id| earlier_id < response)
                .filter_map(|&earlier_id| self.sip(earlier_id));
            let latest = earlier
                .filter(|earlier_sip| earlier_sip.ids.to_tag == sip.ids.to_tag)
                .filter_map(|sip| sip.rseq)
                .max();
            latest
                .zip(sip.rseq)
                .is_some_and(|(latest, rseq)| rseq.checked_sub(latest) != Some(1))
        };
        owed == Name::ACK || is_reliable() && !skips() && !is_overtaken() && !event.is_spare()
    }

    /// Only a client's transaction acknowledges a failure. That ends with its first final response, or when it has waited
    /// 64 × T1 for any response or for the end of what it cancelled (RFC 3261 clauses 9.1 and 17.1.1.2).
    fn has_client_left(&self, invite: &Transaction, failure: EventId) -> bool {
        invite
            .responses
            .iter()
            .any(|&response| response < failure && self.event(response).name.is_final_answer())
            || invite
                .cancel
                .is_some_and(|cancel| self.timeline.between(cancel, failure) > SIP_TIMEOUT)
            || self.ran_out(invite.first)
                && self.timeline.between(invite.first, failure) > SIP_TIMEOUT
    }

    /// `hops` are the copies of the response, from its sender on.
    fn hindrance(&self, hops: &[EventId], owed: Name) -> Hindrance {
        let Some(furthest) = self.furthest_acknowledgement(hops, owed) else {
            let arrival = hops[hops.len() - 1];
            let invite = self
                .transaction_of(arrival)
                .filter(|transaction| transaction.is_proxied && !self.event(arrival).refuses());
            return match invite.and_then(|invite| invite.parent) {
                Some(upstream) => Hindrance::ResponseKept {
                    owed_to: self.transactions[upstream].client,
                },
                None => Hindrance::NeverSent,
            };
        };
        let holder = self.event(furthest).to;
        match hops.iter().position(|&hop| self.event(hop).from == holder) {
            _ if self.event(furthest).purpose == Purpose::Stray => Hindrance::Misnamed(furthest),
            Some(place @ 1..) => Hindrance::Kept {
                received: furthest,
                response: hops[place - 1],
            },
            _ => Hindrance::Misdirected(furthest),
        }
    }

    fn furthest_acknowledgement(&self, hops: &[EventId], owed: Name) -> Option<EventId> {
        let (response, sip) = (hops[0], self.sip(hops[0])?);
        let is_for_it = |&event: &EventId| {
            let described = self.event(event);
            let names_it = || {
                self.sip(event).is_some_and(|other| {
                    (other.ids.call, other.ids.to_tag) == (sip.ids.call, sip.ids.to_tag)
                        && if owed == Name::PRACK {
                            other.rseq == sip.rseq
                        } else {
                            other.cseq == sip.cseq
                        }
                })
            };
            described.name == owed
                && described.from != self.event(response).from
                && match described.acknowledges.seen() {
                    Some(named) => hops.contains(&named),
                    None => {
                        !described.acks_failure && !self.event(response).refuses() && names_it()
                    }
                }
        };
        let sent = (response..self.events().len())
            .take(LOOKBACK)
            .filter(is_for_it);
        sent.filter_map(|event| self.journey(event).take_while(is_for_it).last())
            .max_by_key(|&event| {
                (
                    self.outline.journey_back(event).count(),
                    std::cmp::Reverse(event),
                )
            })
    }

    /// The addresses in a response's Contact and Record-Route; `None` if it lacks a Contact or has a host by name.
    pub fn dialog_hosts(&self, response: EventId) -> Option<Vec<IpAddr>> {
        let sip = self.sip(response)?;
        let contact = sip.headers("Contact").next()?;
        sip.headers("Record-Route")
            .flat_map(items)
            .chain([contact])
            .map(uri::address)
            .collect()
    }

    /// Requests within a dialog pass only the proxies that record-routed, so the others may never see them.
    pub fn is_in_dialog_path(&self, response: EventId, party: PartyId) -> bool {
        let (dialog, caller) = (self.dialog_of(response), self.event(response).to);
        let is_request_there = |(id, event): (EventId, &super::Event)| {
            !event.name.is_answer()
                && self.dialog_of(id) == dialog
                && [event.from, event.to]
                    .iter()
                    .any(|end| [party, caller].contains(end))
        };
        self.events().iter().enumerate().any(is_request_there)
            || self.dialog_hosts(response).is_none_or(|hosts| {
                self.timeline
                    .hosts_of(party)
                    .any(|address| hosts.contains(&address))
            })
    }
}
