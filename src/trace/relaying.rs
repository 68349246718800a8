//! What a node in the middle of a call has to pass on, and what it refused a request for.

use super::{
    EventId, Fate, LOOKBACK, Link, Outcome, Part, PartyId, Trace, Transaction, is_timeout,
};
use crate::protocol::codes::IAM;
use crate::protocol::{Method, Name, Protocol};
use crate::timers::{T1, T2};

impl Trace {
    pub(super) fn link_refusals(&mut self) {
        for id in 0..self.transactions.len() {
            self.transactions[id].refused_for = self
                .reason_for_refusing(&self.transactions[id])
                .map(|transaction| transaction.id);
        }
    }

    fn reason_for_refusing<'a>(&'a self, refused: &'a Transaction) -> Option<&'a Transaction> {
        let Fate::Refused(refusal) = refused.fate else {
            return None;
        };
        if let Some(received) = self.event(refusal).passes_on.seen() {
            return self.transaction_of(received);
        }
        if self.procedure_of(refused.first).is_some() {
            return self.failure_among(self.descendants(refused), refusal);
        }
        let before = || {
            self.children(refused)
                .filter(|child| child.first < refusal && !self.is_started_leg(child.first))
        };
        // Once one branch has accepted, no other explains a refusal (RFC 3261 clause 16.7).
        let is_accepted = before().any(|child| {
            child.name == refused.name
                && matches!(child.fate, Fate::Accepted(acceptance) if acceptance < refusal)
        });
        let before = || before().filter(|child| !is_accepted || child.name != refused.name);
        let has_failed = |child: &&Transaction| {
            let Fate::Refused(failure) = child.fate else {
                return false;
            };
            // A node that went on with the call after a query failed could do without the answer.
            let went_on = !child.name.protocol().carries_calls()
                && before()
                    .any(|next| next.first > failure && next.name.protocol().carries_calls());
            failure < refusal
                && self.outcome_of_failure(failure) != Outcome::Unknown
                && child
                    .retry
                    .is_none_or(|retry| self.transactions[retry].first > refusal)
                && child.cancel.is_none()
                && !went_on
        };
        let says_timeout = is_timeout(self.message(refusal));
        let is_silent = |child: &&Transaction| {
            let is_awaited = child.is_pending_at(refusal)
                || child.cancel.is_some_and(|cancel| cancel < refusal) && !child.fate.is_accepted();
            // An answer that comes just after the refusal was not waited for.
            let has_waited =
                || child.responses.is_empty() || self.timeline.between(child.first, refusal) >= T1;
            is_awaited
                && !matches!(child.fate, Fate::Implied(_))
                && (says_timeout
                    || child
                        .responses
                        .iter()
                        .all(|&child_response| child_response > refusal)
                        && child.cancel.is_none()
                        && has_waited())
        };
        before()
            .rfind(has_failed)
            .or_else(|| before().find(is_silent))
    }

    /// Its client tired of waiting, and refused the request that it was serving or released the circuit.
    pub fn was_given_up_on(&self, transaction: &Transaction) -> bool {
        // In a procedure, the node that waited may have had no request pending of its own.
        let depth = if self.procedure_of(transaction.first).is_some() {
            LOOKBACK
        } else {
            1
        };
        let refusal = (self.lineage(transaction).skip(1).take(depth))
            .find(|upstream| upstream.refused_for == Some(transaction.id))
            .and_then(|parent| parent.fate.response());
        let is_late = |refusal: EventId| {
            let is_cancelled_by_client = transaction
                .cancel
                .is_some_and(|cancel| self.event(cancel).passes_on.seen().is_none());
            self.event(refusal).passes_on.seen().is_none()
                && (is_cancelled_by_client
                    || transaction
                        .fate
                        .response()
                        .is_none_or(|response| refusal < response))
        };
        refusal.is_some_and(is_late)
            || transaction.name == Name::Isup(IAM)
                && transaction
                    .cancel
                    .is_some_and(|release| is_timeout(self.message(release)))
    }

    /// A proxy timed out on a request of a dialog, and the capture shows it going to nobody.
    pub fn timed_out_unforwarded(&self, transaction: &Transaction) -> bool {
        matches!(transaction.fate, Fate::Refused(refusal) if is_timeout(self.message(refusal)) && self.event(refusal).passes_on.seen().is_none())
            && transaction.request.is_some()
            && transaction.children.is_empty()
            && self.next_hop(transaction).is_some()
    }

    /// The transactions that carry this one on: its next hops, its next legs, or its other side at a gateway.
    pub fn continuations<'a>(
        &'a self,
        transaction: &'a Transaction,
    ) -> impl DoubleEndedIterator<Item = &'a Transaction> + Clone {
        let sets_up_call = |transaction: &Transaction| {
            matches!(transaction.name, Name::INVITE | Name::Isup(IAM))
                && self.is_opening(transaction)
        };
        self.children(transaction).filter(move |child| {
            child.name.protocol() == Protocol::Sip && self.continues_parent(child)
                || sets_up_call(transaction)
                    && sets_up_call(child)
                    && !self.is_started_leg(child.first)
        })
    }

    /// The final response that the server of a transaction received for it, and did not act on.
    pub fn kept_response(&self, transaction: &Transaction) -> Option<EventId> {
        if transaction.children.is_empty()
            || matches!(transaction.fate, Fate::Accepted(_) | Fate::Implied(_))
        {
            return None;
        }
        let mut branches = self.continuations(transaction);
        let accepted = branches.clone().find(|branch| branch.fate.is_accepted());
        if accepted.is_none()
            && branches
                .clone()
                .any(|branch| branch.fate.response().is_none())
        {
            return None;
        }
        let kept = accepted.or_else(|| branches.next_back())?.fate.response()?;
        // After a failure, a node may play an announcement.
        let is_announced = accepted.is_none()
            && transaction
                .responses
                .iter()
                .any(|&sent| sent > kept && Some(sent) != transaction.fate.response());
        let ending = transaction
            .cancel
            .filter(|&cancel| cancel > kept)
            .or(transaction.fate.response());
        let has_waited = ending.is_none_or(|ending| {
            self.timeline.between(kept, ending) > T2
                && (transaction.cancel == Some(ending) || is_timeout(self.message(ending)))
        });
        (self.passed_on(kept).is_none() && !is_announced && has_waited).then_some(kept)
    }

    /// Where a proxy passes on the requests of this one's dialog.
    pub fn next_hop(&self, transaction: &Transaction) -> Option<PartyId> {
        let leg = self.event(transaction.first).leg;
        if self.dialog_of(transaction.first).is_none()
            || self.outline.party(transaction.server).part != Part::Proxy
        {
            return None;
        }
        let mut relayed = self.transactions.iter().take(LOOKBACK).filter(|invite| {
            invite.is_proxied
                && invite.client == transaction.server
                && invite.name == Name::INVITE
                && self.event(invite.first).leg == leg
        });
        let is_of_dialog = |invite: &&Transaction| {
            invite
                .responses
                .iter()
                .any(|&response| self.dialog_of(response) == self.dialog_of(transaction.first))
        };
        let invite = relayed
            .clone()
            .find(is_of_dialog)
            .or_else(|| relayed.find(|invite| !matches!(invite.fate, Fate::Refused(_))))?;
        Some(if invite.server == transaction.client {
            self.transactions[invite.parent?].client
        } else {
            invite.server
        })
    }

    /// The event after which its client had no more use for a set-up: the caller gave up, or was given another answer.
    pub fn unwanted_since(&self, transaction: &Transaction) -> Option<EventId> {
        let parent = &self.transactions[transaction.parent?];
        if !matches!(transaction.name, Name::INVITE | Name::Isup(IAM))
            || self
                .continuations(parent)
                .all(|other| other.id != transaction.id)
        {
            return None;
        }
        // A BYE ends one early dialog, and the other branches go on.
        let cancel = parent.cancel.filter(|&cancel| {
            self.event(cancel).name.as_request() != Name::SipRequest(Method::Bye)
        });
        let answer = parent
            .fate
            .response()
            .filter(|&answer| transaction.is_pending_at(answer))
            .filter(|_| !parent.fate.is_accepted() || self.has_lost_fork(transaction));
        cancel
            .or(answer)
            .filter(|&since| transaction.is_pending_at(since) && self.is_opening(transaction))
    }

    /// Another branch, here or nearer the caller, reached somebody.
    pub fn has_lost_fork(&self, transaction: &Transaction) -> bool {
        let has_reached = |rival: &Transaction| match rival.fate {
            Fate::Accepted(_) => true,
            Fate::Refused(refusal) => matches!(
                self.outcome_of_failure(refusal),
                Outcome::Declined | Outcome::Cancelled
            ),
            Fate::Implied(_) | Fate::Open => {
                transaction.responses.is_empty() && self.has_progress(rival)
            }
        };
        let mut branches = self.lineage(transaction).take_while(|branch| {
            branch.name == transaction.name
                && transaction.name.protocol() == Protocol::Sip
                && self.is_opening(branch)
        });
        // Where the capture lacks the way that a branch came by, any other copy of its request may be a rival.
        let is_copy = |branch: &Transaction, other: &Transaction| {
            self.event(branch.first).passes_on == Link::Lost
                && (other.name, other.request) == (transaction.name, None)
                && self.share_sequence(other.first, branch.first)
                && other.children.is_empty()
        };
        branches.any(|branch| {
            self.rivals(branch).any(has_reached)
                || self
                    .transactions
                    .iter()
                    .any(|other| is_copy(branch, other) && has_reached(other))
        })
    }
}
