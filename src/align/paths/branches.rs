//! Where the branches of an `alt` start with requests that checks tell apart, the request chooses the branch.
//!
//! Otherwise a server that answers as the other branch draws would leave the blame with its client.

use crate::align::costs::Cost;
use crate::align::{Contents, View};
use crate::flow::{Flow, FragmentKind, Order};
use crate::trace::EventId;

/// The first step of each branch of the `alt`s in which this step is the first of one.
fn rivals(flow: &Flow, step: usize) -> impl Iterator<Item = usize> {
    let alts = flow
        .fragments
        .iter()
        .filter(|fragment| fragment.kind == FragmentKind::Alt);
    alts.flat_map(move |alt| {
        let firsts = alt.branches.iter().filter_map(|branch| {
            branch
                .steps
                .clone()
                .find(|&drawn| !flow.steps[drawn].names().is_empty())
        });
        let has_it = firsts.clone().any(|first| first == step);
        firsts.filter(move |&first| has_it && first != step)
    })
}

/// How many requests start a branch whose checks they fail, though they meet those of another.
pub fn disowned(
    view: &View,
    order: &Order,
    matched: &[Option<EventId>],
    contents: &mut Contents,
) -> Cost {
    let mut count = 0;
    for (visit, name) in order.named() {
        let step = order.visits[visit].step;
        let Some(event) =
            matched[visit].filter(|_| !name.is_answer() && !order.step(visit).checks.is_empty())
        else {
            continue;
        };
        let mut rivals = rivals(order.flow, step)
            .filter(|&rival| {
                view.events_for_step(rival)
                    .any(|candidate| candidate == event)
            })
            .peekable();
        let event_of = |step| matched[order.latest(step, visit)?];
        let mut meets = |step: usize| {
            order.flow.steps[step]
                .checks
                .iter()
                .all(|check| contents.breach(view, check, event, &event_of).is_none())
        };
        count += Cost::from(rivals.peek().is_some() && !meets(step) && rivals.any(meets));
    }
    count
}
