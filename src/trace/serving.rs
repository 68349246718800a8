//! Finds what each node was working on when it sent a request.

use super::{EventId, LOOKBACK, PartyId, Trace, Transaction, TransactionId};
use crate::protocol::codes::IAM;
use crate::protocol::http::Service;
use crate::protocol::{Method, Name, Protocol};
use crate::timers::SIP_TIMEOUT;

impl Trace {
    /// The transaction that the client of this one was serving, where no Via or identifier says so.
    pub(super) fn served_by(&self, transaction: &Transaction) -> Option<TransactionId> {
        if transaction.name.protocol() == Protocol::Sip && !self.is_opening(transaction) {
            return self.received_on_other_leg(transaction);
        }
        if let Some(served) = self
            .procedure_of(transaction.first)
            .and_then(|_| self.served_in_procedure(transaction))
        {
            return Some(served.id);
        }
        // No node waits for a log event, or for the rest of a call on a circuit.
        if transaction.name.protocol() == Protocol::Isup && transaction.name != Name::Isup(IAM)
            || transaction.name.service() == Some(Service::LogEvent)
        {
            return None;
        }
        if self
            .outline
            .party(transaction.client)
            .part
            .is_outside_core()
        {
            return None;
        }
        let pending = || {
            self.earlier(transaction.id).filter(|other| {
                let is_set_up = !transaction.name.protocol().carries_calls()
                    || other.name.protocol().carries_calls() && self.is_opening(other);
                let is_of_procedure = self.procedure_of(other.first).is_some()
                    && self.procedure_of(transaction.first).is_some();
                other.name != Name::ACK
                    && !is_of_procedure
                    && other.is_pending_at(transaction.first)
                    && is_set_up
            })
        };
        let at_client = pending()
            .filter(|other| self.is_served_at_client_of(other, transaction))
            .max_by_key(|other| {
                (
                    other.server == transaction.client,
                    self.latest_at(other.server, transaction.first),
                    self.is_opening(other),
                    other.id,
                )
            });
        let prompted = || {
            let node = self.node_behind_lone_client(transaction)?;
            pending().find(|other| other.server == node && self.is_opening(other))
        };
        at_client.or_else(prompted).map(|other| other.id)
    }

    /// Whether the server of one transaction is the node that is the client of another.
    fn is_served_at_client_of(&self, served: &Transaction, transaction: &Transaction) -> bool {
        // Two nodes that speak one protocol may share a host.
        let may_be_neighbours = || {
            served.name.protocol() == transaction.name.protocol()
                && (served.client == transaction.client
                    || self.outline.are_colocated(served.client, served.server))
        };
        served.server == transaction.client
            || self
                .outline
                .are_colocated(served.server, transaction.client)
                && !may_be_neighbours()
    }

    /// A node may have another address for Diameter or HTTP, and is then the one that had the latest SIP message.
    fn node_behind_lone_client(&self, transaction: &Transaction) -> Option<PartyId> {
        let (protocol, earlier) = (
            transaction.name.protocol(),
            &self.events()[..transaction.request?],
        );
        let has_only_answers = || {
            earlier.iter().rev().take(LOOKBACK).all(|event| {
                !self.outline.are_colocated(event.to, transaction.client)
                    || event.name.is_answer() && event.name.protocol() == protocol
            })
        };
        if !matches!(protocol, Protocol::Diameter | Protocol::Http) || !has_only_answers() {
            return None;
        }
        let prompt = earlier
            .iter()
            .rfind(|event| event.name.protocol() == Protocol::Sip && !event.name.is_trying())?;
        Some(prompt.to)
    }

    /// The latest message that a party had received before an event, but for a 100 Trying.
    fn latest_at(&self, party: PartyId, before: EventId) -> Option<EventId> {
        let mut earlier = (0..before).rev().take(LOOKBACK);
        earlier.find(|&event| self.event(event).to == party && !self.event(event).name.is_trying())
    }

    /// A B2BUA passes a request within a dialog on as a request of its own.
    fn received_on_other_leg(&self, transaction: &Transaction) -> Option<TransactionId> {
        let event = self.event(transaction.first);
        if event.acks_failure
            || transaction.name == Name::SipRequest(Method::Cancel)
            || self
                .sip(transaction.first)
                .is_some_and(|sip| !sip.originates())
        {
            return None;
        }
        let received = self.earlier(transaction.id).find(|other| {
            other.name == transaction.name
                && other.server == transaction.client
                && other.client != transaction.server
                && !self.is_opening(other)
                && !self.event(other.first).acks_failure
        })?;
        let is_fresh = self.timeline.between(received.first, transaction.first) <= SIP_TIMEOUT;
        (is_fresh && received.children.is_empty()).then_some(received.id)
    }
}
