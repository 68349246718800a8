//! Pairs like calls with like, so that another mix of traffic is no change.

use std::collections::{BTreeMap, BTreeSet};

use super::pair::Pair;
use super::results::Fate;
use super::{Comparison, Unpaired};
use crate::behaviour::profile::{Kind, Pattern, Profile};

/// The calls of one kind on one side, the commonest pattern first.
struct Group<'a> {
    kind: &'a Kind,
    patterns: Vec<(&'a Profile, &'a Pattern)>,
    /// The labels of the commonest, each as often as it has them.
    labels: BTreeSet<(&'a str, usize)>,
}

fn groups<'a>(profiles: &[&'a Profile]) -> Vec<Group<'a>> {
    let mut kinds: BTreeMap<&Kind, Vec<_>> = BTreeMap::new();
    for &profile in profiles {
        for pattern in profile
            .patterns
            .iter()
            .filter(|pattern| !pattern.messages.is_empty())
        {
            kinds
                .entry(&pattern.kind)
                .or_default()
                .push((profile, pattern));
        }
    }
    let group = |(kind, mut patterns): (_, Vec<(_, &'a Pattern)>)| {
        patterns.sort_by_key(|(_, pattern)| std::cmp::Reverse(pattern.calls));
        let mut labels: Vec<_> = patterns[0]
            .1
            .messages
            .iter()
            .map(|sent| sent.label.as_str())
            .collect();
        labels.sort_unstable();
        let alike = labels.chunk_by(|one, other| one == other);
        Group {
            kind,
            labels: alike
                .flat_map(|group_labels| group_labels.iter().copied().zip(0..))
                .collect(),
            patterns,
        }
    };
    kinds.into_iter().map(group).collect()
}

impl Group<'_> {
    fn calls(&self) -> usize {
        self.patterns.iter().map(|(_, pattern)| pattern.calls).sum()
    }

    fn has_failed(&self) -> bool {
        Fate::of(self.kind).is_failure()
    }

    fn asks_as(&self, other: &Group) -> bool {
        let [one, other] = [self, other].map(|group| (group.kind.subject, &group.kind.opening));
        one == other
    }

    fn shares_parties_with(&self, other: &Group) -> bool {
        let [ours, theirs] = [self, other].map(|group| {
            let all = group
                .patterns
                .iter()
                .flat_map(|(_, pattern)| &pattern.parties);
            all.collect::<BTreeSet<_>>()
        });
        !ours.is_disjoint(&theirs)
    }

    /// What the ends did counts most, since the network's part is what may have changed.
    fn distance(&self, other: &Group) -> (bool, usize, usize) {
        let scripts = [self, other].map(|group| BTreeSet::from_iter(&group.kind.script));
        (
            self.kind.is_emergency != other.kind.is_emergency,
            scripts[0].symmetric_difference(&scripts[1]).count(),
            self.labels.symmetric_difference(&other.labels).count(),
        )
    }

    fn unpaired(&self) -> Unpaired {
        let Kind {
            opening,
            script,
            is_emergency,
            ..
        } = self.kind;
        let others = script.iter().filter(|label| *label != opening).cloned();
        let emergency = if *is_emergency { "emergency " } else { "" };
        let words = [
            format!("{emergency}{opening}"),
            Fate::of(self.kind).to_string(),
        ];
        Unpaired {
            kind: Vec::from_iter(words.into_iter().chain(others)).join(", "),
            calls: self.calls(),
            example: self.patterns[0].1.example.clone(),
        }
    }
}

/// The old group that a kind of call new to this side has come from. With none, it is only more traffic.
fn forerunner(group: &Group, old: &[Group], is_gone: &[bool]) -> Option<usize> {
    let alike = || (0..old.len()).filter(|&place| old[place].asks_as(group));
    let nearest = |places: &mut dyn Iterator<Item = usize>| {
        places.min_by_key(|&place| (old[place].distance(group), !is_gone[place]))
    };
    let is_mixed = alike().any(|place| !is_gone[place]);
    if group.has_failed() {
        // The same parties used to get through every time.
        let of_parties = || alike().filter(|&place| old[place].shares_parties_with(group));
        let was_sound = of_parties().all(|place| !old[place].has_failed());
        return nearest(&mut alike().filter(|&place| is_gone[place]))
            .or_else(|| nearest(&mut of_parties().filter(|_| was_sound)));
    }
    nearest(&mut alike()).filter(|&place| {
        let other = &old[place];
        let is_other_test = other.kind.is_emergency != group.kind.is_emergency
            || other.kind.outcome != group.kind.outcome
                && other.kind.script != group.kind.script
                && !other.has_failed();
        is_gone[place] && !(is_mixed && is_other_test)
    })
}

/// Notes in `comparison` how many calls are paired, and which are not.
pub fn pair<'a>(
    old: &[&'a Profile],
    new: &'a Profile,
    comparison: &mut Comparison,
) -> Vec<Pair<'a>> {
    let (old, new) = (groups(old), groups(&[new]));
    let twin = |group: &Group, others: &[Group]| {
        (others.binary_search_by_key(&group.kind, |other| other.kind)).ok()
    };
    let is_gone: Vec<_> = old
        .iter()
        .map(|group| twin(group, &new).is_none())
        .collect();
    let (mut pairs, mut is_paired) = (Vec::new(), vec![false; old.len()]);
    for group in &new {
        match twin(group, &old).or_else(|| forerunner(group, &old, &is_gone)) {
            Some(place) => {
                is_paired[place] = true;
                comparison.compared[1] += group.calls();
                pairs.push(Pair::new([&old[place].patterns, &group.patterns]));
            }
            None => comparison.unpaired[1].push(group.unpaired()),
        }
    }
    for (group, is_paired) in old.iter().zip(is_paired) {
        match is_paired {
            true => comparison.compared[0] += group.calls(),
            false => comparison.unpaired[0].push(group.unpaired()),
        }
    }
    pairs
}
