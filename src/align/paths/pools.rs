//! Sorts a call's events by the steps that they could be, and prices each for the paths that leave it over.

use std::ops::Range;

use rustc_hash::FxHashMap;

use crate::align::View;
use crate::align::costs::Cost;
use crate::align::costs::path::{ABSENT, LEFT_OUTSIDE, LEFT_OVER, LEFT_TEARDOWN, SLIGHT};
use crate::flow::{Branch, Flow};
use crate::protocol::Name;
use crate::trace::{Event, EventId, Purpose};

/// The events of one name between two parties.
pub struct Pool {
    pub name: Name,
    /// What each costs if left over, cheapest first.
    pub costs: Vec<Cost>,
    /// Those from the flow's first step on, in time order.
    pub events: Vec<usize>,
    pub steps: Vec<usize>,
}

/// The stretch of a call that lies between the first and the last of the steps that every call has.
struct Core {
    first: Option<usize>,
    last: Option<usize>,
    events: Range<EventId>,
}

impl Core {
    fn of(view: &View) -> Self {
        let steps = &view.reference.flow.steps;
        let mut certain = (0..steps.len())
            .filter(|&step| steps[step].unconditional && !steps[step].names().is_empty())
            .filter(|&step| !view.is_in_other_stretch(step));
        let first = certain.next();
        let last = certain.next_back().or(first);
        let first_event = |step: Option<usize>| view.events_for_step(step?).min();
        Self {
            first,
            last,
            events: first_event(first).unwrap_or(0)..first_event(last).unwrap_or(view.events.len()),
        }
    }

    /// Beyond either end, only what is drawn there counts.
    fn is_drawn_beyond(&self, event: EventId, steps: &[usize]) -> bool {
        event < self.events.start && steps.first() < self.first.as_ref()
            || event >= self.events.end && steps.last() > self.last.as_ref()
    }
}

struct Prices<'a> {
    flow: &'a Flow,
    core: Core,
    openings: FxHashMap<usize, Cost>,
    last_substantive: Option<EventId>,
}

impl Prices<'_> {
    /// `steps` are those that the event could be.
    fn if_left_over(&self, id: EventId, event: &Event, steps: &[usize]) -> Cost {
        let is_at_an_end = self.core.is_drawn_beyond(id, steps);
        let is_in_flow = is_at_an_end || self.core.events.contains(&id);
        let is_release_drawn = || steps.iter().any(|&step| is_in_release(self.flow, step));
        let is_hang_up =
            event.name.releases_call() && (is_release_drawn() || Some(id) < self.last_substantive);
        let is_harmless = !is_in_flow
            || event.is_routine() && !is_hang_up
            || event.name.is_final_answer() && !event.refuses();
        match event.purpose {
            _ if steps.is_empty() => 0,
            // A second answer to a fork is owed its ACK like the first.
            Purpose::Spare if event.name.accepts_invite() => LEFT_OVER,
            Purpose::Spare | Purpose::Overtaken => SLIGHT,
            Purpose::Teardown if is_harmless && !is_release_drawn() => LEFT_TEARDOWN,
            _ if is_harmless => LEFT_OUTSIDE,
            _ if event.opens || !is_at_an_end => steps
                .iter()
                .filter_map(|step| self.openings.get(step).copied())
                .fold(LEFT_OVER, Cost::max),
            _ => LEFT_OVER,
        }
    }
}

/// The pools, and by event what it costs if left over.
pub fn sort(view: &View) -> (Vec<Pool>, Vec<Cost>) {
    let is_substantive = |(_, event): &(EventId, &Event)| {
        !event.is_routine() && event.name.protocol().carries_calls()
    };
    let prices = Prices {
        flow: view.reference.flow,
        core: Core::of(view),
        openings: openings(view.reference.flow),
        last_substantive: view.visible().rfind(is_substantive).map(|(id, _)| id),
    };
    let (mut pools, mut leftover) = (Vec::new(), vec![0; view.events.len()]);
    let mut numbers = FxHashMap::default();
    for (id, event) in view.visible() {
        let number = *numbers
            .entry((event.from, event.to, event.name))
            .or_insert_with(|| {
                let mut steps: Vec<_> = view
                    .arrows_for(event)
                    .flat_map(|(_, arrow)| &arrow.steps)
                    .copied()
                    .filter(|&step| !view.is_in_other_stretch(step))
                    .collect();
                steps.sort_unstable();
                steps.dedup();
                pools.push(Pool {
                    name: event.name,
                    costs: Vec::new(),
                    events: Vec::new(),
                    steps,
                });
                pools.len() - 1
            });
        let pool = &mut pools[number];
        leftover[id] = prices.if_left_over(id, event, &pool.steps);
        pool.costs.push(leftover[id]);
        if id >= prices.core.events.start || prices.core.is_drawn_beyond(id, &pool.steps) {
            pool.events.push(id);
        }
    }
    pools.iter_mut().for_each(|pool| pool.costs.sort_unstable());
    (pools, leftover)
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
