//! The least-cost alignment of a call's events with one path through a flow.
//!
//! A branch-and-bound search takes the steps in drawn order and tries the cheapest event first, so a conforming call
//! is settled in one descent. Order enters as a cost between steps of one lifeline, never as a position in a list.

use rustc_hash::FxHashMap;
use smallvec::SmallVec;

use super::contents::{Contents, Question};
use super::costs::Cost;
use super::costs::step::{ABSENT, BLEMISH, CONTENT, MISLINKED, ORDER_ERROR, UNCAUSED};
use super::{Budget, View};
use crate::flow::{FragmentKind, Order, Severity};
use crate::protocol::Name;

/// How many of the events that could be a step are tried.
const MAX_CHOICES: usize = 64;

/// A search that is not over after this many states drops what is clearly behind: a start with this much more misfit
/// than another that has matched as many of the same steps. An alignment with no misfit is never dropped.
const NARROWING: (usize, Cost) = (4000, ORDER_ERROR);

pub struct Alignment {
    /// The event of each visit.
    pub matched: Vec<Option<usize>>,
    /// The cost of the matches alone.
    pub misfit: Cost,
}

/// The visits of one name on one hop, and the events that could be them.
struct Class {
    events: SmallVec<[usize; 4]>,
    /// The absences that every alignment has. They cost nothing, which keeps the bound tight.
    unavoidable: usize,
    /// Something went wrong with one of its visits, so an earlier one may have taken an event that is not its own.
    troubled: bool,
}

/// A way to fill a visit, with the cost of the alignment up to and including it.
#[derive(Clone, Copy)]
struct Choice {
    cost: Cost,
    /// The least that it makes the later visits cost.
    sequel: Cost,
    misfit: Cost,
    event: Option<usize>,
    unavoidable: bool,
}

/// The latest events that the event of a visit has to follow.
#[derive(Default)]
struct Floors {
    /// That of an earlier visit of its own class.
    twin: Option<usize>,
    /// Those that it is an error, or earns a warning, to overtake.
    error: Option<usize>,
    warning: Option<usize>,
}

struct Search<'a, 'p> {
    view: &'a View<'a>,
    order: &'a Order<'a>,
    contents: &'a mut Contents<'p>,
    budget: &'a mut Budget,
    /// The visits that name a message.
    slots: Vec<usize>,
    class_of: Vec<usize>,
    successors: Vec<usize>,
    classes: Vec<Class>,
    matched: Vec<Option<usize>>,
    /// By visit: the latest event of it and of all the visits before.
    latest: Vec<Option<usize>>,
    used: Vec<bool>,
    /// For each leg that the flow names, the call's leg, once for each visit that is matched on it.
    legs: Vec<Vec<Option<u8>>>,
    best: (Cost, Vec<Choice>),
    /// The least misfit of any start, by its length and its matches.
    least: FxHashMap<(usize, usize), Cost>,
    states: usize,
}

pub fn align(
    view: &View,
    order: &Order,
    contents: &mut Contents,
    budget: &mut Budget,
) -> Alignment {
    let (classes, class_of) = classify(view, order);
    let mut search = Search {
        view,
        order,
        contents,
        budget,
        classes,
        successors: successors(order, &class_of),
        class_of,
        slots: order.named().map(|(visit, _)| visit).collect(),
        matched: vec![None; order.visits.len()],
        latest: vec![None; order.visits.len()],
        used: vec![false; view.events.len()],
        legs: vec![Vec::new(); order.flow.legs.len()],
        best: (Cost::MAX, Vec::new()),
        least: FxHashMap::default(),
        states: 0,
    };
    search.run();
    while search.best.0 > 0 && !search.budget.was_cut_short && search.widen() {
        search.run();
    }
    let mut matched = vec![None; order.visits.len()];
    search
        .slots
        .iter()
        .zip(&search.best.1)
        .for_each(|(&visit, choice)| matched[visit] = choice.event);
    Alignment {
        matched,
        misfit: search.best.1.iter().map(|choice| choice.misfit).sum(),
    }
}

/// By request in a loop: how many later visits of its class are sure to need a later event.
fn successors(order: &Order, class_of: &[usize]) -> Vec<usize> {
    let mut fragments = order.flow.fragments.iter();
    let has_par = fragments.any(|fragment| fragment.kind == FragmentKind::Par);
    let is_request =
        |&(visit, name): &(usize, Name)| !name.is_answer() && order.links[visit].answers.is_none();
    let (mut successors, mut counts) = (vec![0; order.visits.len()], FxHashMap::default());
    for (visit, _) in order.named().rev().filter(is_request) {
        // Two steps of a `par` come in either order.
        let step = has_par.then_some(order.visits[visit].step);
        let count = counts.entry((class_of[visit], step)).or_insert(0);
        if order.step(visit).in_loop {
            successors[visit] = *count;
        }
        *count += 1;
    }
    successors
}

fn classify(view: &View, order: &Order) -> (Vec<Class>, Vec<usize>) {
    let (mut numbers, mut classes, mut members) = (FxHashMap::default(), Vec::new(), Vec::new());
    let (mut class_of, mut kinds) = (vec![usize::MAX; order.visits.len()], Vec::new());
    let events = &view.events;
    for (visit, name) in order.named() {
        let (hop, acknowledged) = (
            order.hop(visit),
            order.links[visit]
                .acknowledges
                .and_then(|response| order.name(response)),
        );
        let acks_failure = acknowledged.is_some_and(Name::is_failure);
        let is_here = !view.is_in_other_stretch(order.visits[visit].step);
        class_of[visit] = *numbers
            .entry((hop, name, acks_failure, is_here))
            .or_insert_with(|| {
                let fits =
                    |&event: &usize| is_here && (acks_failure || !events[event].acks_failure);
                classes.push(Class {
                    events: view
                        .events_for(hop, name)
                        .iter()
                        .copied()
                        .filter(fits)
                        .collect(),
                    unavoidable: 0,
                    troubled: false,
                });
                members.push(0);
                kinds.push((name, hop.1));
                classes.len() - 1
            });
        members[class_of[visit]] += 1;
    }
    for ((class, members), (name, receiver)) in classes.iter_mut().zip(members).zip(kinds) {
        let position = class
            .events
            .iter()
            .filter(|&&event| !events[event].is_spare())
            .count();
        // What happened on a losing branch does not stand in for what the winner left out, or the tap lost.
        if position < class.events.len()
            && name != Name::BYE
            && position + view.lost_copies(name, receiver) >= members
        {
            class.events.retain(|&mut event| !events[event].is_spare());
        }
        class.unavoidable = members.saturating_sub(class.events.len());
    }
    (classes, class_of)
}

impl Search<'_, '_> {
    /// Depth first on an explicit stack, since a path may have more steps than a thread has frames.
    fn run(&mut self) {
        let mut untried = vec![self.choices(0, 0)];
        let mut taken: Vec<Choice> = Vec::new();
        // The matches and the misfit before each depth.
        let mut progress = vec![(0, 0)];
        self.least.clear();
        while let Some(depth) = untried.len().checked_sub(1) {
            if taken.len() > depth
                && let Some(choice) = taken.pop()
            {
                self.set(depth, choice, false);
            }
            let Some(choice) = untried[depth].pop().filter(|choice| {
                choice.cost + choice.sequel < self.best.0 && !self.budget.is_spent()
            }) else {
                untried.pop();
                continue;
            };
            if self
                .budget
                .look
                .is_some_and(|look| self.states > self.slots.len() + look)
                && !self.best.1.is_empty()
            {
                return self.budget.was_cut_short = true;
            }
            let (matches, misfit) = progress[depth];
            let reached = (
                matches + usize::from(choice.event.is_some()),
                misfit + choice.misfit,
            );
            if self.is_behind(depth, reached) {
                continue;
            }
            progress.truncate(depth + 1);
            progress.push(reached);
            self.set(depth, choice, true);
            taken.push(choice);
            if taken.len() == self.slots.len() {
                self.best = (choice.cost, taken.clone());
            } else {
                untried.push(self.choices(depth + 1, choice.cost));
            }
        }
    }

    fn is_behind(&mut self, depth: usize, (matches, misfit): (usize, Cost)) -> bool {
        self.states += 1;
        if self.budget.look.is_some() {
            return false;
        }
        let mut is_first = false;
        let least = self.least.entry((depth, matches)).or_insert_with(|| {
            is_first = true;
            misfit
        });
        let is_no_better = !is_first && misfit > 0 && misfit >= *least;
        *least = misfit.min(*least);
        // The allowance shrinks as the search goes on, and in the end only a better start is followed.
        is_no_better
            && self.states > NARROWING.0
            && misfit
                >= *least
                    + NARROWING
                        .1
                        .saturating_sub((self.states / NARROWING.0) as Cost * 2)
    }

    /// Lets the classes in trouble leave a visit empty by choice. Returns whether there are new ones.
    fn widen(&mut self) -> bool {
        let mut widened = false;
        for (&visit, choice) in self.slots.iter().zip(&self.best.1) {
            if choice.event.is_none() && !choice.unavoidable || choice.misfit >= UNCAUSED {
                for visit in [visit].into_iter().chain(self.order.links[visit].answers) {
                    let class = &self.classes[self.class_of[visit]];
                    let is_contested = |other: &usize| {
                        *other != visit
                            && self.classes[self.class_of[*other]]
                                .events
                                .iter()
                                .take(MAX_CHOICES)
                                .any(|event| class.events.binary_search(event).is_ok())
                    };
                    let rivals: Vec<_> = if class.troubled {
                        Vec::new()
                    } else {
                        self.slots.iter().copied().filter(is_contested).collect()
                    };
                    widened |= !rivals.is_empty();
                    rivals
                        .into_iter()
                        .chain([visit])
                        .for_each(|rival| self.classes[self.class_of[rival]].troubled = true);
                }
            }
        }
        widened
    }

    fn set(&mut self, depth: usize, choice: Choice, take: bool) {
        let visit = self.slots[depth];
        self.matched[visit] = choice.event.filter(|_| take);
        let before = depth
            .checked_sub(1)
            .and_then(|depth| self.latest[self.slots[depth]]);
        self.latest[visit] = before.max(self.matched[visit]);
        let unavoidable = &mut self.classes[self.class_of[visit]].unavoidable;
        match choice.event {
            Some(event) => {
                self.used[event] = take;
                match self.order.step(visit).leg {
                    Some(leg) if take => self.legs[leg].push(self.view.events[event].leg),
                    Some(leg) => drop(self.legs[leg].pop()),
                    None => {}
                }
            }
            None if choice.unavoidable && take => *unavoidable -= 1,
            None if choice.unavoidable => *unavoidable += 1,
            None => {}
        }
    }

    /// Cheapest last; among equals the earliest event is tried first.
    fn choices(&mut self, depth: usize, spent: Cost) -> SmallVec<[Choice; 2]> {
        let Some(&visit) = self.slots.get(depth) else {
            return SmallVec::new();
        };
        let Floors {
            twin,
            error,
            warning,
        } = self.floors(visit);
        let class = &self.classes[self.class_of[visit]];
        let (unavoidable, troubled) = (class.unavoidable > 0, class.troubled);
        let later = &class.events[class.events.partition_point(|&event| Some(event) <= twin)..];
        let events: SmallVec<[_; 4]> = later
            .iter()
            .copied()
            .filter(|&event| self.may_take(visit, event))
            .take(MAX_CHOICES)
            .collect();
        self.budget
            .spend(1 + events.len() + (depth + later.len()) / MAX_CHOICES);
        let mut choices = SmallVec::new();
        for event in events {
            let order = if error > Some(event) {
                ORDER_ERROR
            } else {
                BLEMISH * Cost::from(warning > Some(event))
            };
            let misfit = order + self.misfit(visit, event);
            choices.push(Choice {
                cost: spent + misfit,
                sequel: self.sequel(visit, event),
                misfit,
                event: Some(event),
                unavoidable: false,
            });
        }
        if choices.is_empty() || unavoidable || troubled {
            choices.push(Choice {
                cost: spent + if unavoidable { 0 } else { ABSENT },
                sequel: 0,
                misfit: 0,
                event: None,
                unavoidable,
            });
        }
        choices.sort_by_key(|choice: &Choice| choice.cost + choice.sequel);
        choices.reverse();
        choices
    }

    /// The rounds of a loop take their requests in turn, so to pass one by leaves a later round without.
    fn sequel(&self, visit: usize, event: usize) -> Cost {
        let class = &self.classes[self.class_of[visit]];
        let later = class.events.len() - class.events.partition_point(|&other| other <= event);
        ABSENT * self.successors[visit].saturating_sub(later + class.unavoidable) as Cost
    }

    fn floors(&self, visit: usize) -> Floors {
        let mut floors = Floors::default();
        let class = &self.classes[self.class_of[visit]];
        let Some(&first) = class.events.iter().find(|&&event| !self.used[event]) else {
            return floors;
        };
        // What is earlier than any event that this visit could take holds none of them back.
        let precedents = self.order.precedents(visit).rev();
        for (earlier, severity) in
            precedents.take_while(|&(earlier, _)| self.latest[earlier] > Some(first))
        {
            let floor = match severity {
                Severity::Error => &mut floors.error,
                Severity::Warning => &mut floors.warning,
            };
            if !self.order.may_overlap(visit, earlier) {
                *floor = self.matched[earlier].max(*floor);
            }
            if self.class_of[earlier] == self.class_of[visit]
                && self.order.links[visit].answers.is_none()
            {
                floors.twin = floors.twin.max(self.matched[earlier]);
            }
        }
        floors
    }

    fn may_take(&self, visit: usize, event: usize) -> bool {
        let (seen, links) = (&self.view.events[event], self.order.links[visit]);
        let in_transaction = links
            .answers
            .is_none_or(|request| self.matched[request] == seen.answers.seen());
        let acknowledges = match (
            links
                .acknowledges
                .and_then(|response| self.matched[response]),
            seen.acknowledges.seen(),
        ) {
            (Some(drawn), Some(actual)) => {
                drawn == actual || seen.name != Name::ACK && self.used[actual]
            }
            _ => true,
        };
        // A B2BUA may keep both the Call-ID and the tag, so an INVITE can open a second name on one leg.
        let on_leg = self
            .order
            .step(visit)
            .leg
            .is_none_or(|leg| match self.legs[leg].first() {
                Some(bound) => *bound == seen.leg,
                None => {
                    seen.opens
                        || self
                            .legs
                            .iter()
                            .all(|other| other.first() != Some(&seen.leg))
                }
            });
        // The BYE of a dialog that lost a fork is a step only where that dialog is drawn.
        let is_loser_drawn = || {
            let mut earlier = self.matched[..visit]
                .iter()
                .flatten()
                .map(|&other| &self.view.events[other]);
            earlier.any(|other| {
                other.is_spare()
                    && other.name.answers_invite()
                    && other.is_between(seen.from, seen.to)
            })
        };
        let in_dialog = !(seen.name == Name::BYE && seen.is_spare()) || is_loser_drawn();
        !self.used[event] && in_transaction && acknowledges && on_leg && in_dialog
    }

    fn misfit(&mut self, visit: usize, event: usize) -> Cost {
        let (order, events, links) = (self.order, &self.view.events, self.order.links[visit]);
        let event_of = |step| self.matched[order.latest(step, visit)?];
        let step = order.step(visit);
        let is_late = step.deadline.is_some_and(|deadline| {
            event_of(deadline.after).is_some_and(|after| {
                !self.contents.ask(Question::Within {
                    event,
                    after,
                    nanos: deadline.nanos,
                })
            })
        });
        let is_breached = events[event].failure_code.is_some() && !step.expects_failure()
            || step.checks.iter().any(|check| {
                self.contents
                    .breach(self.view, check, event, &event_of)
                    .is_some()
            });
        let is_uncaused = links.causes().any(|cause| self.matched[cause].is_none());
        let upstream = events[event]
            .passes_on
            .seen()
            .filter(|&upstream| events[upstream].from != events[upstream].to);
        let is_mislinked = links
            .relays
            .and_then(|drawn| self.matched[drawn])
            .zip(upstream)
            .is_some_and(|(drawn, actual)| drawn != actual);
        CONTENT * Cost::from(is_late || is_breached)
            + UNCAUSED * Cost::from(is_uncaused)
            + MISLINKED * Cost::from(is_mislinked)
            + BLEMISH * Cost::from(events[event].is_spare())
    }
}
