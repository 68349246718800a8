//! Why a node ended a call, or was left in one.

use super::{Aspect, Builder, Point};
use crate::protocol::codes::{IAM, NO_SUCH_DIALOG};
use crate::protocol::{Method, Name};
use crate::trace::{Fate, Prompt, Release, Transaction, is_timeout};

impl Builder<'_> {
    pub(super) fn add_releases(&mut self) {
        let trace = self.trace;
        // Only a release that goes back to a machine needs explaining.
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
            // A node that never took in the one release had no reason to send the other.
            if let Some(received) = trace.transaction_of(left.since).filter(|transaction| {
                transaction.fate == Fate::Open && transaction.server == left.node
            }) {
                self.followed(owed, Point::Answer(received.first));
            }
        }
        // A refresher may have tried.
        for expiry in &trace.expiries {
            let is_refresh = |transaction: &&Transaction| {
                matches!(
                    transaction.name,
                    Name::SipRequest(Method::Invite | Method::Update)
                ) && (expiry.response..expiry.next).contains(&transaction.first)
            };
            for refresh in trace
                .transactions
                .iter()
                .filter(is_refresh)
                .filter(|transaction| trace.went_nowhere(transaction))
            {
                self.followed(
                    Point::Request(expiry.refresher, Name::INVITE),
                    Point::Answer(refresh.first),
                );
                self.followed(
                    Point::Request(expiry.refresher, Name::INVITE),
                    Point::Onward(refresh.first),
                );
            }
        }
        self.add_bearer_losses();
        self.add_transfer_results();
        // A transfer's last NOTIFY may have been garbled.
        for refer in trace.transactions.iter().filter(|transaction| {
            transaction.children.is_empty() && trace.unfinished_transfer(transaction).is_some()
        }) {
            self.add_undeliverable(
                Point::Request(refer.server, Name::SipRequest(Method::Notify)),
                refer.first,
                None,
            );
        }
        // The retry after a challenge may need a new connection.
        if let Some(attempt) = trace.attempt.map(|id| &trace.transactions[id])
            && let Fate::Refused(challenge) = attempt.fate
            && trace.asks_again(challenge)
        {
            let retry = Point::Request(attempt.client, attempt.name);
            self.add_undeliverable(retry, challenge, None);
            self.followed(retry, Point::Repetition(attempt.first));
            self.read(
                retry,
                [Aspect::Syntax, Aspect::Completeness, Aspect::Security],
                challenge,
            );
        }
    }

    /// A PCRF reports the loss of a bearer that the access network has refused.
    fn add_bearer_losses(&mut self) {
        let trace = self.trace;
        for (loss, _) in trace.bearer_losses() {
            for transaction in trace.transactions.iter().rev().filter(|transaction| {
                transaction.name.is_about_bearers() && transaction.first < loss
            }) {
                if !transaction.fate.is_accepted() {
                    self.needed(Point::Message(loss), transaction, Some(loss));
                }
            }
        }
    }

    /// The last NOTIFY of a transfer repeats what its sender was answered.
    fn add_transfer_results(&mut self) {
        let trace = self.trace;
        for refer in trace.transactions.iter().filter(|transaction| {
            transaction.name == Name::SipRequest(Method::Refer) && transaction.children.is_empty()
        }) {
            let requests = || {
                trace
                    .later(refer.id)
                    .filter(|transaction| transaction.client == refer.server)
            };
            for (notify, status) in requests().filter_map(|transaction| {
                Some((
                    transaction.first,
                    trace.sip(transaction.request?)?.transfer_result()?,
                ))
            }) {
                if status == NO_SUCH_DIALOG {
                    self.read(Point::Message(notify), Aspect::Identifiers, refer.first);
                }
                for invite in requests().filter(|transaction| {
                    transaction.name == Name::INVITE
                        && trace.is_opening(transaction)
                        && !transaction.fate.is_accepted()
                }) {
                    self.needed(Point::Message(notify), invite, Some(notify));
                }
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
            Some(transaction) => self.add_set_up(point, transaction, Some(release.event)),
            None => self.add_starvation(point, release.event),
        }
    }
}
