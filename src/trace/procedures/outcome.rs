//! How a procedure of the packet core came out.

use super::Silence;
use crate::protocol::{Nature, Trait};
use crate::trace::{EventId, Fate, Outcome, Trace, Transaction, is_timeout};

impl Trace {
    /// The last attempt at what the first procedure is for.
    pub(in crate::trace) fn procedure_attempt(&self) -> Option<&Transaction> {
        let mut outermost = self.transactions.iter().filter(|transaction| {
            transaction.parent.is_none() && self.enclosing(transaction).is_none()
        });
        let opener = outermost
            .clone()
            .find(|transaction| transaction.name.opens().is_some());
        let first = opener
            .or_else(|| {
                outermost
                    .clone()
                    .find(|transaction| self.is_essential(transaction))
            })
            .or_else(|| outermost.next())?;
        self.attempts(first).last()
    }

    /// The HTTP requests in which an SMF tells the AMF to reject a UE's session.
    pub fn session_refusals(&self) -> impl Iterator<Item = EventId> {
        let transfers = self.transactions.iter().filter(|transaction| {
            !transaction.is_proxied
                && transaction
                    .name
                    .core_operation()
                    .is_some_and(|operation| operation.pages())
        });
        transfers
            .filter_map(|transfer| transfer.request)
            .filter(|&request| self.message(request).nas_refusal().is_some())
    }

    /// Its client has waited for as long as it would, or has said that it gave up.
    fn is_overdue(&self, transaction: &Transaction) -> bool {
        let patience = transaction
            .name
            .row()
            .map_or(crate::timers::CORE_REQUEST, |row| row.patience);
        let has_waited = self.timeline.is_insistent(transaction.first)
            || self.observed_until().0 - self.timeline.time(transaction.first).0 > patience;
        match transaction.silence {
            Some(Silence::Owed(Some(_))) => true,
            Some(Silence::Owed(None)) | None => {
                has_waited && !self.is_one_way(transaction.server, transaction.client)
            }
            Some(_) => false,
        }
    }

    fn outcome_of_step(&self, transaction: &Transaction) -> Outcome {
        match (transaction.fate, transaction.silence) {
            (Fate::Accepted(_) | Fate::Implied(_), _) => Outcome::Answered,
            (Fate::Refused(refusal), _) => {
                let behind = std::iter::successors(Some(transaction), |refused| {
                    Some(&self.transactions[refused.refused_for?])
                });
                let source = behind
                    .take(self.transactions.len())
                    .last()
                    .and_then(|deepest| {
                        deepest
                            .fate
                            .response()
                            .filter(|_| !deepest.fate.is_accepted())
                    });
                if is_timeout(self.message(refusal))
                    || source.is_none_or(|source| is_timeout(self.message(source)))
                {
                    Outcome::TimedOut
                } else {
                    Outcome::Refused
                }
            }
            (_, Some(Silence::Aborted(_))) => Outcome::Refused,
            (_, Some(Silence::Abandoned)) => Outcome::Cancelled,
            (_, Some(Silence::NotOwed)) => Outcome::Answered,
            (_, Some(Silence::Ciphered)) if self.shows_acceptance(transaction) => Outcome::Answered,
            _ if self.is_overdue(transaction) => Outcome::TimedOut,
            _ => Outcome::Unknown,
        }
    }

    /// An accept is not the end: the base station may fail to set up what it says, or the UE may never confirm it.
    pub(in crate::trace) fn outcome_of_procedure(&self, attempt: &Transaction) -> Outcome {
        let is_decisive = |other: &&Transaction| {
            let was_race = other
                .fate
                .response()
                .is_some_and(|response| self.message(response).nature() == Some(Nature::Again));
            other.id == attempt.id
                || other.id > attempt.id
                    && self.is_essential(other)
                    && !self.is_replaced(other)
                    && !was_race
        };
        let steps: Vec<_> = self
            .transactions_near(attempt.first)
            .filter(is_decisive)
            .map(|step| self.outcome_of_step(step))
            .collect();
        let is_rejected = self
            .session_refusals()
            .any(|refusal| refusal > attempt.first);
        let is_cancelled = self.later_in_procedure(attempt.first).any(|later| {
            let name = self.event(later).name;
            name.is(Trait::Ends)
                && name
                    .row()
                    .is_some_and(|row| row.stage.kinds == [self.outline.subject])
                && name.opens().is_none()
                && attempt.name.opens().is_some()
        });
        let failure = steps
            .iter()
            .copied()
            .find(|outcome| matches!(outcome, Outcome::Refused | Outcome::TimedOut));
        match (
            failure.or(is_rejected.then_some(Outcome::Refused)),
            steps.first(),
        ) {
            (Some(failure), _) => failure,
            _ if is_cancelled => Outcome::Cancelled,
            (None, first) => first.copied().unwrap_or_default(),
        }
    }
}
