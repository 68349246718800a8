//! How one trouble in a procedure of the packet core leads to the next.

use super::{Aspect, Builder, Point};
use crate::protocol::{Protocol, Trait};
use crate::trace::{EventId, Fate, Silence, Transaction};

impl Builder<'_> {
    pub(super) fn add_procedures(&mut self) {
        let trace = self.trace;
        if trace
            .call
            .messages
            .iter()
            .all(|message| message.procedure.is_none())
        {
            return;
        }
        for transaction in trace
            .transactions
            .iter()
            .filter(|transaction| trace.procedure_of(transaction.first).is_some())
        {
            match transaction.fate {
                Fate::Open => self.add_unanswered(transaction),
                Fate::Refused(refusal) if trace.event(refusal).name.is(Trait::Alarm) => self.read(
                    Point::Message(refusal),
                    Aspect::Identifiers,
                    transaction.first,
                ),
                _ => {}
            }
        }
        for request in trace.session_refusals() {
            self.add_session_refusal(request);
        }
        for event in (0..trace.events().len())
            .filter(|&event| trace.gist(event).is_some_and(|gist| gist.complains()))
        {
            self.add_complaint(event);
        }
    }

    fn add_unanswered(&mut self, transaction: &Transaction) {
        let (trace, point) = (self.trace, Point::Answer(transaction.first));
        if let Some(Silence::Aborted(trouble)) = transaction.silence {
            self.followed(point, Point::Message(trouble));
        }
        // A UE cannot answer what its base station has not taken.
        for carrier in trace
            .carriers(transaction.first)
            .filter_map(|carrier| trace.transaction_of(carrier))
        {
            if carrier.fate == Fate::Open {
                self.waited(point, Point::Answer(carrier.first));
            }
        }
        if let Some(failed) = trace
            .failure_among(trace.descendants(transaction), trace.events().len() - 1)
            .or_else(|| {
                trace
                    .descendants(transaction)
                    .find(|other| other.fate == Fate::Refused(trace.events().len() - 1))
            })
        {
            self.needed(point, failed, None);
        }
    }

    /// An SMF accepts a session at once, and later hands the AMF a reject for the UE (3GPP TS 23.502 clause 4.3.2.2.1).
    fn add_session_refusal(&mut self, transfer: EventId) {
        let (trace, point) = (self.trace, Point::Message(transfer));
        let smf = trace.event(transfer).from;
        let asked = trace.transactions_near(transfer).filter(|other| {
            trace.is_one_function(other.client, smf) || other.name.protocol() == Protocol::Pfcp
        });
        if let Some(failed) = trace.failure_among(asked, transfer) {
            self.needed(point, failed, Some(transfer));
        }
        let reject = trace.message(transfer).nas_refusal().map(|(name, _)| name);
        if let Some(passed_on) = trace
            .later_in_procedure(transfer)
            .find(|&later| Some(trace.event(later).name) == reject)
        {
            self.followed(Point::Message(passed_on), point);
        }
    }

    /// A node that ends a connection or a handover says what went wrong, which may have shown already.
    fn add_complaint(&mut self, complaint: EventId) {
        let (trace, point) = (self.trace, Point::Message(complaint));
        for given_up in trace
            .transactions_near(complaint)
            .filter(|other| other.silence == Some(Silence::Owed(Some(complaint))))
        {
            self.followed(point, Point::Answer(given_up.first));
        }
        // The source of a handover gives up when the UE does not arrive.
        for prepared in trace
            .transactions_near(complaint)
            .filter(|other| other.name.is(Trait::Connects) && other.name.is(Trait::Down))
        {
            if let Some(ready) = prepared.fate.response().filter(|&ready| ready < complaint) {
                self.followed(point, Point::Onward(ready));
            }
        }
        let is_trouble = |&earlier: &EventId| {
            let refuses = trace.event(earlier).refuses()
                && !trace.asks_again(earlier)
                && trace.event(earlier).name.row().is_some();
            refuses || trace.gist(earlier).is_some_and(|gist| gist.complains())
        };
        let name = trace.event(complaint).name;
        if let Some(earlier) = trace
            .earlier_in_procedure(complaint)
            .find(is_trouble)
            .filter(|_| name.is(Trait::Ends) || name.is_teardown())
        {
            self.followed(point, Point::Message(earlier));
        }
    }

    /// What went wrong with a call's bearers before an event, beyond the requests that ask for them.
    pub(super) fn add_bearer_troubles(&mut self, point: Point, until: Option<EventId>) {
        let trace = self.trace;
        let before = (0..until.unwrap_or(trace.events().len())).rev();
        for event in before.filter(|&event| trace.procedure_of(event).is_some()) {
            match trace.transaction_of(event) {
                Some(transaction)
                    if transaction.first == event
                        && trace.is_essential(transaction)
                        && !transaction.fate.is_accepted()
                        && !trace.is_replaced(transaction) =>
                {
                    self.needed(point, transaction, until)
                }
                _ if trace.gist(event).is_some_and(|gist| gist.complains()) => {
                    self.followed(point, Point::Message(event))
                }
                _ if trace.is_fallback_not_begun(event) => self.waited(point, Point::Onward(event)),
                _ => {}
            }
        }
    }
}
