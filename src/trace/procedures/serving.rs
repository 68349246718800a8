//! What each request of a procedure was made for, what tries it again, and why one was refused.

use super::Silence;
use crate::protocol::{Opening, Part, Subject, Trait};
use crate::timers::T1;
use crate::trace::{EventId, Fate, PartyId, Trace, Transaction};

impl Trace {
    /// A node has other addresses on other interfaces, and on loopback all share one. Its function tells more.
    pub fn is_one_function(&self, one: PartyId, other: PartyId) -> bool {
        let parts = [one, other].map(|party| self.outline.party(party).part);
        match parts.iter().all(|part| part.is_function()) {
            true => parts[0] == parts[1],
            false => self.outline.are_colocated(one, other),
        }
    }

    /// The pending request that its client was serving or, failing that, the latest that any node nearer the UE was.
    pub(in crate::trace) fn served_in_procedure(
        &self,
        transaction: &Transaction,
    ) -> Option<&Transaction> {
        let part = |party| self.outline.party(party).part;
        let pending = self
            .transactions_near(transaction.first)
            .rev()
            .filter(|other| {
                other.id < transaction.id
                    && other.request.is_some()
                    && other.is_pending_at(transaction.first)
                    && self.enclosing(other).is_none()
                    && !part(other.server).is_outside_core()
                    && !part(transaction.client).is_outside_core()
            });
        let may_lead_there = |other: &&Transaction| {
            let is_leaf = matches!(
                part(other.server),
                Part::Upf | Part::Hss | Part::Udr | Part::Nrf | Part::Pcrf | Part::Bsf | Part::Nssf
            );
            !is_leaf && !self.is_one_function(other.client, transaction.client)
        };
        // A release is asked for again by each node that hears of it, so it serves no set-up.
        let at_client = pending.clone().find(|other| {
            self.is_one_function(other.server, transaction.client)
                && !self.is_one_function(other.client, transaction.client)
        });
        at_client.or_else(|| pending.into_iter().find(may_lead_there))
    }

    /// Whether a later request of the same procedure is another attempt at an earlier one.
    pub(in crate::trace) fn retries_in_procedure(
        &self,
        next: &Transaction,
        earlier: &Transaction,
    ) -> bool {
        let (kind, earlier_kind) = (next.name.opens(), earlier.name.opens());
        if next.request.is_none()
            || self.enclosing(next).is_some() != self.enclosing(earlier).is_some()
        {
            return false;
        }
        // Either of two nodes may set up their link, and a UE that is refused service attaches anew.
        if kind.zip(earlier_kind).is_some_and(|(kind, earlier)| {
            kind.is_access() && earlier.is_access()
                || kind == earlier && kind != Subject::SessionModification
        }) {
            return true;
        }
        let [message, original] =
            [next, earlier].map(|transaction| self.message(transaction.first));
        let is_once_only = message
            .stage()
            .is_some_and(|stage| stage.opening == Opening::IfRepeated);
        let is_same_request = match message.http().zip(original.http()) {
            Some((one, other)) => is_once_only || one.end_to_end() == other.end_to_end(),
            None => {
                matches!(earlier.fate, Fate::Refused(refusal) if refusal < next.first)
                    || next.name.protocol().is_on_radio_side()
                    || next.server != earlier.server
                    || next
                        .name
                        .row()
                        .is_some_and(|row| row.stage.opening == Opening::IfRepeated)
                    || message.exchange() == original.exchange()
            }
        };
        next.name == earlier.name
            && !earlier.fate.is_accepted()
            && next.is_proxied == earlier.is_proxied
            && self.is_one_function(next.client, earlier.client)
            && self.is_one_function(next.server, earlier.server)
                | (self.outline.party(next.server).part == Part::Server)
            && is_same_request
    }

    /// The attempt at its procedure that replaced the one which this event is part of.
    pub fn next_attempt(&self, event: EventId) -> Option<&Transaction> {
        let is_opener = |other: &&Transaction| {
            other.first <= event && other.parent.is_none() && self.enclosing(other).is_none()
        };
        let mut retries = self
            .transactions_near(event)
            .filter(is_opener)
            .filter(|opener| opener.name.opens().is_some() || opener.id == 0)
            .filter_map(|opener| opener.retry);
        retries
            .find(|&retry| self.transactions[retry].first > event)
            .map(|retry| &self.transactions[retry])
    }

    /// Its client, or the UE, tried again, so it is not what decides the procedure.
    pub fn is_replaced(&self, transaction: &Transaction) -> bool {
        transaction.retry.is_some() || self.next_attempt(transaction.first).is_some()
    }

    /// The nodes went on with the procedure after this refusal, as they do when a query finds nothing.
    pub fn was_survived(&self, transaction: &Transaction, refusal: EventId) -> bool {
        let goes_on = |next: &Transaction| {
            next.first > refusal
                && self.is_essential(next)
                && self.is_one_function(next.client, transaction.client)
                && self.message(next.first).nas_refusal().is_none()
        };
        let mut ancestors = self.lineage(transaction).skip(1);
        !self.is_essential(transaction)
            && (ancestors
                .find(|upstream| !upstream.is_proxied || upstream.fate.is_accepted())
                .is_some_and(|upstream| {
                    matches!(upstream.fate, Fate::Accepted(acceptance) if acceptance > refusal)
                        && upstream
                            .name
                            .core_operation()
                            .is_none_or(|operation| !operation.is_essential())
                })
                || self.transactions_near(refusal).any(goes_on))
    }

    /// Of some transactions, the one whose refusal or silence a node had met by an event. A refusal travels back, so
    /// the latest is the nearest. Of those that are silent, the first is.
    pub fn failure_among<'a>(
        &'a self,
        candidates: impl Iterator<Item = &'a Transaction> + Clone,
        by: EventId,
    ) -> Option<&'a Transaction> {
        let candidates = candidates.filter(|other| {
            let is_retried = other
                .retry
                .is_some_and(|retry| self.transactions[retry].first < by);
            other.first < by
                && !other.name.is_teardown()
                && !other.name.is(Trait::Optional)
                && !is_retried
                && self.enclosing(other).is_none()
        });
        let refusal_of = |other: &Transaction| match other.fate {
            Fate::Refused(refusal) => {
                Some(refusal).filter(|&refusal| refusal < by && !self.was_survived(other, refusal))
            }
            _ => None,
        };
        let is_silent = |other: &&Transaction| {
            let has_waited = self.timeline.between(other.first, by) >= T1
                || other.responses.is_empty() && !other.name.protocol().is_on_radio_side();
            other.request.is_some()
                && other.is_pending_at(by)
                && has_waited
                && matches!(
                    other.silence,
                    None | Some(Silence::Owed(_) | Silence::Aborted(_))
                )
        };
        let refused = candidates
            .clone()
            .filter_map(|other| Some((refusal_of(other)?, other)))
            .max_by_key(|(refusal, _)| *refusal);
        refused
            .map(|(_, other)| other)
            .or_else(|| candidates.into_iter().find(is_silent))
    }

    /// The transactions that were made for one, at any depth.
    pub fn descendants<'a>(
        &'a self,
        of: &'a Transaction,
    ) -> impl Iterator<Item = &'a Transaction> + Clone {
        let root = self.enclosing(of).unwrap_or(of);
        (self.transactions_near(of.first)).filter(move |other| {
            self.lineage(other)
                .skip(1)
                .any(|upstream| upstream.id == root.id)
        })
    }
}
