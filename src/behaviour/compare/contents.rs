//! Fields that a node sends otherwise, in a message that both sides have.

use std::collections::{BTreeMap, BTreeSet};

use super::pair::{Key, Member, Pair};
use super::{Difference, Finding};
use crate::behaviour::fields::{HOLES, is_in_document, is_within};
use crate::behaviour::masks::{VARIES, are_alike, are_alike_but_for_owners};
use crate::behaviour::profile::{Sent, Stage};
use crate::secret::Shown;

/// With fewer calls, the old side cannot show that a value is fixed which varies on the new side.
const ENOUGH_CALLS: usize = 3;

type Value<'a> = Option<&'a Shown>;

/// What a node did with a field in some of the calls.
#[derive(Clone, Copy)]
struct Use<'a> {
    received: Value<'a>,
    sent: Value<'a>,
    calls: usize,
    /// The first member of the pair that has it.
    member: usize,
}

/// One message in the calls of one side.
#[derive(Default)]
struct Tally<'a> {
    fields: BTreeMap<&'a str, Vec<Use<'a>>>,
    /// The members that have the message, with the calls that were read in each.
    members: Vec<(usize, usize)>,
}

fn is_alike(one: Value, other: Value) -> bool {
    (one.zip(other)).map_or(one == other, |(one, other)| are_alike(one, other))
}

fn calls<'a>(uses: impl IntoIterator<Item = &'a Use<'a>>) -> usize {
    uses.into_iter().map(|usage| usage.calls).sum()
}

impl<'a> Tally<'a> {
    /// Of the messages that are passed on, or of the others. With `None`, of all, and without what was received.
    fn of(pair: &Pair<'a>, side: usize, key: Key<'a>, is_passed_on: Option<bool>) -> Self {
        let mut tally = Self::default();
        for (place, member, sent) in pair.having(side, key) {
            if is_passed_on.is_some_and(|wanted| wanted != sent.source.is_some()) {
                continue;
            }
            tally.members.push((place, member.pattern.read));
            for &(reading, calls) in &sent.readings {
                let reading = &member.profile.readings[reading];
                tally.fields.entry(&reading.field).or_default().push(Use {
                    received: reading.received.as_ref().filter(|_| is_passed_on.is_some()),
                    sent: reading.sent.as_ref(),
                    calls,
                    member: place,
                });
            }
        }
        tally
    }

    /// Each distinct use of a field once. The calls that lack the field are one of them.
    fn uses(&self, field: &str) -> Vec<Use<'a>> {
        let listed = self.fields.get(field).map_or(&[][..], Vec::as_slice);
        let mut with: BTreeMap<usize, usize> = BTreeMap::new();
        for usage in listed {
            *with.entry(usage.member).or_default() += usage.calls;
        }
        let without = self.members.iter().map(|&(member, read)| Use {
            received: None,
            sent: None,
            calls: read.saturating_sub(with.get(&member).copied().unwrap_or(0)),
            member,
        });
        let mut distinct: BTreeMap<_, Use> = BTreeMap::new();
        for usage in listed
            .iter()
            .copied()
            .chain(without)
            .filter(|usage| usage.calls > 0)
        {
            let same = distinct.entry((usage.received, usage.sent));
            same.or_insert(Use { calls: 0, ..usage }).calls += usage.calls;
        }
        distinct.into_values().collect()
    }
}

impl Use<'_> {
    fn is_passed_on(&self) -> bool {
        self.sent.is_some() && self.sent == self.received
    }
}

/// The old use that a new one departs from, and whether the two had the same input. `peers` are the new uses with its
/// input, itself among them.
fn departure<'a>(new: &Use, peers: &[&Use], old: &[Use<'a>]) -> Option<(Use<'a>, bool)> {
    let is_fixed_input = new.received.is_none_or(|input| input.as_str() != VARIES);
    let same: Vec<_> = (old.iter())
        .filter(|usage| is_fixed_input && is_alike(usage.received, new.received))
        .collect();
    let Some(&&first) = same.first() else {
        // The input is new, so only a field that was always passed on, or always taken out, says what to expect.
        let mut received = old.iter().filter(|usage| usage.received.is_some());
        let first = *received.clone().next().filter(|_| new.received.is_some())?;
        let departs = received.clone().all(Use::is_passed_on) && !new.is_passed_on()
            || received.clone().all(|usage| usage.sent.is_none()) && new.sent.is_some()
            || received.all(|usage| usage.sent.is_some()) && new.sent.is_none();
        return departs.then_some((first, false));
    };
    let departs = if same.iter().any(|usage| is_alike(usage.sent, new.sent)) {
        false
    } else if same
        .iter()
        .all(|usage| usage.sent.is_some() != new.sent.is_some())
    {
        true
    } else {
        let is_steady = peers.iter().all(|usage| is_alike(usage.sent, new.sent));
        same.iter().all(|usage| is_alike(usage.sent, first.sent))
            && (is_steady || first.is_passed_on() || calls(same.iter().copied()) >= ENOUGH_CALLS)
    };
    departs.then_some((first, true))
}

fn of_fields<'a>(pair: &Pair<'a>, key: Key<'a>, [old, new]: &[Tally<'a>; 2]) -> Vec<Finding<'a>> {
    let mut findings: Vec<Finding> = Vec::new();
    let fields: BTreeSet<_> = old.fields.keys().chain(new.fields.keys()).collect();
    let has_holes = fields.contains(&&HOLES);
    for field in fields
        .into_iter()
        .filter(|candidate| !has_holes || is_in_document(candidate))
    {
        let (before, now) = (old.uses(field), new.uses(field));
        for usage in &now {
            let peers: Vec<_> = now
                .iter()
                .filter(|peer| peer.received == usage.received)
                .collect();
            let Some((was, is_same_input)) = departure(usage, &peers, &before) else {
                continue;
            };
            // Another phone may be behind a NAT, or have a number for a name.
            let is_other_phone = (was.sent.zip(usage.sent))
                .is_some_and(|(was, is)| are_alike_but_for_owners(was, is));
            let as_before = |peer: &&Use| before.iter().any(|old| is_alike(old.sent, peer.sent));
            let could = now
                .iter()
                .filter(|peer| peer.received.is_some() == usage.received.is_some());
            findings.push(Finding {
                difference: Difference::Field {
                    field: (*field).to_owned(),
                    values: match is_same_input || !was.is_passed_on() {
                        true => [was.sent.cloned(), usage.sent.cloned()],
                        false => [usage.received.cloned(), usage.sent.cloned()],
                    },
                    is_passed_on: [was.is_passed_on(), usage.is_passed_on()],
                    is_received: usage.received.is_some(),
                },
                keys: [key; 2],
                members: [was.member, usage.member],
                count: [usage.calls, calls(could)],
                is_own_doing: is_same_input && usage.received.is_some(),
                is_mix: pair.node(key.0).is_end && (is_other_phone || peers.iter().any(as_before)),
            });
        }
    }
    without_inner_fields(findings)
}

/// What is inside a field comes and goes with it.
fn without_inner_fields(mut findings: Vec<Finding>) -> Vec<Finding> {
    let comes_or_goes = |finding: &Finding| match &finding.difference {
        Difference::Field { field, values, .. } => {
            let is_void =
                |value: &Option<Shown>| value.as_deref().is_none_or(|text| text == "declined");
            values.iter().any(is_void).then(|| field.clone())
        }
        _ => None,
    };
    let outer: BTreeSet<_> = findings.iter().filter_map(comes_or_goes).collect();
    // A codec's lines come and go with its place in the list.
    let lists = findings
        .iter()
        .filter_map(|finding| finding.difference.field());
    let lists: Vec<_> = lists
        .filter(|listed| listed.ends_with("/codecs"))
        .map(str::to_owned)
        .collect();
    findings.retain(|finding| {
        comes_or_goes(finding).is_none_or(|field| {
            let mut around = field
                .match_indices(['/', ';'])
                .map(|(end, _)| &field[..end]);
            !around.any(|inner| outer.contains(inner))
                && !lists
                    .iter()
                    .any(|list| *list != field && is_within(&field, list))
        })
    });
    findings
}

fn of_message<'a>(pair: &Pair<'a>, key: Key<'a>) -> Vec<Finding<'a>> {
    let tallies = |is_passed_on| [0, 1].map(|side| Tally::of(pair, side, key, is_passed_on));
    let has_both = |both: &[Tally; 2]| both.iter().all(|tally| !tally.members.is_empty());
    let alike: Vec<_> = [Some(false), Some(true)]
        .map(tallies)
        .into_iter()
        .filter(has_both)
        .collect();
    if !alike.is_empty() {
        return (alike
            .iter()
            .flat_map(|tallies| of_fields(pair, key, tallies)))
        .collect();
    }
    let [Some(old), Some(new)] = [0, 1].map(|side| pair.having(side, key).next()) else {
        return Vec::new();
    };
    let findings = of_fields(pair, key, &tallies(None));
    // The tap may have lost the message that this one passes on.
    let is_lost = |(_, member, sent): (_, &Member, &Sent)| {
        member
            .pattern
            .excused
            .contains(&(sent.from, sent.name.clone()))
    };
    if new.2.stage == Stage::Request || findings.is_empty() || is_lost(old) || is_lost(new) {
        return findings;
    }
    let calls = pair
        .having(1, key)
        .map(|instance| instance.1.pattern.calls)
        .sum();
    vec![Finding {
        difference: Difference::Author {
            is_itself: new.2.source.is_none(),
        },
        keys: [key; 2],
        members: [old.0, new.0],
        count: [calls; 2],
        is_own_doing: true,
        is_mix: false,
    }]
}

pub fn findings<'a>(pair: &Pair<'a>) -> Vec<Finding<'a>> {
    pair.keys(1).flat_map(|key| of_message(pair, key)).collect()
}
