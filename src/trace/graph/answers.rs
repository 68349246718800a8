//! What the server of a transaction was waiting for, while it gave no final answer.

use super::{Aspect, Builder, Point, Relation};
use crate::protocol::codes::{COT, IAM, NO_SUCH_DIALOG};
use crate::protocol::{Method, Name};
use crate::timers::{REACTION, SIP_TIMEOUT, T2};
use crate::trace::{EventId, Fate, LOOKBACK, Transaction};

impl Builder<'_> {
    pub(super) fn add_answers(&mut self) {
        let trace = self.trace;
        for transaction in trace
            .transactions
            .iter()
            .filter(|transaction| transaction.name != Name::ACK)
        {
            if let Some(since) = transaction
                .cancel
                .is_none()
                .then(|| trace.unwanted_since(transaction))
                .flatten()
            {
                self.add_uncancelled(transaction, since);
            }
            if let Some(kept) = trace.kept_response(transaction) {
                self.waited(Point::Answer(transaction.first), Point::Onward(kept));
                self.add_holding_up(kept);
            }
            if transaction.request.is_some()
                && (transaction.fate == Fate::Open
                    || trace.was_given_up_on(transaction)
                    || trace.was_answered_too_late(transaction))
            {
                self.add_stall(transaction);
            }
        }
        for &(repeated, reply) in &trace.ignored_replies {
            let point = Point::Repetition(repeated);
            self.read(
                point,
                [
                    Aspect::Syntax,
                    Aspect::Identifiers,
                    Aspect::Address,
                    Aspect::Security,
                ],
                reply,
            );
            if !trace.event(reply).name.is_answer() {
                self.add_directions(point, reply);
            }
            self.read(point, Aspect::ReturnAddress, repeated);
            self.read(point, Aspect::ReturnAddress, reply);
            self.followed(point, Point::Onward(reply));
        }
    }

    fn add_stall(&mut self, transaction: &Transaction) {
        let (trace, point) = (self.trace, Point::Answer(transaction.first));
        self.add_undeliverable(point, transaction.first, Some(transaction.client));
        for &stray in transaction
            .strays
            .iter()
            .filter(|&&stray| trace.event(stray).name.is_final_answer())
        {
            self.read(point, [Aspect::Identifiers, Aspect::Syntax], stray);
        }
        if transaction.responses.is_empty() || trace.was_answered_too_late(transaction) {
            self.add_directions(point, transaction.first);
            self.read(
                point,
                [
                    Aspect::Syntax,
                    Aspect::Identifiers,
                    Aspect::Security,
                    Aspect::Size,
                ],
                transaction.first,
            );
        }
        for child in trace
            .children(transaction)
            .filter(|child| !trace.is_started_leg(child.first))
        {
            if child.fate == Fate::Open
                || trace.was_given_up_on(child)
                || trace.was_answered_too_late(child)
            {
                // A B2BUA may wait for its other leg to hang up, but owes its own answer once that has timed out.
                let is_overdue = transaction.name.releases_call()
                    && !child.is_proxied
                    && transaction.fate == Fate::Open
                    && trace.ran_out(child.first)
                    && trace.observed_until().0 - trace.timeline.time(child.first).0
                        > SIP_TIMEOUT + T2;
                if !is_overdue {
                    self.waited(point, Point::Answer(child.first));
                }
            }
        }
        if transaction.children.is_empty() && trace.next_hop(transaction).is_some() {
            self.waited(point, Point::Onward(transaction.first));
            self.add_unforwarded(transaction);
        }
        if transaction.name == Name::Isup(IAM) {
            self.waited(point, Point::Request(transaction.client, Name::Isup(COT)));
        }
        self.add_cancellation(point, transaction);
        self.add_set_up(point, transaction, None);
    }

    pub(super) fn add_unforwarded(&mut self, transaction: &Transaction) {
        let point = Point::Onward(transaction.first);
        self.read(point, Aspect::Syntax, transaction.first);
        self.add_undeliverable(point, transaction.first, self.trace.next_hop(transaction));
    }

    /// An INVITE whose caller has gone stays unanswered until a CANCEL reaches its server.
    fn add_cancellation(&mut self, point: Point, transaction: &Transaction) {
        let trace = self.trace;
        match transaction
            .cancel
            .and_then(|cancel| trace.transaction_of(cancel))
        {
            // A server that knows no such INVITE believes that it has answered it.
            Some(cancel)
                if cancel.fate.response().is_some_and(|answer| {
                    trace.event(answer).name.status() == Some(NO_SUCH_DIALOG)
                }) =>
            {
                self.read(point, Aspect::Identifiers, cancel.first);
            }
            Some(cancel) if !cancel.fate.is_accepted() => self.needed(point, cancel, None),
            Some(_) => {}
            None => {
                if trace.unwanted_since(transaction).is_some() {
                    self.waited(
                        point,
                        Point::Request(transaction.client, transaction.name.cancellation()),
                    );
                }
                let is_meant = |other: &&Transaction| {
                    other.name == Name::SipRequest(Method::Cancel)
                        && (other.client, other.server) == (transaction.client, transaction.server)
                };
                for cancel in trace.later(transaction.id).filter(is_meant) {
                    self.read(point, Aspect::Identifiers, cancel.first);
                }
            }
        }
    }

    /// Why a client may not have cancelled a request that has been needless from `since` on.
    fn add_uncancelled(&mut self, transaction: &Transaction, since: EventId) {
        let owed = Point::Request(transaction.client, transaction.name.cancellation());
        // A client may not cancel until it has received a provisional response.
        self.followed(owed, Point::Repetition(transaction.first));
        if let Some(cancel) = self
            .trace
            .transaction_of(since)
            .filter(|transaction| transaction.awaits_answer())
        {
            self.followed(owed, Point::Answer(cancel.first));
        }
        self.add_undeliverable(owed, since, Some(transaction.server));
    }

    /// A callee that has made progress waits for its PRACK (RFC 3262 clause 3) and, under preconditions, for the offers
    /// and the bearers that meet them (RFC 3312 clause 6). `until` is where it gave up.
    pub(super) fn add_set_up(
        &mut self,
        point: Point,
        invite: &Transaction,
        until: Option<EventId>,
    ) {
        let trace = self.trace;
        if invite.name != Name::INVITE || !trace.has_progress(invite) {
            return;
        }
        let is_reliable =
            |&&response: &&EventId| trace.acknowledgement_of(response) == Some(Name::PRACK);
        for &response in invite.responses.iter().filter(is_reliable) {
            if trace.acknowledged(response).is_none() {
                self.waited(point, Point::Acknowledgement(response));
            }
        }
        let has_preconditions = trace
            .session(invite.first)
            .is_some_and(|offer| offer.has_preconditions());
        let is_needed = |other: &&Transaction| match other.name {
            Name::PRACK => true,
            Name::SipRequest(Method::Update) => has_preconditions,
            name => has_preconditions && name.is_about_bearers() && !name.is_teardown(),
        };
        let failed = trace.later(invite.id).filter(|other| {
            until.is_none_or(|until| other.first < until)
                && !trace
                    .attempts(other)
                    .any(|transaction| transaction.fate.is_accepted())
        });
        for other in failed.filter(is_needed) {
            self.needed(point, other, until);
        }
        if has_preconditions {
            self.add_bearer_troubles(point, until);
        }
        for &response in invite
            .responses
            .iter()
            .filter(|_| has_preconditions)
            .filter(is_reliable)
        {
            for copy in trace.journey(response) {
                self.add(
                    point,
                    Relation::Read(Aspect::Session.into()),
                    Point::Content(copy),
                );
            }
        }
    }

    /// A P-CSCF holds a message back while it asks for a bearer (3GPP TS 29.213 annex B).
    pub(super) fn add_holding_up(&mut self, kept: EventId) {
        let (trace, holder) = (self.trace, self.trace.event(kept).to);
        self.read(Point::Onward(kept), Aspect::Syntax, kept);
        let later = trace
            .transactions
            .partition_point(|transaction| transaction.first < kept);
        for query in trace.transactions[later..].iter().take(LOOKBACK) {
            if !query.name.protocol().carries_calls()
                && !query.fate.is_accepted()
                && trace.outline.are_colocated(query.client, holder)
                && trace.timeline.between(kept, query.first) <= REACTION
            {
                self.needed(Point::Onward(kept), query, None);
            }
        }
        let upstream = trace
            .transaction_of(kept)
            .and_then(|transaction| transaction.parent);
        self.add_undeliverable(
            Point::Onward(kept),
            kept,
            upstream.map(|parent| trace.transactions[parent].client),
        );
    }
}
