//! What policy and charging tell the nodes of a call: that its bearer is gone, and how long its credit lasts.

use super::{EventId, Trace, Transaction};
use crate::protocol::diameter::policy::{BearerLoss, Credit};
use crate::timers::SIP_TIMEOUT;

impl Trace {
    /// Each request that tells a P-CSCF so, on its last hop.
    pub fn bearer_losses(&self) -> impl Iterator<Item = (EventId, BearerLoss)> {
        let requests = self
            .transactions
            .iter()
            .filter(|transaction| !transaction.name.protocol().carries_calls())
            .filter_map(|transaction| transaction.request);
        requests.filter_map(|request| {
            let message = self.message(request);
            let loss = message
                .diameter()
                .and_then(|diameter| diameter.bearer_loss())
                .or_else(|| message.http()?.bearer_loss(message.name))?;
            self.passed_on(request).is_none().then_some((request, loss))
        })
    }

    /// The one that the sender of a message had just been told of.
    pub(super) fn bearer_loss_before(&self, event: EventId) -> Option<EventId> {
        self.bearer_losses().map(|(loss, _)| loss).find(|&loss| {
            loss < event
                && self.timeline.between(loss, event) <= SIP_TIMEOUT
                && self.is_same_node(self.event(loss).to, self.event(event).from)
        })
    }

    /// The credit-control requests that a SIP node of the call makes for it, as against those of the packet core.
    pub fn credit_requests(&self) -> impl Iterator<Item = (&Transaction, Credit)> {
        let requests = self
            .transactions
            .iter()
            .filter(|transaction| !transaction.is_proxied);
        requests.filter_map(|transaction| {
            let credit = self.message(transaction.request?).diameter()?.credit()?;
            let is_sip_node = || {
                self.sip_events()
                    .any(|(_, event, _)| self.is_same_node(event.from, transaction.client))
            };
            (credit.is_of_ims || is_sip_node()).then_some((transaction, credit))
        })
    }

    /// The answer that gave the sender of a message its last units.
    pub(super) fn final_units_before(&self, event: EventId) -> Option<EventId> {
        let of_session = self.credit_requests().filter(|(transaction, _)| {
            self.is_same_node(transaction.client, self.event(event).from)
        });
        let mut answers = of_session.filter_map(|(transaction, _)| transaction.fate.response());
        answers.find(|&answer| {
            answer < event
                && self
                    .message(answer)
                    .diameter()
                    .and_then(|diameter| diameter.grant())
                    .is_some_and(|grant| grant.is_final)
        })
    }
}
