//! What happened in the procedures of the packet core.
//!
//! All of a procedure is about one UE and one aim. So what a node asks while a request is pending is asked for that
//! request, even where the hop between them is not in the capture.

mod outcome;
mod serving;
mod silences;

use super::{EventId, LOOKBACK, Subject, Trace, Transaction};
use crate::protocol::tabled::Gist;
use crate::protocol::{Nature, Protocol, Trait};
pub use silences::Silence;

impl Trace {
    pub fn procedure_of(&self, event: EventId) -> Option<u32> {
        self.message(event).procedure
    }

    pub fn gist(&self, event: EventId) -> Option<&Gist> {
        self.message(event).gist()
    }

    /// A bearer of a call matters as far as the call needs it. Any other procedure has to succeed in its own right.
    pub fn stands_for_itself(&self, event: EventId) -> bool {
        self.procedure_of(event).is_some() && self.outline.subject != Subject::Call
    }

    /// The messages that an event is inside, the nearest first.
    pub fn carriers(&self, event: EventId) -> impl Iterator<Item = EventId> {
        let outer = |&inner: &EventId| {
            let depth = self.gist(inner)?.depth.checked_sub(1)?;
            let mut in_frame = (0..inner)
                .rev()
                .take_while(|&earlier| self.message(earlier).frame == self.message(inner).frame);
            in_frame.find(|&earlier| self.gist(earlier).is_some_and(|gist| gist.depth == depth))
        };
        std::iter::successors(outer(&event), outer)
    }

    /// For a NAS request inside another, as a PDN Connectivity Request is inside an Attach Request: that other.
    pub fn enclosing(&self, transaction: &Transaction) -> Option<&Transaction> {
        let outer = self.carriers(transaction.first).next()?;
        let is_request = self.event(outer).name.protocol() == Protocol::Nas
            && !self.event(outer).name.is(Trait::Envelope);
        let mut near = self.earlier(transaction.id).filter(|_| is_request);
        near.find(|other| other.first == outer)
    }

    /// The events of its procedure that come after one.
    pub fn later_in_procedure(
        &self,
        event: EventId,
    ) -> impl DoubleEndedIterator<Item = EventId> + Clone {
        let later = event + 1..self.events().len().min(event + LOOKBACK);
        later.filter(move |&other| self.procedure_of(other) == self.procedure_of(event))
    }

    /// The same for those before it, the latest first.
    pub fn earlier_in_procedure(&self, event: EventId) -> impl Iterator<Item = EventId> + Clone {
        let earlier = (event.saturating_sub(LOOKBACK)..event).rev();
        earlier.filter(move |&other| self.procedure_of(other) == self.procedure_of(event))
    }

    /// The transactions of an event's procedure that are near it, in the order they began.
    pub fn transactions_near(
        &self,
        event: EventId,
    ) -> impl DoubleEndedIterator<Item = &Transaction> + Clone {
        let place = self
            .transactions
            .partition_point(|transaction| transaction.first < event);
        let near = &self.transactions
            [place.saturating_sub(LOOKBACK)..self.transactions.len().min(place + LOOKBACK)];
        near.iter()
            .filter(move |other| self.procedure_of(other.first) == self.procedure_of(event))
    }

    /// A gNB has turned a voice flow down for EPS fallback, and then neither handed the UE over nor released it.
    pub fn is_fallback_not_begun(&self, event: EventId) -> bool {
        let moves_ue = |later: EventId| {
            let name = self.event(later).name;
            name.opens().is_some() || name.is(Trait::Ends) || name.is(Trait::Connects)
        };
        self.event(event).name.is_answer()
            && self.message(event).nature() == Some(Nature::Fallback)
            && !self.later_in_procedure(event).any(moves_ue)
    }

    /// Its procedure cannot succeed without it.
    pub fn is_essential(&self, transaction: &Transaction) -> bool {
        let name = transaction.name;
        let is_needed = name.row().is_some() && !name.is(Trait::Optional)
            || name
                .core_operation()
                .is_some_and(|operation| operation.is_essential());
        is_needed && !name.is_teardown()
    }
}
