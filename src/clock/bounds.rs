//! Bounds on the difference between two taps' offsets, and the offset that meets most of them.

use std::cmp::Ordering;
use std::collections::{BTreeMap, BTreeSet};

use super::Tap;
use crate::call::NodeId;
use crate::capture::{Frame, SECOND};

/// How far inside its bounds an offset is put: about the time that a node takes to react.
const MARGIN: i64 = SECOND / 1000;
/// Offsets are whole microseconds where they can be, as a person would write them.
const GRAIN: i64 = 1000;

/// The offset of `later`, less that of `earlier`, is at least `gap` nanoseconds.
#[derive(Clone, Copy)]
pub struct Bound {
    pub earlier: Tap,
    pub later: Tap,
    pub gap: i64,
    pub force: Force,
}

/// How sure it is that a bound must hold.
#[derive(Clone, Copy)]
pub enum Force {
    /// No node can break it: an answer comes after its request.
    Certain,
    /// The flow asks for this order. If it is broken, that node is blamed in that frame.
    Drawn(Suspect, Frame),
    /// If it is broken, a node sent something that it could hardly have known yet.
    Likely,
    /// No node owes this order. It only chooses among offsets that are otherwise as good.
    Usual,
}

/// A node that could be blamed, in one call.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub struct Suspect {
    pub call: usize,
    pub node: NodeId,
}

/// How many bounds of each force are broken. The fields are compared in order, so the first weighs most.
#[derive(Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord)]
struct Cost {
    certain: i32,
    suspects: i32,
    drawn: i32,
    likely: i32,
    usual: i32,
}

/// The least difference of offsets that puts the first time before the second, each by its own tap's clock. Of two
/// frames with equal times, that of the first file comes first.
pub fn gap((earlier, its_time): (Tap, i64), (later, time): (Tap, i64)) -> i64 {
    its_time - time + i64::from(earlier > later)
}

impl Bound {
    pub fn holds(&self, offsets: &[i64]) -> bool {
        offsets[self.later].saturating_sub(offsets[self.earlier]) >= self.gap
    }
}

/// Whether the `new` offsets explain the captures better than the `old`. Moving the blame from one node to another is
/// no better.
pub fn explain_more(bounds: &[Bound], new: &[i64], old: &[i64]) -> bool {
    let [new, old] = [new, old].map(|offsets| {
        let mut tally = Tally::default();
        let broken = bounds.iter().filter(|bound| !bound.holds(offsets));
        broken.for_each(|bound| tally.add(bound.force, 1));
        tally
    });
    let has_same_suspects = new.broken_by.keys().eq(old.broken_by.keys());
    let (new, old) = (new.cost, old.cost);
    match (new.certain, new.suspects).cmp(&(old.certain, old.suspects)) {
        Ordering::Less => true,
        Ordering::Equal if new.drawn == 0 => new.likely < old.likely,
        Ordering::Equal => has_same_suspects && new.drawn < old.drawn,
        Ordering::Greater => false,
    }
}

#[derive(Default)]
struct Tally {
    cost: Cost,
    broken_by: BTreeMap<Suspect, i32>,
}

impl Tally {
    fn add(&mut self, force: Force, change: i32) {
        match force {
            Force::Certain => self.cost.certain += change,
            Force::Drawn(suspect, _) => {
                let broken = self.broken_by.entry(suspect).or_default();
                self.cost.suspects += i32::from(*broken + change > 0) - i32::from(*broken > 0);
                self.cost.drawn += change;
                *broken += change;
            }
            Force::Likely => self.cost.likely += change,
            Force::Usual => self.cost.usual += change,
        }
    }
}

/// The offset of one tap that breaks the fewest bounds while the other taps stay as they are. Of equal ones, it is the
/// nearest to the tap's present offset.
pub fn best_offset(bounds: &[Bound], offsets: &[i64], tap: Tap) -> i64 {
    let mut tally = Tally::default();
    // The offsets at which a bound starts to be broken (+1), or stops being so (-1).
    let mut changes: BTreeMap<i64, Vec<(Force, i32)>> = BTreeMap::new();
    for bound in bounds {
        let (from, change) = match () {
            () if bound.later == tap => {
                tally.add(bound.force, 1);
                (offsets[bound.earlier].saturating_add(bound.gap), -1)
            }
            () if bound.earlier == tap => (offsets[bound.later].saturating_sub(bound.gap - 1), 1),
            () => continue,
        };
        changes.entry(from).or_default().push((bound.force, change));
    }
    let (mut choices, mut low) = (BTreeSet::new(), i64::MIN);
    for (next, changes) in changes.into_iter().chain([(i64::MAX, Vec::new())]) {
        let offset = nearest_within(offsets[tap], low, next.saturating_sub(1).max(low));
        choices.insert((tally.cost, offset.abs_diff(offsets[tap]), offset));
        for (force, change) in changes {
            tally.add(force, change);
        }
        low = next;
    }
    choices.first().map_or(offsets[tap], |&(.., offset)| offset)
}

fn nearest_within(wanted: i64, low: i64, high: i64) -> i64 {
    let margin = MARGIN.min(high.saturating_sub(low) / 2);
    let offset = wanted.clamp(low + margin, high - margin);
    Some(offset / GRAIN * GRAIN)
        .filter(|round| (low..=high).contains(round))
        .unwrap_or(offset)
}
