//! Makes calls differ as real ones do. Each choice is seeded, so a command always writes the same bytes.

use std::collections::BTreeMap;

use fastrand::Rng;

use super::Plan;
use super::schedule::{Fault, HOP, Schedule, TICK};
use super::script::Source;
use crate::flow::{Branch, Flow, Fragment, FragmentKind, Path, Walk, Way};
use crate::protocol::Name;

const WALKS: u64 = 32;
/// A loop is gone round no more often than this, unless its guard demands it.
const MOST_ROUNDS: usize = 3;

/// The usual path, and others taken at random. An `opt` that only a check excuses is always taken.
pub fn paths(flow: &Flow, usual: Path) -> Vec<Path> {
    let mut paths = vec![usual];
    for mut random in (0..WALKS).map(Rng::with_seed) {
        let mut answers = BTreeMap::new();
        let path = Walk::steered(flow, |ways| match ways[0] {
            Way::Enter {
                rounds: MOST_ROUNDS..,
                ..
            } => ways[ways.len() - 1],
            Way::Enter { turn, .. } if !flow.fragments[turn.fragment].unless.is_empty() => ways[0],
            // A load has whole calls, though a flow may let the capture begin later.
            Way::Enter { turn, .. }
                if ways.contains(&Way::PassBy)
                    && is_prior_setup(flow, &flow.fragments[turn.fragment].branches[0]) =>
            {
                ways[0]
            }
            // A question that is asked twice gets one answer.
            Way::Enter { turn, .. }
                if let Fragment {
                    kind: FragmentKind::Alt,
                    branches,
                    ..
                } = &flow.fragments[turn.fragment]
                    && !branches[0].guard.is_empty() =>
            {
                let choice = *answers
                    .entry(&branches[0].guard)
                    .or_insert_with(|| random.usize(..ways.len()));
                ways[choice % ways.len()]
            }
            _ => ways[random.usize(..ways.len())],
        });
        let has_messages = path.visits.iter().any(|visit| visit.name.is_some());
        if has_messages
            && !path.is_too_long()
            && paths.iter().all(|known| known.visits != path.visits)
        {
            paths.push(path);
        }
    }
    paths
}

/// It sets up a leg before the first step that every call has.
fn is_prior_setup(flow: &Flow, branch: &Branch) -> bool {
    flow.steps[..branch.steps.start]
        .iter()
        .all(|step| !step.unconditional)
        && flow.steps[branch.steps.clone()]
            .iter()
            .any(|step| step.names().contains(&Name::INVITE))
}

/// A faulty call lacks one step that every call must have.
pub fn schedule(plan: &Plan, call: u32, hold: i64, is_faulty: bool) -> Schedule {
    let random = &mut Rng::with_seed(call.into());
    let order = plan.order();
    let lines = &plan.script.lines;
    let is_owed = |&line: &usize| {
        lines[line]
            .visit()
            .is_some_and(|visit| order.step(visit).unconditional)
    };
    let owed: Vec<_> = (0..lines.len()).filter(is_owed).skip(1).collect();
    let fault = random.choice(owed).filter(|_| is_faulty).map(Fault::Omit);
    let hold = (hold / 2 + random.i64(0..=hold)) / TICK * TICK;
    let mut schedule = Schedule::new(&plan.script, &order, hold, fault.as_slice());
    // A node that answers quickly need not send 100 Trying.
    schedule.sent.retain(|&(_, line)| {
        !(lines[line].source == Source::Reflex
            && lines[line].name.is_trying()
            && random.u8(..4) == 0)
    });
    if plan.flow.steps.iter().all(|step| step.deadline.is_none()) {
        race(plan, &mut schedule, random);
    }
    schedule
}

/// Each node keeps its own order and takes its own time, so messages that have no node in common may change places.
fn race(plan: &Plan, schedule: &mut Schedule, random: &mut Rng) {
    let mut busy_until = vec![0; plan.flow.participants.len()];
    let mut before = 0;
    for (time, index) in &mut schedule.sent {
        let line = &plan.script.lines[*index];
        let is_after_pause = *time - before > HOP;
        before = *time;
        let is_prompted = line.answers.or(line.copies).is_some() || !line.needs.is_empty();
        if is_prompted && !is_after_pause {
            let ready = busy_until[line.from].max(busy_until[line.to]);
            *time = ready + random.i64(1..=HOP / TICK) * TICK;
        } else {
            // What starts by itself keeps its time, and nothing later in the script overtakes it.
            busy_until.fill(*time);
        }
        (busy_until[line.from], busy_until[line.to]) = (*time, *time);
    }
    schedule.sent.sort_by_key(|&(time, _)| time);
}
