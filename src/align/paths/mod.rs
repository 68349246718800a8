//! Chooses the branches, and the rounds of each loop, that fit a call best.
//!
//! Counting messages gives a bound on the cost of every path that starts a certain way, so only the paths that could
//! beat the best so far are aligned.

mod branches;
mod pools;

use std::ops::Range;

use rustc_hash::FxHashMap;

use super::contents::Contents;
use super::costs::Cost;
use super::costs::path::{ABSENT, MISFIT, SLIGHT, WRONG_BRANCH};
use super::search::{self, Alignment};
use super::{Budget, View};
use crate::flow::{Excuse, FragmentKind, Order, Path, Step, Walk, Way};
use crate::protocol::Name;
use pools::Pool;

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
    pools_of: Vec<Vec<(usize, Name)>>,
    /// By step: what it costs if absent.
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
            let cost = chooser.cost(&order, &alignment)
                + WRONG_BRANCH * branches::disowned(view, &order, &alignment.matched, contents);
            if cost < best.0 {
                best = (cost, walk.path, alignment);
            }
        }
    }
    (best.1, best.2)
}

impl<'a> Chooser<'a> {
    fn new(view: &'a View<'a>, contents: &mut Contents) -> Self {
        let flow = view.reference.flow;
        // Where the step of an excuse was not seen, nothing shows that the call lacks it.
        let mut is_excused = |excuse: &Excuse| {
            let mut seen = view.events_for_step(excuse.step).peekable();
            seen.peek().is_none()
                || seen.any(|event| {
                    contents
                        .breach(view, &excuse.check, event, &|_| None)
                        .is_none()
                })
        };
        let required = flow.fragments.iter().map(|fragment| {
            !fragment.unless.is_empty() && !fragment.unless.iter().any(&mut is_excused)
        });
        let (pools, leftover) = pools::sort(view);
        let mut pools_of = vec![Vec::new(); flow.steps.len()];
        for (number, pool) in pools.iter().enumerate() {
            pool.steps
                .iter()
                .for_each(|&step| pools_of[step].push((number, pool.name)));
        }
        let mut shown = FxHashMap::default();
        let absence = |step: &Step| {
            let hop = (step.from, step.to);
            if *shown.entry(hop).or_insert_with(|| view.shows_hop(hop)) {
                ABSENT
            } else {
                SLIGHT
            }
        };
        Self {
            view,
            pools,
            pools_of,
            absence: flow.steps.iter().map(absence).collect(),
            leftover,
            required: required.collect(),
        }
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
