//! A machine accepts just the lifelines that walking every path gives.

use std::collections::BTreeSet;

use super::{all_paths, random_flow};
use crate::flow::{Flow, Machine, Move, Role, StateKind, Visit};

/// Lifelines are compared up to this many messages, which as many rounds of each loop are enough to reach.
const LONGEST: usize = 3;

type Lifelines = BTreeSet<Vec<usize>>;

/// Moves a token through the machine, and one through each branch of a fork, in every possible way.
fn by_machine(machine: &Machine) -> Lifelines {
    let leaving = |state| {
        machine
            .transitions
            .iter()
            .filter(move |transition| transition.from == state)
    };
    let (mut seen, mut waiting, mut accepted) = (
        BTreeSet::new(),
        vec![(vec![0], Vec::new())],
        Lifelines::new(),
    );
    while let Some((mut tokens, steps)) = waiting.pop() {
        tokens.sort_unstable();
        if steps.len() > LONGEST || !seen.insert((tokens.clone(), steps.clone())) {
            continue;
        }
        if tokens == [machine.end] {
            accepted.insert(steps.clone());
        }
        for &state in &tokens {
            let others = || tokens.iter().copied().filter(|&other| other != state);
            let onward = || {
                others()
                    .chain(leaving(state).map(|transition| transition.to))
                    .collect()
            };
            let entries = machine
                .transitions
                .iter()
                .filter(|transition| transition.to == state)
                .count();
            match machine.states[state] {
                StateKind::Join if tokens.len() - others().count() < entries => {}
                StateKind::Fork | StateKind::Join => waiting.push((onward(), steps.clone())),
                StateKind::Waiting => waiting.extend(leaving(state).map(|transition| {
                    let mut steps = steps.clone();
                    if let Move::Send(step) | Move::Receive(step) = transition.on {
                        steps.push(step);
                    }
                    (others().chain([transition.to]).collect(), steps)
                })),
            }
        }
    }
    accepted
}

fn interleave(rest: &[&Visit], done: Vec<usize>, found: &mut Lifelines) {
    for (index, next) in rest.iter().enumerate() {
        if rest[..index]
            .iter()
            .all(|earlier| earlier.runs_beside(next))
        {
            interleave(
                &[&rest[..index], &rest[index + 1..]].concat(),
                [&done[..], &[next.step]].concat(),
                found,
            );
        }
    }
    found.extend(rest.is_empty().then_some(done));
}

fn by_paths(flow: &Flow, paths: &[crate::flow::Path], role: Role) -> Lifelines {
    let mut found = Lifelines::new();
    for path in paths {
        let is_own = |visit: &&Visit| {
            visit.name.is_some()
                && [flow.steps[visit.step].from, flow.steps[visit.step].to].contains(&role)
        };
        let visits: Vec<_> = path.visits.iter().filter(is_own).collect();
        if visits.len() <= LONGEST {
            interleave(&visits, Vec::new(), &mut found);
        }
    }
    found
}

#[test]
fn a_machine_accepts_the_lifelines_of_all_paths_and_no_others() {
    let mut compared = 0;
    for flow in (0..300)
        .map(random_flow)
        .filter(|flow| flow.fragments.len() <= 3)
    {
        let paths = all_paths(&flow, LONGEST);
        for role in 0..3 {
            let expected = by_paths(&flow, &paths, role);
            assert_eq!(
                by_machine(&Machine::new(&flow, role)),
                expected,
                "N{role} of\n{}",
                flow.files[0].text
            );
            compared += expected.len();
        }
    }
    assert!(compared > 1000, "{compared}");
}
