//! What counting alone says of a fit, so that most flows and roles need no alignment.

use super::costs::Score;
use super::costs::role::MESSAGE;
use super::{Reference, View};
use crate::protocol::Name;
use crate::trace::Event;

/// How many events have each name.
pub struct Census(Vec<(Name, usize)>);

impl Census {
    pub fn of<'a>(events: impl Iterator<Item = &'a Event>) -> Self {
        let mut counts: Vec<(Name, usize)> = Vec::new();
        for event in events {
            match counts.iter_mut().find(|(name, _)| *name == event.name) {
                Some((_, count)) => *count += 1,
                None => counts.push((event.name, 1)),
            }
        }
        Self(counts)
    }

    pub fn shares_protocol(&self, reference: &Reference) -> bool {
        (self.0.iter()).any(|(name, _)| reference.speaks(name.protocol()))
    }

    /// The best score that the names alone allow.
    pub fn most(&self, reference: &Reference) -> Score {
        let mut room: Vec<_> = reference.totals.iter().map(|total| total.most).collect();
        let mut taken = 0;
        for &(name, mut count) in &self.0 {
            for (total, room) in reference.totals.iter().zip(&mut room) {
                if total.name.accepts(name) {
                    let more = count.min(*room);
                    (count, *room, taken) = (count - more, *room - more, taken + more);
                }
            }
        }
        taken as Score * MESSAGE
    }

    /// Whether there are enough of each name for the steps that every call has.
    pub fn may_complete(&self, reference: &Reference) -> bool {
        reference.totals.iter().all(|total| {
            let seen = self.0.iter().filter(|(name, _)| total.name.accepts(*name));
            total.certain <= seen.map(|(_, count)| count).sum()
        })
    }
}

/// The same two for one choice of roles, which shows the hop of each event.
pub fn with_roles(view: &View) -> (Score, bool) {
    let (mut taken, mut may_complete) = (0, true);
    for (arrow, events) in view.reference.arrows.iter().zip(view.by_arrow()) {
        let seen = events.len();
        taken += if arrow.is_repeated {
            seen
        } else {
            seen.min(arrow.count)
        };
        may_complete &= seen >= arrow.certain;
    }
    (taken as Score * MESSAGE, may_complete)
}
