//! What a retransmission shows: that its sender has not had the reply (RFC 3261 clauses 13.3.1.4 and 17).

use super::{EventId, Trace, Transaction};
use crate::capture::Timestamp;
use crate::protocol::codes::NO_SUCH_DIALOG;
use crate::protocol::{Name, Protocol};
use crate::timers::{SIP_TIMEOUT, T1, T2};

impl Trace {
    /// `repeats` has the time of each retransmission, with its event.
    pub(super) fn find_ignored_replies(&mut self, mut repeats: Vec<(EventId, Timestamp)>) {
        repeats.sort_unstable();
        let ignored = |replies: &[(EventId, Timestamp)]| {
            let (event, reply) = (replies[0].0, self.reply_to(replies[0].0)?);
            // A proxy passes on each repeat of a 2xx or a reliable response, and an ACK is repeated for each.
            let is_relayed = self.event(event).name.is_answer()
                && !self.event(event).refuses()
                && self
                    .event(event)
                    .passes_on
                    .seen()
                    .is_some_and(|received| self.is_proxied(received));
            // One repeat may only have crossed the reply.
            let later = replies
                .iter()
                .filter(|(_, time)| *time > self.timeline.time(reply));
            (later.count() > 1 && !is_relayed).then_some((event, reply))
        };
        self.ignored_replies = repeats
            .chunk_by(|one, other| one.0 == other.0)
            .filter_map(ignored)
            .collect();
    }

    /// The message that should stop the repeats of this one.
    fn reply_to(&self, event: EventId) -> Option<EventId> {
        let (name, transaction) = (self.event(event).name, self.transaction_of(event)?);
        match name {
            Name::INVITE => transaction.responses.first().copied(),
            _ if name.answers_invite() => self.acknowledged(event),
            _ if name.expects_answer()
                && (name.protocol() == Protocol::Sip
                    || name.row().is_some() && !name.protocol().is_on_radio_side()) =>
            {
                transaction.fate.response()
            }
            _ => None,
        }
    }

    /// It was repeated until its timer ran out. The last repeat comes up to T2 before that, or half of it for an INVITE.
    pub fn ran_out(&self, event: EventId) -> bool {
        self.timeline.is_insistent(event)
            && self.timeline.stamps[event].repeated_for >= SIP_TIMEOUT - 2 * T2
    }

    /// Its first response came when its client had stopped asking, or its server had forgotten what it was about.
    pub fn was_answered_too_late(&self, transaction: &Transaction) -> bool {
        transaction
            .request
            .zip(transaction.responses.first())
            .is_some_and(|(request, &first)| {
                let limit = if self.event(first).name.status() == Some(NO_SUCH_DIALOG) {
                    T2
                } else {
                    SIP_TIMEOUT
                };
                transaction.name.protocol() == Protocol::Sip
                    && self.timeline.is_insistent(request)
                    && self.timeline.between(request, first) > limit
            })
    }

    /// Its sender did not get over it: it ran out, or was still being repeated when the dialog or the capture ended.
    pub fn was_repeated_to_the_end(&self, event: EventId) -> bool {
        let last = self.timeline.time(event).0 + self.timeline.stamps[event].repeated_for;
        let released = self
            .dialog_of(event)
            .and_then(|dialog| self.dialogs[dialog].end);
        let end = released.map_or(self.observed_until(), |end| self.timeline.time(end));
        self.ran_out(event) || end.0 - last <= T2 + T1
    }

    pub fn observed_until(&self) -> Timestamp {
        self.call
            .surroundings
            .observed_until
            .max(self.timeline.last)
    }
}
