//! Words for a message that was sent too early or too late.

use super::Wording;
use crate::results::{Deviation, Kind, Site};
use crate::trace::EventId;
use crate::verdict::record::millis;

impl Wording<'_> {
    fn elapsed(&self, since: EventId, event: EventId) -> String {
        let nanos = self.record.timeline.between(since, event);
        format!("{:.1} ms", millis(nanos))
    }

    /// Takes the visit that came too early and the one that it overtook, each with its event.
    pub(super) fn out_of_order(
        &self,
        (visit, event): (usize, EventId),
        (overtaken, other): (usize, EventId),
    ) -> Deviation {
        let order = &self.account.order;
        let step = self.of_step(Kind::OutOfOrder, visit, None);
        let (early, late, to) = (self.name(event), self.name(other), &step.to);
        let [other_from, other_to] = self.roles(order.hop(overtaken));
        let has_same_sender = order.hop(overtaken).0 == order.hop(visit).0;
        let (doing, peer, happened) = if has_same_sender {
            ("sending", format!("to {other_to}"), "sent")
        } else {
            ("receiving", format!("from {other_from}"), "arrived")
        };
        let verb = if order.links[visit].relays.is_some() {
            "forwarded"
        } else {
            "sent"
        };
        // Two messages of one name are told apart by their peers.
        let (first, second) = if early == late {
            (format!("{early} to {to}"), format!("{late} {peer}"))
        } else {
            (early.to_string(), late.to_string())
        };
        let deviation = Deviation {
            text: format!(
                "{} {verb} {} to {to} before {doing} {late} {peer}",
                step.from, step.message
            ),
            expected: format!("{second}, then {first}"),
            seen: format!("{first}, then {second}").into(),
            ..step
        };
        let lead = format!("{happened} {} later,", self.elapsed(event, other));
        let deviation = self.mark(deviation, self.site(overtaken), &lead, Some(other));
        self.mark(deviation, self.site(visit), "sent in", Some(event))
    }

    pub(super) fn late(&self, visit: usize, event: EventId, after: EventId) -> Deviation {
        let deadline = self.account.order.step(visit).deadline;
        let (start, limit) = deadline.map_or((0, 0.0), |deadline| {
            (deadline.after, deadline.nanos as f64 / 1e6)
        });
        let step = self.of_step(Kind::Late, visit, None);
        let deviation = Deviation {
            text: format!(
                "{} sent {} to {} more than {limit} ms after {}",
                step.from,
                step.message,
                step.to,
                self.name(after)
            ),
            expected: format!("at most {limit} ms"),
            seen: self.elapsed(after, event).into(),
            ..step
        };
        let deviation = self.mark(deviation, Site::Step(start), "seen in", Some(after));
        self.mark(
            deviation,
            self.site(visit),
            &format!("sent {} later,", self.elapsed(after, event)),
            Some(event),
        )
    }
}
