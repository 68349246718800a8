//! A node that has fallen silent fails in every duty that it has from then on, and that is one fault.

use rustc_hash::{FxHashMap, FxHashSet};

use super::{Builder, Point, Relation};
use crate::timers::T1;
use crate::trace::{EventId, Hindrance, PartyId};

impl Builder<'_> {
    pub(super) fn add_silences(&mut self) {
        let trace = self.trace;
        let mut duties = self.unmet_duties();
        if duties.len() < 2 {
            return;
        }
        let explained: FxHashSet<_> = self
            .edges
            .iter()
            .filter(|(_, dependency)| dependency.relation == Relation::Waited)
            .map(|(point, _)| *point)
            .collect();
        duties.retain(|(.., point)| !explained.contains(point));
        duties.sort_unstable();
        let events = trace
            .events()
            .iter()
            .enumerate()
            .filter(|(_, event)| !event.name.is_trying());
        let last_heard: FxHashMap<_, _> = events.map(|(id, event)| (event.from, id)).collect();
        for pair in duties.windows(2) {
            let [(node, since, first), (other, _, next)] = [pair[0], pair[1]];
            if node == other
                && last_heard
                    .get(&node)
                    .is_none_or(|&last| trace.timeline.between(since, last) < T1)
            {
                self.followed(next, first);
            }
        }
    }

    /// Each duty that was not met: the node that had it, the message that gave rise to it, and its point.
    fn unmet_duties(&self) -> Vec<(PartyId, EventId, Point)> {
        let trace = self.trace;
        let duty = |prompt: EventId, point| (trace.event(prompt).to, prompt, point);
        let open = trace
            .transactions
            .iter()
            .filter(|transaction| transaction.awaits_answer());
        let answers = open.map(|transaction| {
            match trace
                .next_hop(transaction)
                .filter(|_| transaction.children.is_empty())
            {
                Some(_) => duty(transaction.first, Point::Onward(transaction.first)),
                None => duty(transaction.first, Point::Answer(transaction.first)),
            }
        });
        let acknowledgements = trace.unacknowledged.iter().filter_map(|unacknowledged| {
            match unacknowledged.hindrance {
                Hindrance::NeverSent => Some(duty(
                    unacknowledged.arrival,
                    Point::Acknowledgement(unacknowledged.response),
                )),
                Hindrance::ResponseKept { .. } => Some(duty(
                    unacknowledged.arrival,
                    Point::Onward(unacknowledged.arrival),
                )),
                Hindrance::Kept { received, .. } => Some(duty(received, Point::Onward(received))),
                Hindrance::Misnamed(_) | Hindrance::Misdirected(_) => None,
            }
        });
        answers.chain(acknowledgements).collect()
    }
}
