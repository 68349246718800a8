//! The searches against brute force, on small seeded inputs.

use fastrand::Rng;

use super::costs::step::{BLEMISH, ORDER_ERROR, UNCAUSED};
use super::costs::{Cost, Score};
use super::*;
use crate::call::Nodes;
use crate::flow::{Order, Severity, Walk};
use crate::fuzzing::flows_in;
use crate::testing::trace;
use crate::trace::PartyId;

/// Every way to give each place one of its choices, or none.
fn assignments(choices: &[Vec<usize>]) -> Vec<Vec<Option<usize>>> {
    choices.iter().fold(vec![Vec::new()], |all, choice| {
        let options = || choice.iter().copied().map(Some).chain([None]);
        all.iter()
            .flat_map(|start| options().map(move |next| [&start[..], &[next]].concat()))
            .collect()
    })
}

#[test]
fn the_best_roles_are_those_of_brute_force() {
    let mut random = Rng::with_seed(1);
    for _ in 0..300 {
        let (places, each) = (random.usize(1..5), random.usize(1..4));
        let by_vacancy: Vec<Vec<_>> = (0..places)
            .map(|place| (place * each..(place + 1) * each).collect())
            .collect();
        let alone: Vec<_> = (0..places * each)
            .map(|_| (random.i32(1..30), random.i32(-20..20)))
            .collect();
        let mut pair = || (random.u8(..5) > 0).then(|| (random.i32(0..40), random.i32(-30..10)));
        let together: Vec<Vec<_>> = (0..alone.len())
            .map(|choice| (0..choice).map(|_| pair()).collect())
            .collect();
        let total = |chosen: &[usize]| -> Option<Score> {
            let pairs = chosen.iter().enumerate().flat_map(|(place, &choice)| {
                chosen[..place].iter().map(move |&other| (choice, other))
            });
            let all = pairs
                .map(|(choice, other)| together[choice][other])
                .chain(chosen.iter().map(|&choice| Some(alone[choice])));
            all.map(|score| score.map(|(messages, hints)| messages + hints))
                .sum()
        };
        let best = assignments(&by_vacancy)
            .into_iter()
            .filter_map(|choice| total(&choice.into_iter().flatten().collect::<Vec<_>>()))
            .max();
        let (found, is_complete) =
            assignment::Search::solve(alone.clone(), together.clone(), by_vacancy);
        assert!(is_complete);
        assert_eq!([Some(found[0].0), total(&found[0].2)], [best; 2]);
    }
}

/// The absences and the misfit of an alignment. `None` if it uses an event twice, or swaps two of one kind.
fn cost(order: &Order, matched: &[Option<usize>]) -> Option<(usize, Cost)> {
    let mut misfit = 0;
    for (visit, event) in matched
        .iter()
        .enumerate()
        .filter(|(_, event)| event.is_some())
    {
        let overtaken = || {
            order
                .before(visit)
                .filter(|&earlier| matched[earlier] >= *event)
        };
        if overtaken().any(|earlier| {
            (order.name(earlier), order.hop(earlier)) == (order.name(visit), order.hop(visit))
        }) {
            return None;
        }
        let price = |earlier| {
            if order.overtaking(visit, earlier) == Severity::Error {
                ORDER_ERROR
            } else {
                BLEMISH
            }
        };
        misfit += overtaken().map(price).max().unwrap_or(0);
        misfit += UNCAUSED
            * Cost::from(
                order.links[visit]
                    .causes()
                    .any(|cause| matched[cause].is_none()),
            );
    }
    Some((
        matched.iter().filter(|event| event.is_none()).count(),
        misfit,
    ))
}

#[test]
fn the_best_alignment_is_that_of_brute_force() {
    let mut random = Rng::with_seed(2);
    let mut arrows = || {
        let count = random.usize(1..6);
        let rest = std::iter::repeat_with(|| {
            (
                ["A B", "B A"][random.usize(..2)],
                ["INFO", "NOTIFY"][random.usize(..2)],
            )
        });
        [("A B", "INVITE")]
            .into_iter()
            .chain(rest.take(count))
            .collect::<Vec<_>>()
    };
    for _ in 0..300 {
        let drawn: String = arrows()
            .iter()
            .map(|(hop, name)| format!("{} : {name}\n", hop.replace(' ', " -> ")))
            .collect();
        let sent: String = arrows()
            .iter()
            .map(|(hop, name)| format!("{hop} {name} own\n"))
            .collect();
        let (flows, trace) = (flows_in(format!("@startuml\n{drawn}@enduml")), trace(&sent));
        let references = References::new(&flows, Nodes::default(), false);
        let mut roles = Roles::none(2);
        (0..2).for_each(|role| roles.give(PartyId::new(role), role));
        let (view, path) = (
            View::new(&references.all[0], &trace.outline, &roles),
            Walk::steered(&flows[0], |ways| ways[0]),
        );
        let order = Order::new(&flows[0], &path.visits);
        let fitting = |(visit, name)| {
            (0..view.events.len())
                .filter(|&event| view.events_for(order.hop(visit), name).contains(&event))
                .collect()
        };
        let best = assignments(&order.named().map(fitting).collect::<Vec<_>>())
            .iter()
            .filter_map(|choice| cost(&order, choice))
            .min();
        let found = search::align(
            &view,
            &order,
            &mut Contents::new(&references, &trace),
            &mut Budget::default(),
        );
        assert_eq!(cost(&order, &found.matched), best, "{drawn}\n{sent}");
    }
}
