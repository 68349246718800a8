//! Why a node refused a request.

use super::{Aspect, Aspects, Builder, Point};
use crate::protocol::codes::{COT, IAM, NO_SUCH_DIALOG};
use crate::protocol::{Method, Name};
use crate::trace::{EventId, Fate, Transaction, is_timeout};

/// Server Internal Error, Service Unavailable and Precondition Failure: how a callee ends a set-up that has stalled.
const GIVES_UP: [u16; 3] = [500, 503, 580];

impl Builder<'_> {
    pub(super) fn add_refusals(&mut self) {
        for transaction in &self.trace.transactions {
            if let Fate::Refused(refusal) = transaction.fate {
                self.add_refusal(transaction, refusal);
            }
        }
    }

    fn add_refusal(&mut self, transaction: &Transaction, refusal: EventId) {
        let (trace, point) = (self.trace, Point::Message(refusal));
        if let Some(received) = trace.event(refusal).passes_on.seen() {
            return self.followed(point, Point::Message(received));
        }
        if trace.asks_again(refusal) && transaction.retry.is_some() {
            return;
        }
        if trace.was_answered_too_late(transaction) {
            self.followed(point, Point::Answer(transaction.first));
        }
        if trace.timed_out_unforwarded(transaction) {
            self.followed(point, Point::Onward(transaction.first));
            self.add_unforwarded(transaction);
        }
        if trace.turns_decline_into_fault(transaction) {
            self.read(point, Aspect::Other, refusal);
        } else if let Some(failed) = transaction.refused_for {
            self.needed(point, &trace.transactions[failed], Some(refusal));
        }
        if let Some(kept) = trace.kept_response(transaction) {
            self.followed(point, Point::Onward(kept));
        }
        if let Some(aspects) = Aspects::objected_to_by(trace.message(refusal)) {
            self.read(point, aspects, transaction.first);
        }
        let status = trace.event(refusal).name.status();
        let is_giving_up = is_timeout(trace.message(refusal))
            || status.is_some_and(|status| GIVES_UP.contains(&status));
        if is_giving_up {
            self.add_set_up(point, transaction, Some(refusal));
        }
        if status == Some(NO_SUCH_DIALOG) {
            self.add_unknown_dialog(point, transaction);
        }
        if transaction.name == Name::Isup(IAM) {
            self.waited(point, Point::Request(transaction.client, Name::Isup(COT)));
        }
        if let Some(loss) = trace.bearer_loss_before(refusal) {
            self.followed(point, Point::Message(loss));
        }
        if transaction.refused_for.is_none() {
            self.add_unusable_peers(point, transaction, refusal);
        }
    }

    /// Why a node answered 481: the dialog's 2xx never reached it, or it ended the dialog and the other side never
    /// heard.
    fn add_unknown_dialog(&mut self, point: Point, transaction: &Transaction) {
        let trace = self.trace;
        // A server forgets an INVITE that it has answered.
        if let Some(invite) = trace
            .earlier(transaction.id)
            .find(|invite| invite.cancel == Some(transaction.first) && invite.fate == Fate::Open)
        {
            self.followed(point, Point::Answer(invite.first));
        }
        let Some(dialog) = trace
            .dialog_of(transaction.first)
            .map(|dialog| &trace.dialogs[dialog])
        else {
            return;
        };
        match (
            dialog.confirmed,
            dialog.start.and_then(|start| trace.transaction_of(start)),
        ) {
            (Some(confirmed), _) if trace.acknowledged(confirmed).is_none() => {
                self.followed(point, Point::Acknowledgement(confirmed));
            }
            (None, Some(invite)) if transaction.name == Name::SipRequest(Method::Bye) => {
                self.followed(point, Point::Answer(invite.first));
            }
            _ => {}
        }
    }
}
