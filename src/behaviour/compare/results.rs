//! How the calls of a pair come out, and how long they take to set up.

use std::fmt;

use super::pair::{Key, Pair};
use super::{Difference, Finding};
use crate::behaviour::profile::{Kind, Sent, Stage};
use crate::trace::{Ending, Outcome, Subject};

/// A shift of the set-up delay is a change from this many milliseconds, and this part of the shorter delay.
const NOTABLE_MS: f64 = 150.0;
const NOTABLE_SHARE: f64 = 0.5;
/// With so many calls on each side, a smaller shift stands out if the two sides do not overlap.
const MANY_CALLS: usize = 10;
const NOTABLE_IN_MANY_MS: f64 = 40.0;

/// An outcome, and for an answered call whether it was dropped.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub struct Fate(Outcome, Option<Ending>);

impl Fate {
    pub(super) fn of(kind: &Kind) -> Self {
        Self(kind.outcome, kind.ending)
    }

    fn badness(self) -> u8 {
        match self {
            Self(Outcome::Refused | Outcome::TimedOut, _) | Self(_, Some(Ending::Dropped)) => 2,
            Self(Outcome::Declined | Outcome::Cancelled, _) => 1,
            Self(Outcome::Answered | Outcome::Unknown, _) => 0,
        }
    }

    pub(super) fn is_failure(self) -> bool {
        self.badness() == 2
    }

    pub fn is_worse_than(self, old: Self) -> bool {
        self.badness() > old.badness() || old.0 == Outcome::Answered && self.0 != Outcome::Answered
    }
}

impl fmt::Display for Fate {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self(_, Some(ending)) => ending.fmt(f),
            Self(Outcome::TimedOut, _) => f.write_str("timed out"),
            Self(outcome, _) => outcome.fmt(f),
        }
    }
}

/// `told` are the roots of the changes in which messages are sent, in the order of those messages.
pub fn findings<'a>(pair: &Pair<'a>, told: &[&Finding<'a>]) -> Vec<Finding<'a>> {
    fate(pair, told).into_iter().chain(delay(pair)).collect()
}

fn calls(pair: &Pair) -> usize {
    pair.sides[1]
        .iter()
        .map(|member| member.pattern.calls)
        .sum()
}

fn fate<'a>(pair: &Pair<'a>, told: &[&Finding<'a>]) -> Option<Finding<'a>> {
    let fates = pair
        .sides
        .each_ref()
        .map(|side| Fate::of(&side[0].pattern.kind));
    if fates[0] == fates[1] || fates.iter().any(|fate| fate.0 == Outcome::Unknown) {
        return None;
    }
    // It is put down to the first node that does otherwise, and a timeout to the last that left a request unanswered.
    let first = told.first().filter(|_| fates[1].0 != Outcome::TimedOut);
    let stalled = || {
        let member = &pair.sides[1][0];
        let open = member
            .pattern
            .messages
            .iter()
            .rposition(|sent| sent.is_open);
        let (from, to, label) = member.key(open.unwrap_or(0));
        ([(to, from, label); 2], [0; 2])
    };
    let (keys, members) = first.map_or_else(stalled, |finding| (finding.keys, finding.members));
    Some(Finding {
        difference: Difference::Fate(fates),
        keys,
        members,
        count: [calls(pair); 2],
        is_own_doing: true,
        is_mix: false,
    })
}

fn delay<'a>(pair: &Pair<'a>) -> Option<Finding<'a>> {
    let first = &pair.sides[1][0];
    let last = first.pattern.set_up?;
    let [old, new] = pair.sides.each_ref().map(|side| {
        let alike = side.iter().filter(|member| {
            member.pattern.set_up.map(|place| member.key(place)) == Some(first.key(last))
        });
        let mut delays: Vec<_> = alike
            .flat_map(|member| &member.pattern.setup_ms)
            .copied()
            .collect();
        delays.sort_by(f64::total_cmp);
        delays
    });
    let medians = [*old.get(old.len() / 2)?, *new.get(new.len() / 2)?];
    let held = |side, key| {
        let having = pair.having(side, key);
        let calls: usize = having
            .clone()
            .map(|instance| instance.1.pattern.calls)
            .sum();
        (calls > 0).then(|| having.map(|instance| instance.2.held_ms).sum::<f64>() / calls as f64)
    };
    let keys = first.keys().zip(&first.pattern.messages).take(last + 1);
    let growths = keys
        .filter_map(|(key, sent)| Some((key, sent, held(1, key)? - held(0, key).unwrap_or(0.0))));
    // How long a person takes to pick up is no delay.
    let is_by_person = |(key, sent, _): &(Key, &Sent, f64)| {
        first.pattern.kind.subject == Subject::Call
            && pair.node(key.0).is_end
            && (sent.stage == Stage::Final && sent.name.ends_with("/INVITE") || sent.name == "ANM")
    };
    let (by_people, by_machines): (Vec<_>, Vec<_>) = growths.partition(is_by_person);
    let shift = medians[1] - medians[0] - by_people.iter().map(|held| held.2).sum::<f64>();
    let are_apart = old.len().min(new.len()) >= MANY_CALLS
        && (old[old.len() * 9 / 10] < new[new.len() / 10]
            || new[new.len() * 9 / 10] < old[old.len() / 10]);
    let least = if are_apart {
        NOTABLE_IN_MANY_MS
    } else {
        NOTABLE_MS
    };
    let is_within_old = (old[0]..=old[old.len() - 1]).contains(&medians[1]) && !are_apart;
    if is_within_old || shift.abs() < least.max(NOTABLE_SHARE * medians[0].min(medians[1])) {
        return None;
    }
    let (key, _, node_delay) = (by_machines.into_iter())
        .max_by(|one, other| (one.2 * shift).total_cmp(&(other.2 * shift)))?;
    Some(Finding {
        difference: Difference::Delay {
            medians: medians.map(|median| median.round() as i64),
            node_delay: node_delay.round() as i64,
        },
        keys: [key; 2],
        members: [0; 2],
        count: [calls(pair); 2],
        is_own_doing: true,
        is_mix: false,
    })
}
