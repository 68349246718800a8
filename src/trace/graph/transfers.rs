//! Why a transfer failed, or was never reported on.

use super::{Aspect, Builder, Point};
use crate::protocol::codes::NO_SUCH_DIALOG;
use crate::protocol::{Method, Name};

impl Builder<'_> {
    pub(super) fn add_transfers(&mut self) {
        let trace = self.trace;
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
}
