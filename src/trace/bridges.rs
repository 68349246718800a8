//! The two sides of a call at a B2BUA, a gateway or a transit exchange, of which neither may outlive the other
//! (RFC 7092 clause 3.1, 3GPP TS 29.163 clauses 7.2.3.1.7 and 7.2.3.1.8, ITU-T Q.764 clause 2.3).

use super::{EventId, Fate, LOOKBACK, PartyId, Trace, Transaction};
use crate::protocol::codes::{IAM, REL, RLC};
use crate::protocol::{Method, Name};
use crate::timers::{SIP_TIMEOUT, T2};

/// A side that stayed up after the other had ended.
#[derive(Debug, Clone, Copy)]
pub struct LeftUp {
    /// The node in the middle, as it appears on that side, and the node at that side's far end.
    pub node: PartyId,
    pub peer: PartyId,
    /// The request that would have ended it: BYE or REL.
    pub release: Name,
    /// What ended the other side, and what at last ended this one.
    pub since: EventId,
    pub until: Option<EventId>,
    /// It is the caller who is left, to whom the node may be playing an announcement.
    pub is_caller: bool,
}

impl Trace {
    /// Each request that set up a call at a node in the middle, with the answered one that carried it on.
    pub(super) fn bridges(&self) -> impl Iterator<Item = (&Transaction, &Transaction)> {
        let outgoing = self
            .transactions
            .iter()
            .filter(|transaction| self.is_own_answered_leg(transaction));
        outgoing.filter_map(|outgoing| {
            let incoming = &self.transactions[outgoing.parent?];
            self.continuations(incoming)
                .any(|transaction| transaction.id == outgoing.id)
                .then_some((incoming, outgoing))
        })
    }

    fn is_own_answered_leg(&self, transaction: &Transaction) -> bool {
        matches!(transaction.name, Name::INVITE | Name::Isup(IAM))
            && transaction.fate.is_accepted()
            && transaction
                .request
                .is_some_and(|request| self.event(request).opens)
            && !transaction.is_proxied
    }

    pub(super) fn find_left_up(&mut self) {
        let left = self
            .bridges()
            .take(LOOKBACK)
            .flat_map(|(incoming, outgoing)| {
                let callee =
                    self.left_up_by(incoming, outgoing, (outgoing.client, outgoing.server));
                let caller =
                    self.left_up_by(outgoing, incoming, (incoming.server, incoming.client));
                callee.into_iter().chain(caller.map(|left_up| LeftUp {
                    is_caller: true,
                    ..left_up
                }))
            });
        self.left_up = left.collect();
    }

    fn left_up_by(
        &self,
        ended: &Transaction,
        left: &Transaction,
        (node, peer): (PartyId, PartyId),
    ) -> Option<LeftUp> {
        let Fate::Accepted(answer) = left.fate else {
            return None;
        };
        let since = self.end_of_side(ended, node)?;
        let is_soon = |event: EventId| self.timeline.between(since.max(answer), event) <= T2;
        let until = self.end_of_side(left, node);
        let is_another_side = |other: &Transaction| {
            ![ended.id, left.id].contains(&other.id)
                && matches!(other.name, Name::INVITE | Name::Isup(IAM))
                && self.is_opening(other)
                && [other.client, other.server]
                    .iter()
                    .any(|&end| self.outline.are_colocated(end, node))
                && !self.continuations(other).any(|onward| onward.is_proxied)
                && !(other.is_proxied && self.outline.are_colocated(other.client, node))
                && self
                    .end_of_side(other, node)
                    .is_none_or(|end| !is_soon(end))
        };
        // A transfer moves the side that is left to a leg which the capture may not show.
        let moves_it = |other: &Transaction| match other.name {
            Name::SipRequest(Method::Refer) => true,
            Name::SipRequest(Method::Invite | Method::Update) => {
                (other.client, other.parent, self.is_opening(other)) == (node, None, false)
                    && is_soon(other.first)
                    && self.timeline.between(other.first, since) <= SIP_TIMEOUT
                    && self.timeline.between(answer, other.first) > T2
            }
            _ => false,
        };
        let goes_on = until.is_some_and(is_soon)
            || self
                .transactions
                .iter()
                .any(|other| is_another_side(other) || moves_it(other));
        let release = if left.name == Name::INVITE {
            Name::SipRequest(Method::Bye)
        } else {
            Name::Isup(REL)
        };
        (!goes_on).then_some(LeftUp {
            node,
            peer,
            release,
            since,
            until,
            is_caller: false,
        })
    }

    /// The first message at a node that ends what a request set up, or tried to.
    fn end_of_side(&self, set_up: &Transaction, node: PartyId) -> Option<EventId> {
        let Fate::Accepted(answer) = set_up.fate else {
            return set_up.cancel.or(set_up.fate.response());
        };
        let ends_it = |&id: &EventId| match self.event(id).name.as_request() {
            Name::SipRequest(Method::Bye) => {
                let event = self.event(id);
                self.event(answer).leg == event.leg
                    && self.dialog_of(id) == self.dialog_of(answer)
                    && [event.from, event.to]
                        .iter()
                        .any(|&end| self.outline.are_colocated(end, node))
            }
            name if name.clears_circuit() || name == Name::Isup(RLC) => {
                self.share_circuit(id, answer)
            }
            _ => false,
        };
        (answer..self.events().len()).find(ends_it)
    }
}
