//! Says what each event is there for, so that a flow need not draw what is routine.

use super::{EventId, Fate, LOOKBACK, Purpose, Trace, Transaction};
use crate::protocol::{Method, Name, Trait};
use crate::timers::RACE;

impl Trace {
    pub(super) fn mark_purposes(&mut self) {
        let spare = self.spare_events();
        for (id, is_spare) in spare.into_iter().enumerate() {
            let event = self.event(id);
            let is_retried = |transaction: &Transaction| {
                self.lineage(transaction)
                    .any(|transaction| transaction.retry.is_some())
            };
            let follows_stray = event
                .passes_on
                .seen()
                .is_some_and(|received| self.event(received).purpose == Purpose::Stray);
            self.outline.events[id].purpose = match () {
                () if event.purpose == Purpose::Stray
                    || follows_stray
                        && event.acknowledges.seen().is_none()
                        && !event.name.is_answer() =>
                {
                    Purpose::Stray
                }
                () if is_spare => Purpose::Spare,
                () if self.is_overtaken(id) => Purpose::Overtaken,
                () if event.refuses()
                    && self.asks_again(id)
                    && self.transaction_of(id).is_some_and(is_retried) =>
                {
                    Purpose::Negotiation
                }
                () if event.name.is_trying()
                    || event.name.is_upkeep()
                    || event.acks_failure
                    || event.name.is(Trait::Opaque)
                    || event.name.is(Trait::Envelope) && !event.refuses() =>
                {
                    Purpose::Upkeep
                }
                () if event.name.is_teardown() => Purpose::Teardown,
                () => Purpose::Substantive,
            };
        }
    }

    /// RFC 3261 clause 16.7: once a proxy has forwarded the final response, it drops a provisional one.
    fn is_overtaken(&self, event: EventId) -> bool {
        let ending = || {
            self.transaction_of(event)
                .filter(|transaction| transaction.parent.is_some())?
                .fate
                .response()
        };
        self.event(event).name.is_progress()
            && self.passed_on(event).is_none()
            && ending().is_some_and(|ending| self.timeline.between(event, ending) < RACE)
    }

    /// Marks all that happened on the branches and early dialogs that did not get the call (RFC 3261 clause 16.7).
    fn spare_events(&self) -> Vec<bool> {
        let mut spare = vec![false; self.events().len()];
        let mut lost_dialogs = vec![false; self.dialogs.len()];
        // By dialog: the event from which it is the call's.
        let mut won_from = vec![EventId::MAX; self.dialogs.len()];
        let mut lost = vec![false; self.transactions.len()];
        for transaction in self
            .transactions
            .iter()
            .filter(|transaction| self.is_opening(transaction))
        {
            lost[transaction.id] = transaction.parent.is_some_and(|parent| lost[parent])
                || self.lost_fork(transaction)
                || self.lost_seizure(transaction);
            let accepted = transaction
                .fate
                .response()
                .filter(|_| transaction.fate.is_accepted());
            let winner = accepted.and_then(|response| self.dialog_at_source(response));
            for (place, &response) in transaction.responses.iter().enumerate() {
                let dialog = self
                    .dialog_of(response)
                    .filter(|_| transaction.name == Name::INVITE);
                let is_rival = dialog.is_some() && winner.is_some() && dialog != winner;
                let has_lost = lost[transaction.id] || is_rival && Some(response) != accepted;
                spare[response] =
                    has_lost || self.says_again(response, &transaction.responses[..place]);
                if let Some(dialog) = dialog {
                    lost_dialogs[dialog] |= has_lost;
                    if !has_lost {
                        won_from[dialog] =
                            won_from[dialog].min(if is_rival { response } else { 0 });
                    }
                }
            }
            for event in transaction.request.into_iter().chain(transaction.cancel) {
                spare[event] = lost[transaction.id];
            }
        }
        for (id, event) in self.events().iter().enumerate() {
            let follows_loser = [event.answers, event.acknowledges]
                .into_iter()
                .filter_map(super::Link::seen)
                .any(|earlier| spare[earlier] && !self.is_repeat(earlier));
            let is_in_lost_dialog = self
                .dialog_of(id)
                .is_some_and(|dialog| lost_dialogs[dialog] && id < won_from[dialog]);
            spare[id] |= follows_loser || is_in_lost_dialog;
        }
        spare
    }

    /// A proxy on the way may have changed the tag.
    fn dialog_at_source(&self, response: EventId) -> Option<super::DialogId> {
        let on_leg = self
            .outline
            .journey_back(response)
            .take_while(|&copy| self.event(copy).leg == self.event(response).leg);
        self.dialog_of(on_leg.last()?)
    }

    fn is_repeat(&self, response: EventId) -> bool {
        self.transaction_of(response).is_some_and(|transaction| {
            let place = transaction
                .responses
                .iter()
                .position(|&other| other == response);
            place.is_some_and(|place| self.says_again(response, &transaction.responses[..place]))
        })
    }

    fn says_again(&self, response: EventId, earlier: &[EventId]) -> bool {
        let gist = |event| {
            (
                self.event(event).name,
                self.sip(event).map(|sip| (sip.ids.to_tag, sip.rseq)),
            )
        };
        let name = self.event(response).name;
        name.answers_invite()
            && !name.is_trying()
            && earlier
                .iter()
                .rev()
                .take(LOOKBACK)
                .any(|&other| gist(other) == gist(response))
    }

    /// The other branches of the fork that this transaction is one of.
    pub fn rivals<'a>(
        &'a self,
        transaction: &'a Transaction,
    ) -> impl Iterator<Item = &'a Transaction> {
        let fork = move |branch: &Transaction| {
            let first = self.event(branch.first);
            // A user agent that forks sends one request to several places.
            let request = branch
                .parent
                .is_none()
                .then(|| (first.leg, self.sip(branch.first).map(|sip| sip.cseq)));
            (branch.parent, request)
        };
        let is_only_child = transaction
            .parent
            .is_some_and(|parent| self.transactions[parent].children.len() == 1);
        let near = if is_only_child {
            &[]
        } else {
            &self.transactions[transaction.id.saturating_sub(LOOKBACK)..]
        };
        near.iter().take(2 * LOOKBACK).filter(move |other| {
            other.client == transaction.client
                && other.id != transaction.id
                && other.name == transaction.name
                && fork(other) == fork(transaction)
                && self.is_opening(other)
                && !self.is_started_leg(other.first)
        })
    }

    /// A redirect or a refusal that was awaited before the next attempt is no fork.
    fn lost_fork(&self, transaction: &Transaction) -> bool {
        let accepted_at =
            |branch: &Transaction| branch.fate.response().filter(|_| branch.fate.is_accepted());
        let winner = (transaction.name == Name::SipRequest(Method::Invite)
            && !self.is_started_leg(transaction.first))
        .then(|| {
            self.rivals(transaction)
                .filter_map(|rival| Some((accepted_at(rival)?, rival.first)))
                .min()
        })
        .flatten();
        winner.is_some_and(|(won_at, began)| match transaction.fate {
            Fate::Accepted(response) => won_at < response,
            Fate::Refused(response) => transaction.cancel.is_some() || began < response,
            Fate::Implied(_) | Fate::Open => true,
        })
    }
}
