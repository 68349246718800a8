//! Why a session was not refreshed: its refresher may have tried, with a request that went nowhere.

use super::{Builder, Point};
use crate::protocol::{Method, Name};
use crate::trace::Transaction;

impl Builder<'_> {
    pub(super) fn add_refreshes(&mut self) {
        let trace = self.trace;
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
    }
}
