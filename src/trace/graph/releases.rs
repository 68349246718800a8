//! Why a node ended a call, or was left in one.

use super::{Aspect, Builder, Point};
use crate::protocol::Name;
use crate::protocol::codes::IAM;
use crate::trace::{Fate, Prompt, Release, is_timeout};

impl Builder<'_> {
    pub(super) fn add_releases(&mut self) {
        let trace = self.trace;
        // A person needs no reason to hang up, so only the releases that a machine started are explained.
        for release in trace
            .releases
            .iter()
            .filter(|release| trace.is_by_machine(trace.first_release(release)))
        {
            self.add_release(release);
        }
        for left in &trace.left_up {
            let owed = Point::Request(left.node, left.release);
            self.add_undeliverable(owed, left.since, Some(left.peer));
            // A node that never took in the release of one leg had no reason to release the other.
            if let Some(received) = trace.transaction_of(left.since).filter(|transaction| {
                transaction.fate == Fate::Open && transaction.server == left.node
            }) {
                self.followed(owed, Point::Answer(received.first));
            }
        }
    }

    fn add_release(&mut self, release: &Release) {
        let (trace, point) = (self.trace, Point::Message(release.event));
        match release.prompt {
            Some(Prompt::Release(earlier)) => return self.followed(point, Point::Message(earlier)),
            Some(Prompt::Unacknowledged(response)) => {
                self.followed(point, Point::Acknowledgement(response));
                self.followed(point, Point::Repetition(response));
            }
            Some(Prompt::Failure(failed)) => {
                self.needed(point, &trace.transactions[failed], Some(release.event))
            }
            Some(Prompt::Expiry(refresher)) => {
                self.followed(point, Point::Request(refresher, Name::INVITE))
            }
            Some(Prompt::UnusableAnswer(answer)) => self.read(point, Aspect::Session, answer),
            Some(Prompt::BearerLost(loss)) => self.followed(point, Point::Message(loss)),
            Some(Prompt::FinalUnits(_) | Prompt::OwnAccord) | None => {}
        }
        let given_up = trace
            .transactions
            .iter()
            .find(|transaction| transaction.cancel == Some(release.event));
        match given_up {
            Some(transaction)
                if transaction.name == Name::Isup(IAM)
                    && is_timeout(trace.message(release.event)) =>
            {
                self.waited(point, Point::Answer(transaction.first));
            }
            Some(transaction) => {
                self.add_set_up(point, transaction, Some(release.event));
                // A phone that names a fault may have waited for its bearer, with or without preconditions.
                if trace.fault_in_reason(release.event).is_some() {
                    self.add_bearer_troubles(point, Some(release.event));
                }
            }
            None => self.add_media_timeout(point, release.event),
        }
    }
}
