//! Follows each message from hop to hop.

use super::{EventId, Fate, Link, Trace, Transaction, TransactionId, is_timeout};
use crate::protocol::Protocol;

impl Trace {
    pub(super) fn follow_journeys(&mut self) {
        for id in 0..self.transactions.len() {
            let transaction = &self.transactions[id];
            let (request, is_proxied) = (transaction.request, transaction.is_proxied);
            let parent = transaction.parent.or_else(|| self.served_by(transaction));
            self.transactions[id].parent = parent;
            let received = parent.map(|parent| {
                self.transactions[parent].children.push(id);
                self.transactions[parent]
                    .request
                    .map_or(Link::Lost, Link::to)
            });
            let Some(request) = request else { continue };
            self.outline.events[request].serves = received.unwrap_or_default();
            let has_second_via = self.sip(request).is_some_and(|sip| !sip.originates());
            match received.and_then(Link::seen) {
                Some(received) if self.continues_parent(&self.transactions[id]) => {
                    self.link_copy(received, request)
                }
                _ if is_proxied || has_second_via && !self.event(request).acks_failure => {
                    self.outline.events[request].passes_on = Link::Lost
                }
                _ => {}
            }
        }
        for id in 0..self.transactions.len() {
            if !self.transactions[id].children.is_empty() {
                self.link_responses(id);
            }
        }
    }

    pub(super) fn link_copy(&mut self, received: EventId, sent: EventId) {
        self.outline.events[sent].passes_on = Link::to(received);
        self.places[received].passed_on.get_or_insert(sent);
    }

    /// It is its parent's request on the next hop or the next leg.
    pub fn continues_parent(&self, transaction: &Transaction) -> bool {
        let is_alike = |parent: TransactionId| {
            let parent = &self.transactions[parent];
            parent.name == transaction.name
                && transaction.name.protocol() == Protocol::Sip
                && parent.server == transaction.client
                && !self.is_started_leg(transaction.first)
        };
        transaction.is_proxied || transaction.parent.is_some_and(is_alike)
    }

    /// The call started this event's leg as a dialog of its own, as it does for a recording or a transfer.
    pub fn is_started_leg(&self, event: EventId) -> bool {
        self.call.has_started(self.message(event))
    }

    /// RFC 3261 clause 16.7. A 100 Trying goes one hop only.
    fn link_responses(&mut self, id: TransactionId) {
        for place in 0..self.transactions[id].responses.len() {
            let (transaction, sent) = (
                &self.transactions[id],
                self.transactions[id].responses[place],
            );
            let event = self.event(sent);
            if event.name.is_trying() || !event.name.is_answer() {
                continue;
            }
            let onward = || {
                self.children(transaction)
                    .filter(|child| self.continues_parent(child))
            };
            let detail = |event| self.sip(event).map(|sip| (sip.ids.to_tag, sip.rseq));
            let received = onward().flat_map(|child| {
                // A B2BUA may well have answered by itself, and a proxy cannot have.
                let responses = child.responses.iter().copied();
                responses.filter(move |&received| {
                    received < sent || child.is_proxied && detail(received) == detail(sent)
                })
            });
            let alike = received.filter(|&received| {
                (self.event(received).name, self.event(received).failure_code)
                    == (event.name, event.failure_code)
            });
            let best = alike.max_by_key(|&received| {
                (
                    detail(received) == detail(sent),
                    self.passed_on(received).is_none(),
                    std::cmp::Reverse(received),
                )
            });
            let is_new = |&received: &EventId| {
                self.passed_on(received).is_none() || detail(received) == detail(sent)
            };
            match best.filter(is_new) {
                Some(received) => self.link_copy(received, sent),
                None => {
                    if let Some(child) = self.unseen_source(sent, onward()) {
                        self.outline.events[sent].passes_on = Link::Lost;
                        if self.event(sent).name.is_final_answer() {
                            self.transactions[child].fate = Fate::Implied(sent);
                        }
                    }
                }
            }
        }
    }

    /// The branch from which a proxy must have had a response that it sends, and that the capture does not show arriving.
    fn unseen_source<'a>(
        &'a self,
        sent: EventId,
        onward: impl Iterator<Item = &'a Transaction>,
    ) -> Option<TransactionId> {
        let event = self.event(sent);

        // A proxy makes these up itself when it gives up, or is told to.
        let may_be_own = event.refuses()
            && (is_timeout(self.message(sent))
                || event
                    .name
                    .status()
                    .is_some_and(|status| matches!(status, 480 | 487 | 500 | 503)));
        let is_source = |child: &&Transaction| {
            (child.is_proxied || self.share_sequence(child.first, sent))
                && child.first < sent
                && (child.fate.response().is_none() || !event.name.is_final_answer())
                && child
                    .request
                    .is_none_or(|request| !self.timeline.is_insistent(request) || !event.refuses())
        };
        onward
            .filter(is_source)
            .max_by_key(|child| child.responses.len())
            .filter(|_| !may_be_own)
            .map(|child| child.id)
    }
}
