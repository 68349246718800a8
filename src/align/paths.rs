//! Chooses the branches, and the rounds of each loop, that fit a call best.
//!
//! Counting messages gives a bound on the cost of every path that starts a certain way, so only the paths that could
//! beat the best so far are aligned.

use std::ops::Range;

use rustc_hash::FxHashMap;

use super::contents::Contents;
use super::costs::Cost;
use super::costs::path::{ABSENT, LEFT_OUTSIDE, LEFT_OVER, LEFT_TEARDOWN, MISFIT, SLIGHT};
use super::search::{self, Alignment};
use super::{Budget, View};
use crate::flow::{Branch, Excuse, Flow, FragmentKind, Order, Path, Walk, Way};
use crate::trace::Purpose;

/// The events of one name between two parties.
struct Pool {
    /// What each costs if left over, cheapest first.
    costs: Vec<Cost>,
    /// Those from the flow's first step on, in time order.
    events: Vec<usize>,
    steps: Vec<usize>,
}

/// What a path has used so far.
#[derive(Clone)]
struct Tally {
    /// By pool.
    unused: Vec<usize>,
    used: usize,
    absent: Cost,
    /// By fragment: `used` when it was last entered.
    used_on_entry: FxHashMap<usize, usize>,
}

struct Chooser<'a> {
    view: &'a View<'a>,
    pools: Vec<Pool>,
    /// By step.
    pools_of: Vec<Vec<(usize, crate::protocol::Name)>>,
    absence: Vec<Cost>,
    /// By event: what it costs if left over.
    leftover: Vec<Cost>,
    /// By fragment: it is an `opt` that this call has no excuse to pass by.
    required: Vec<bool>,
}

pub fn best(view: &View, contents: &mut Contents, budget: &mut Budget) -> (Path, Alignment) {
    let flow = view.reference.flow;
    let chooser = Chooser::new(view, contents);
    let start = Tally {
        unused: chooser.pools.iter().map(|pool| pool.costs.len()).collect(),
        used: 0,
        absent: 0,
        used_on_entry: FxHashMap::default(),
    };
    let mut best = (
        Cost::MAX,
        Path::default(),
        Alignment {
            matched: Vec::new(),
            misfit: 0,
        },
    );
    // An untried way, with its bound and the number of decisions before it. Walks are redone rather than kept.
    let mut untried: Vec<(Cost, usize, Option<Way>)> = vec![(0, 0, None)];
    let mut decisions: Vec<Way> = Vec::new();
    while let Some((bound, depth, way)) = untried.pop().filter(|_| !budget.is_spent()) {
        if bound >= best.0 {
            continue;
        }
        decisions.truncate(depth);
        decisions.extend(way);
        let (mut walk, mut tally) = (Walk::new(flow), start.clone());
        let mut ways = chooser.advance(&mut walk, &mut tally, None);
        for &decision in &decisions {
            ways = chooser.advance(&mut walk, &mut tally, Some(decision));
        }
        budget.spend(decisions.len());
        while !ways.is_empty() && !budget.is_spent() {
            let mut bounds = chooser.bounds(&walk, &tally, &ways);
            budget.spend(ways.len() * (1 + chooser.pools.len() / 8));
            bounds.retain(|(bound, _)| *bound < best.0);
            let Some((_, way)) = bounds.pop() else { break };
            untried.extend(
                bounds
                    .into_iter()
                    .map(|(bound, way)| (bound, decisions.len(), Some(way))),
            );
            decisions.push(way);
            ways = chooser.advance(&mut walk, &mut tally, Some(way));
        }
        if walk.is_too_long() {
            budget.spend(usize::MAX);
        } else if ways.is_empty() {
            let order = Order::new(flow, &walk.path.visits);
            let alignment = search::align(view, &order, contents, budget);
            let cost = chooser.cost(&order, &alignment);
            if cost < best.0 {
                best = (cost, walk.path, alignment);
            }
        }
    }
    (best.1, best.2)
}

/// For the step that starts each branch, the cost of all the branch being absent. Leaving its message over is no
/// cheaper, or a long branch that breaks off early would count as not taken.
fn openings(flow: &Flow) -> FxHashMap<usize, Cost> {
    let branches = flow
        .fragments
        .iter()
        .flat_map(|fragment| &fragment.branches);
    let opening = |branch: &Branch| {
        let mut named = branch
            .steps
            .clone()
            .filter(|&step| !flow.steps[step].names().is_empty());
        Some((named.next()?, ABSENT * (1 + named.count() as Cost)))
    };
    branches.filter_map(opening).collect()
}

/// The step is in a branch that starts with a release, and so is about nothing else.
fn is_in_release(flow: &Flow, step: usize) -> bool {
    let branches = flow
        .fragments
        .iter()
        .flat_map(|fragment| &fragment.branches);
    branches
        .filter(|branch| branch.steps.contains(&step))
        .any(|branch| {
            let mut names = flow.steps[branch.steps.clone()]
                .iter()
                .flat_map(|step| step.names());
            names.next().is_some_and(|name| name.is_teardown())
        })
}

impl<'a> Chooser<'a> {
    fn new(view: &'a View<'a>, contents: &mut Contents) -> Self {
        let (steps, events) = (&view.reference.flow.steps, &view.events);
        let events_for = |step: usize| {
            let (names, hop) = (
                steps[step].names().iter(),
                (steps[step].from, steps[step].to),
            );
            names
                .flat_map(move |&name| view.events_for(hop, name))
                .copied()
        };
        let mut certain = (0..steps.len())
            .filter(|&step| steps[step].unconditional && !steps[step].names().is_empty());
        let first_event = |step: Option<usize>| events_for(step?).min();
        let (first, last) = (certain.next(), certain.next_back());
        let window =
            first_event(first).unwrap_or(0)..first_event(last.or(first)).unwrap_or(events.len());
        // Where the step of an excuse was not seen, nothing shows that the call lacks it.
        let mut is_excused = |excuse: &Excuse| {
            let mut seen = events_for(excuse.step).peekable();
            seen.peek().is_none()
                || seen.any(|event| {
                    contents
                        .breach(view, &excuse.check, event, &|_| None)
                        .is_none()
                })
        };
        let fragments = view.reference.flow.fragments.iter();
        let mut chooser = Self {
            required: fragments
                .map(|own| !own.unless.is_empty() && !own.unless.iter().any(&mut is_excused))
                .collect(),
            view,
            pools: Vec::new(),
            pools_of: vec![Vec::new(); steps.len()],
            absence: Vec::new(),
            leftover: vec![0; events.len()],
        };
        let last_substantive = view
            .visible()
            .rfind(|(_, event)| !event.is_routine() && event.name.protocol().carries_calls())
            .map(|(index, _)| index);
        let (mut numbers, openings) = (FxHashMap::default(), openings(view.reference.flow));
        for (index, event) in events
            .iter()
            .enumerate()
            .filter(|(index, _)| !view.hidden[*index])
        {
            let number = *numbers
                .entry((event.from, event.to, event.name))
                .or_insert_with(|| {
                    let mut steps: Vec<_> = view
                        .arrows_for(event)
                        .flat_map(|(_, arrow)| &arrow.steps)
                        .copied()
                        .collect();
                    steps.sort_unstable();
                    steps.dedup();
                    steps.iter().for_each(|&step| {
                        chooser.pools_of[step].push((chooser.pools.len(), event.name))
                    });
                    chooser.pools.push(Pool {
                        costs: Vec::new(),
                        events: Vec::new(),
                        steps,
                    });
                    chooser.pools.len() - 1
                });
            // Beyond either end of the steps that every call has, only what is drawn there counts.
            let drawn = &chooser.pools[number].steps;
            let is_at_an_end = index < window.start && drawn.first() < first.as_ref()
                || index >= window.end && drawn.last() > last.or(first).as_ref();
            let is_release_drawn = drawn
                .iter()
                .any(|&step| is_in_release(view.reference.flow, step));
            let is_hang_up = (is_at_an_end || window.contains(&index))
                && event.name.releases_call()
                && (is_release_drawn || Some(index) < last_substantive);
            let is_harmless = event.is_routine() && !is_hang_up
                || event.name.is_final_answer() && !event.refuses()
                || !window.contains(&index) && !is_at_an_end;
            chooser.leftover[index] = match () {
                () if chooser.pools[number].steps.is_empty() => 0,
                // A second answer to a fork is owed its ACK like the first.
                () if event.is_spare() && event.name.accepts_invite() => LEFT_OVER,
                () if matches!(event.purpose, Purpose::Spare | Purpose::Overtaken) => SLIGHT,
                () if is_harmless && event.purpose == Purpose::Teardown && !is_release_drawn => {
                    LEFT_TEARDOWN
                }
                () if is_harmless => LEFT_OUTSIDE,
                () if event.opens || !is_at_an_end => drawn
                    .iter()
                    .filter_map(|step| openings.get(step).copied())
                    .fold(LEFT_OVER, Cost::max),
                () => LEFT_OVER,
            };
            chooser.pools[number].costs.push(chooser.leftover[index]);
            chooser.pools[number]
                .events
                .extend((index >= window.start || is_at_an_end).then_some(index));
        }
        chooser
            .pools
            .iter_mut()
            .for_each(|pool| pool.costs.sort_unstable());
        let mut visible = FxHashMap::default();
        let absence = |step: &crate::flow::Step| {
            if *visible
                .entry((step.from, step.to))
                .or_insert_with(|| view.shows_hop((step.from, step.to)))
            {
                ABSENT
            } else {
                SLIGHT
            }
        };
        chooser.absence = steps.iter().map(absence).collect();
        chooser
    }

    /// Takes a way, goes on to the next decision, and counts what was passed.
    fn advance(&self, walk: &mut Walk, tally: &mut Tally, way: Option<Way>) -> Vec<Way> {
        let before = walk.path.visits.len();
        if let Some(Way::Enter { turn, .. }) = way {
            tally.used_on_entry.insert(turn.fragment, tally.used);
        }
        way.into_iter().for_each(|way| walk.take(way));
        let mut ways = walk.advance();
        if matches!(ways.first(), Some(Way::Enter { turn, .. }) if self.required[turn.fragment]) {
            ways.retain(|way| *way != Way::PassBy);
        }
        for visit in &walk.path.visits[before..] {
            let Some(name) = visit.name else { continue };
            match self.pools_of[visit.step]
                .iter()
                .find(|(pool, seen)| tally.unused[*pool] > 0 && name.accepts(*seen))
            {
                Some(&(pool, _)) => {
                    (tally.unused[pool], tally.used) = (tally.unused[pool] - 1, tally.used + 1)
                }
                None => tally.absent += self.absence[visit.step],
            }
        }
        ways
    }

    /// Whether any event is left that the way could use.
    fn is_promising(&self, tally: &Tally, way: Way) -> bool {
        // Outside loops, an event counted for an earlier step may turn out to be this one's.
        let has_event = |step: usize| {
            let is_once = !self.view.reference.flow.steps[step].in_loop;
            self.pools_of[step]
                .iter()
                .any(|(pool, _)| is_once || tally.unused[*pool] > 0)
        };
        match way {
            Way::PassBy => true,
            Way::Say { step, name } => self.pools_of[step]
                .iter()
                .any(|(pool, seen)| tally.unused[*pool] > 0 && name.accepts(*seen)),
            Way::Enter { turn, rounds } => {
                let fragment = &self.view.reference.flow.fragments[turn.fragment];
                let was_idle = rounds > 0
                    && matches!(fragment.kind, FragmentKind::Loop { .. })
                    && tally.used_on_entry.get(&turn.fragment) == Some(&tally.used);
                !was_idle && fragment.branches[turn.branch].steps.clone().any(has_event)
            }
        }
    }

    fn is_hidden(&self, way: Way) -> bool {
        let Way::Enter { turn, .. } = way else {
            return false;
        };
        let mut steps = self.view.reference.flow.fragments[turn.fragment].branches[turn.branch]
            .steps
            .clone();
        steps.any(|step| self.absence[step] == SLIGHT)
    }

    /// Inside a loop, a branch belongs to the round in which its first message came. Counts alone would leave every
    /// order of the rounds to be tried.
    fn keep_in_time(&self, tally: &Tally, ways: &mut Vec<Way>) {
        let fragments = &self.view.reference.flow.fragments;
        let Some(&Way::Enter { turn, .. }) = ways.first() else {
            return;
        };
        let start = fragments[turn.fragment].branches[0].steps.start;
        // A fragment comes after those that it encloses.
        let loops = fragments[turn.fragment + 1..]
            .iter()
            .filter(|outer| matches!(outer.kind, FragmentKind::Loop { .. }));
        let Some(round) = loops
            .flat_map(|outer| &outer.branches)
            .find(|round| round.steps.contains(&start))
        else {
            return;
        };
        let earliest = |steps: Range<usize>| {
            let pools = steps
                .flat_map(|step| &self.pools_of[step])
                .map(|&(pool, _)| (&self.pools[pool], tally.unused[pool]));
            pools
                .filter_map(|(pool, unused)| pool.events.get(pool.costs.len() - unused).copied())
                .min()
        };
        let first = |way: &Way| match way {
            Way::Enter { turn, .. } => {
                earliest(fragments[turn.fragment].branches[turn.branch].steps.clone())
            }
            _ => None,
        };
        let Some(soonest) = ways.iter().filter_map(first).min() else {
            return;
        };
        let next_round = earliest(round.steps.start..start).filter(|_| ways.contains(&Way::PassBy));
        ways.retain(|way| match way {
            Way::PassBy => next_round.is_none_or(|next| next <= soonest),
            _ => first(way) == Some(soonest) && next_round.is_none_or(|next| soonest <= next),
        });
    }

    /// The ways worth trying, with the least that each can cost; the best is last.
    fn bounds(&self, walk: &Walk, tally: &Tally, ways: &[Way]) -> Vec<(Cost, Way)> {
        let bound = |&way: &Way| {
            let (mut ahead, mut tally) = (walk.without_past(), tally.clone());
            let next = self.advance(&mut ahead, &mut tally, Some(way));
            (self.bound(&tally, ahead.horizon(&next)), way)
        };
        let (mut promising, empty): (Vec<Way>, Vec<Way>) =
            ways.iter().partition(|&&way| self.is_promising(tally, way));
        self.keep_in_time(tally, &mut promising);
        let mut bounds: Vec<_> = promising.iter().map(bound).collect();
        // Of the branches that nothing was seen of, one stands for those that the capture would show, and one for the rest.
        if !ways.contains(&Way::PassBy) {
            for hidden in [false, true] {
                let alike = empty.iter().filter(|&&way| self.is_hidden(way) == hidden);
                bounds.extend(alike.map(bound).min_by_key(|(bound, _)| *bound));
            }
        }
        // Where it costs no more, a loop leaves its messages to later steps rather than go round again.
        bounds.sort_by_key(|(bound, way)| (*bound, matches!(way, Way::Enter { rounds: 1.., .. })));
        bounds.reverse();
        bounds
    }

    fn bound(&self, tally: &Tally, horizon: usize) -> Cost {
        let steps = &self.view.reference.flow.steps;
        let per_pool = self.pools.iter().zip(&tally.unused).map(|(pool, &unused)| {
            let ahead = &pool.steps[pool.steps.partition_point(|&step| step < horizon)..];
            let room = if ahead.iter().any(|&step| steps[step].in_loop) {
                unused
            } else {
                ahead.len()
            };
            let owed = ahead
                .iter()
                .filter(|&&step| steps[step].unconditional && self.pools_of[step].len() == 1)
                .count();
            pool.costs[..unused.saturating_sub(room)]
                .iter()
                .sum::<Cost>()
                + ABSENT * owed.saturating_sub(unused) as Cost
        });
        let hopeless = (horizon..steps.len()).filter(|&step| {
            steps[step].unconditional
                && !steps[step].names().is_empty()
                && self.pools_of[step].is_empty()
        });
        tally.absent
            + per_pool.sum::<Cost>()
            + hopeless.map(|step| self.absence[step]).sum::<Cost>()
    }

    fn cost(&self, order: &Order, Alignment { matched, misfit }: &Alignment) -> Cost {
        let absence = |visit: usize| {
            matched[visit]
                .is_none()
                .then(|| self.absence[order.visits[visit].step])
        };
        let is_unexplained = |visit: usize| {
            absence(visit) == Some(ABSENT)
                && order.links[visit].relays.and_then(absence) == Some(SLIGHT)
        };
        let absent: Cost = order
            .named()
            .map(|(visit, _)| {
                absence(visit).unwrap_or(0) + MISFIT * ABSENT * Cost::from(is_unexplained(visit))
            })
            .sum();
        let used: Cost = matched
            .iter()
            .flatten()
            .map(|&event| self.leftover[event])
            .sum();
        absent + self.leftover.iter().sum::<Cost>() - used + MISFIT * SLIGHT * misfit
    }
}
