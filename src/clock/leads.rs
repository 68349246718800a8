//! Pairs the sightings of different taps, and places each tap roughly by them.

use rustc_hash::FxHashMap;

use super::Tap;
use super::bounds::{self, Bound, Force};
use super::sightings::{Kind, MAX_OF_TOPIC, Sighting, Sightings};
use crate::capture::SECOND;
use crate::timers::SIP_TIMEOUT;

/// Leads agree on an offset if they lie this close, since most nodes react at once.
const AGREEMENT: i64 = 2 * SECOND;
/// Half of T1: a message seen further apart than this was seen once and then as a retransmission.
const MAX_TRANSIT: i64 = SECOND / 4;
/// Two taps may stamp one packet this far apart, even when they share a clock.
const STAMPING: i64 = SECOND / 1000;

/// Evidence of an offset: one message of the `later` tap, and the messages of the `earlier` tap that it may repeat or
/// follow.
pub struct Lead {
    earlier: Tap,
    later: Tap,
    /// The gap to each of those messages. There are several where calls reuse a port or a number.
    gaps: Vec<i64>,
    tie: Tie,
}

/// How a message of one tap is related to a message of another.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Tie {
    Same {
        is_answer: bool,
    },
    /// It answers the other, or passes it on.
    Follows,
    /// Its sender learnt a key of the call, such as a media address, from the other.
    Prompted,
    /// They share such a key, and nothing shows which came first.
    Near,
}

pub fn between(taps: &[Sightings]) -> Vec<Lead> {
    let mut leads = Vec::new();
    for (later, sightings) in taps.iter().enumerate() {
        for (earlier, other) in taps.iter().enumerate().filter(|(other, _)| *other != later) {
            for (topic, here) in &sightings.by_topic {
                let Some(there) = other
                    .by_topic
                    .get(topic)
                    .filter(|there| there.len().max(here.len()) <= MAX_OF_TOPIC)
                else {
                    continue;
                };
                for sighting in here {
                    let ties = [Tie::Follows, Tie::Prompted, Tie::Near];
                    let same = match sighting.kind {
                        Kind::Message { is_answer } if earlier < later => {
                            Some(Tie::Same { is_answer })
                        }
                        _ => None,
                    };
                    leads.extend(same.into_iter().chain(ties).find_map(|tie| {
                        let is_same = matches!(tie, Tie::Same { .. });
                        // If this tap sees the cause's hop and lacks the cause, the other file is an earlier part of
                        // the same tap's capture, and says nothing of clocks.
                        let is_apart =
                            |cause: &&Sighting| is_same || !sightings.hops.contains(&cause.hop);
                        let causes = there
                            .iter()
                            .filter(|cause| tie.binds(cause, sighting))
                            .filter(is_apart);
                        let gaps: Vec<_> = causes
                            .map(|cause| bounds::gap((earlier, cause.time), (later, sighting.time)))
                            .collect();
                        let is_explained_here = matches!(tie, Tie::Prompted | Tie::Near)
                            && here.iter().any(|cause| tie.binds(cause, sighting));
                        (!gaps.is_empty() && !is_explained_here).then_some(Lead {
                            earlier,
                            later,
                            gaps,
                            tie,
                        })
                    }));
                }
            }
        }
    }
    leads
}

impl Tie {
    fn binds(self, cause: &Sighting, effect: &Sighting) -> bool {
        match (self, cause.kind, effect.kind) {
            (Self::Same { .. }, ..) => true,
            (Self::Follows, Kind::Stage(before), Kind::Stage(after)) => before < after,
            (Self::Prompted, _, Kind::Key { opens: true, .. }) => {
                cause.hop != effect.hop
                    && cause.hop.to == effect.hop.from
                    && !effect.hop.from.is_unspecified()
            }
            (Self::Near, _, Kind::Key { opens: true, .. }) => {
                cause.hop.protocol != effect.hop.protocol
            }
            _ => false,
        }
    }
}

impl Lead {
    /// The offsets of `tap` at which the two messages would be seen at one time.
    fn offsets_of(&self, tap: Tap, offsets: &[i64]) -> impl Iterator<Item = i64> {
        self.gaps.iter().map(move |&gap| match tap == self.later {
            true => offsets[self.earlier].saturating_add(gap),
            false => offsets[self.later].saturating_sub(gap),
        })
    }

    fn is_same(&self) -> bool {
        matches!(self.tie, Tie::Same { .. })
    }

    fn other_than(&self, tap: Tap) -> Option<Tap> {
        (self.later == tap)
            .then_some(self.earlier)
            .or((self.earlier == tap).then_some(self.later))
    }
}

/// Offsets that bring each call's messages together, and the bounds that the leads then give.
pub fn place(leads: &[Lead], given: &[i64], free: &[Tap]) -> (Vec<i64>, Vec<Bound>) {
    let (mut offsets, mut waiting, mut all) = (given.to_vec(), free.to_vec(), Vec::new());
    while !waiting.is_empty() {
        let to_placed = |tap: Tap| {
            let is_placed = |lead: &&Lead| {
                lead.other_than(tap)
                    .is_some_and(|other| !waiting.contains(&other))
            };
            leads.iter().filter(is_placed).collect::<Vec<_>>()
        };
        // The tap with most leads to those already placed goes next. A tap with none keeps its own clock.
        let each = waiting.iter().rev().map(|&tap| (tap, to_placed(tap)));
        let Some((tap, mut tap_leads)) = each.max_by_key(|(_, tap_leads)| tap_leads.len()) else {
            break;
        };
        waiting.retain(|other| *other != tap);
        // The taps share packets only if both saw requests and answers. A request alone may be a retransmission at the
        // start of a later file.
        let saw = |is_answer| {
            tap_leads
                .iter()
                .any(|lead| lead.tie == Tie::Same { is_answer })
        };
        let shares_packets = saw(true) && saw(false);
        tap_leads.retain(|lead| shares_packets || !lead.is_same());
        let voters = tap_leads
            .iter()
            .filter(|lead| lead.is_same() == shares_packets);
        if let Some(offset) = most_agreed(voters.copied(), tap, &offsets) {
            offsets[tap] = offset;
            all.extend(bounds_of(&tap_leads, &offsets));
            offsets[tap] = bounds::best_offset(&all, &offsets, tap);
        }
    }
    (offsets, all)
}

/// The offset that most leads agree on, and of several the nearest to the tap's own clock.
fn most_agreed<'a>(
    leads: impl Iterator<Item = &'a Lead>,
    tap: Tap,
    offsets: &[i64],
) -> Option<i64> {
    let mut votes: Vec<(i64, usize)> = leads
        .enumerate()
        .flat_map(|(voter, lead)| {
            lead.offsets_of(tap, offsets)
                .map(move |offset| (offset, voter))
        })
        .collect();
    votes.sort_unstable();
    let (mut voters, mut first) = (FxHashMap::<usize, usize>::default(), 0);
    let windows = votes.iter().enumerate().map(|(last, &(offset, voter))| {
        *voters.entry(voter).or_default() += 1;
        while offset.saturating_sub(votes[first].0) > AGREEMENT {
            let left = voters.remove(&votes[first].1).filter(|count| *count > 1);
            voters.extend(left.map(|count| (votes[first].1, count - 1)));
            first += 1;
        }
        (voters.len(), votes[first.midpoint(last)].0)
    });
    let best = windows
        .min_by_key(|&(voters, offset)| (usize::MAX - voters, offset.abs_diff(offsets[tap])));
    best.map(|(_, offset)| offset)
}

fn bounds_of(leads: &[&Lead], offsets: &[i64]) -> Vec<Bound> {
    let mut all = Vec::new();
    // By pair of taps: the least and the greatest gap of the packets that both saw.
    let mut shared = std::collections::BTreeMap::<(Tap, Tap), (i64, i64)>::new();
    let within = |(earlier, later), least: i64, most: i64| {
        [(earlier, later, least), (later, earlier, -most)].map(|(earlier, later, gap)| Bound {
            earlier,
            later,
            gap,
            force: Force::Certain,
        })
    };
    for &&Lead {
        earlier,
        later,
        ref gaps,
        tie,
    } in leads
    {
        let now = offsets[later].saturating_sub(offsets[earlier]);
        let Some(&nearest) = gaps.iter().min_by_key(|gap| gap.abs_diff(now)) else {
            continue;
        };
        let is_within = |span: i64| nearest.abs_diff(now) <= span.unsigned_abs();
        // Any of the call's messages with this key may have been the one that brought it, so the weakest bound is
        // taken.
        let loosest = gaps.iter().filter(|gap| nearest - AGREEMENT <= **gap).min();
        let bound = |gap: Option<&i64>, force| {
            gap.map(|&gap| Bound {
                earlier,
                later,
                gap,
                force,
            })
        };
        match tie {
            Tie::Same { .. } if is_within(MAX_TRANSIT) => {
                let (least, most) = shared.entry((earlier, later)).or_insert((nearest, nearest));
                (*least, *most) = (nearest.min(*least), nearest.max(*most));
            }
            Tie::Follows => all.extend(bound(gaps.iter().min(), Force::Certain)),
            Tie::Prompted | Tie::Near if is_within(AGREEMENT) => {
                all.extend(bound(
                    loosest.filter(|_| tie == Tie::Prompted),
                    Force::Likely,
                ));
                // The two cannot be further apart than this, or the transaction would have timed out.
                all.extend(within(
                    (earlier, later),
                    nearest - SIP_TIMEOUT,
                    nearest + SIP_TIMEOUT,
                ));
            }
            _ => {}
        }
    }
    for (taps, (least, most)) in shared {
        all.extend(within(taps, least - STAMPING, most + STAMPING));
    }
    all
}
