//! Why a PCRF reported the loss of a bearer: the access network had refused it, or had never answered.

use super::{Builder, Point};

impl Builder<'_> {
    pub(super) fn add_bearer_losses(&mut self) {
        let trace = self.trace;
        for (loss, _) in trace.bearer_losses() {
            for transaction in trace.transactions.iter().rev().filter(|transaction| {
                transaction.name.is_about_bearers() && transaction.first < loss
            }) {
                if !transaction.fate.is_accepted() {
                    self.needed(Point::Message(loss), transaction, Some(loss));
                }
            }
            self.add_bearer_troubles(Point::Message(loss), Some(loss));
        }
    }
}
