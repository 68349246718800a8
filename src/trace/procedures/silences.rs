//! Why a request of the packet core has no answer, and whether one is owed.

use crate::protocol::{Nature, Protocol, Trait};
use crate::timers::T2;
use crate::trace::{EventId, Fate, Trace, Transaction};

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Silence {
    /// With the message by which a node stopped waiting, if there is one.
    Owed(Option<EventId>),
    /// Its kind or its content asks for none, or it shares the fate of the request that it is inside.
    NotOwed,
    /// The answer may be in ciphered NAS.
    Ciphered,
    /// This sign of trouble ended it.
    Aborted(EventId),
    /// The side that asked gave it up before an answer was due.
    Abandoned,
}

impl Trace {
    pub(in crate::trace) fn explain_silences(&mut self) {
        for id in 0..self.transactions.len() {
            let transaction = &self.transactions[id];
            if transaction.awaits_answer() && transaction.name.row().is_some() {
                self.transactions[id].silence = Some(self.silence_of(transaction));
            }
        }
    }

    fn silence_of(&self, transaction: &Transaction) -> Silence {
        let request = transaction.first;
        let is_waived = self.gist(request).is_some_and(|gist| gist.needs_no_answer)
            || !transaction.name.expects_answer();
        if is_waived
            || self
                .enclosing(transaction)
                .is_some_and(|outer| !outer.fate.is_accepted())
        {
            return Silence::NotOwed;
        }
        if !transaction.name.protocol().is_on_radio_side() {
            return Silence::Owed(None);
        }
        let is_uplink = |event| {
            self.gist(event)
                .is_some_and(|gist| gist.parts[0].is_outside_core())
        };
        let end = self.end_of(transaction);
        let is_prompt = |end: EventId| self.timeline.between(request, end) <= T2;
        let is_hidden = transaction.name.protocol() == Protocol::Nas
            && (self.later_in_procedure(request)).any(|later| {
                self.event(later).name.is(Trait::Opaque) && is_uplink(later) != is_uplink(request)
            });
        let is_trouble = |end: EventId| {
            let is_timeout = self.message(end).nature() == Some(Nature::Timeout);
            (self.event(end).refuses() || self.gist(end).is_some_and(|gist| gist.complains()))
                && !is_timeout
        };
        let is_overtaken = self
            .call
            .overtaken_at
            .is_some_and(|time| (0..=T2).contains(&(time.0 - self.timeline.time(request).0)));
        match end {
            _ if is_hidden && self.shows_acceptance(transaction) => Silence::Ciphered,
            // What the asking side says long after is its reason for no longer waiting.
            Some(end) if is_trouble(end) && (is_prompt(end) || is_uplink(end)) => {
                Silence::Aborted(end)
            }
            _ if is_hidden => Silence::Ciphered,
            Some(end) if is_prompt(end) && (is_uplink(end) || !is_uplink(request)) => {
                Silence::Abandoned
            }
            None if is_overtaken => Silence::Abandoned,
            end => Silence::Owed(end),
        }
    }

    /// The first message after which a request on a UE's connection can no longer be answered.
    fn end_of(&self, transaction: &Transaction) -> Option<EventId> {
        let request = transaction.first;
        let outermost = |event| self.carriers(event).last().unwrap_or(event);
        let carrier = self
            .transaction_of(outermost(request))
            .filter(|carrier| carrier.first == outermost(request));
        self.later_in_procedure(request).find(|&later| {
            let Some(gist) = self.gist(later) else {
                return false;
            };
            // The core may release a UE's old connection while it serves the new one.
            let is_on_its_connection = (self
                .gist(outermost(later))
                .zip(self.gist(outermost(request))))
            .is_some_and(|(one, other)| one.agreement(other)[..2] != [Some(false); 2]);
            let refuses_procedure = gist.name.is_failure()
                && gist.name.protocol() == Protocol::Nas
                && gist.name.is(Trait::Down)
                && !transaction.name.is(Trait::Up);
            let is_ending = gist.name.is(Trait::Ends)
                || gist.name.is(Trait::Alarm) && gist.name.protocol().is_on_radio_side()
                || refuses_procedure;
            carrier.is_some_and(|carrier| carrier.fate == Fate::Refused(later))
                || is_ending
                    && !self.carriers(request).any(|carrier| carrier == later)
                    && (is_on_its_connection
                        || gist.name.is(Trait::Down) && transaction.name.is(Trait::Connects))
        })
    }

    /// Whether the carriers of ciphered NAS show that a request of the UE was accepted. One of the network's was if any came.
    pub(super) fn shows_acceptance(&self, transaction: &Transaction) -> bool {
        let is_uplink = |event: &EventId| {
            self.gist(*event)
                .is_some_and(|gist| gist.parts[0].is_outside_core())
        };
        let later = self.later_in_procedure(transaction.first);
        // The core sets up bearers only for a UE that it has accepted.
        let has_bearers = self.transactions_near(transaction.first).any(|other| {
            other.first > transaction.first
                && other.name.is(Trait::Leads)
                && other.name.is(Trait::Down)
                && self.is_essential(other)
                && other.fate.is_accepted()
        });
        // A UE says nothing more after a reject, and its connection is released.
        let mut ciphered = later
            .clone()
            .filter(|&event| self.event(event).name.is(Trait::Opaque))
            .skip_while(is_uplink);
        let has_gone_on = ciphered.any(|event| is_uplink(&event))
            && !later
                .into_iter()
                .any(|event| self.event(event).name.is(Trait::Ends));
        !is_uplink(&transaction.first) || has_bearers || has_gone_on
    }
}
