//! Looks into the HTTP requests that no step took, since their names, which are only methods, say too little.

use serde::{Deserialize, Serialize};

use super::{Contents, View};
use crate::flow::{Check, Order};
use crate::protocol::Name;
use crate::trace::EventId;

#[derive(Debug, Clone, Copy, Serialize, Deserialize)]
pub enum Extra {
    /// It has a path that no step has, so it is for another service of that server.
    Elsewhere,
    /// It is like a later one that was refused as this visit draws, and it was accepted.
    Accepted { visit: usize, answer: EventId },
}

pub fn find(
    view: &View,
    order: &Order,
    matched: &[Option<EventId>],
    contents: &mut Contents,
) -> Vec<(EventId, Extra)> {
    let requests = view.visible().filter(|(id, event)| {
        matches!(event.name, Name::HttpRequest(_)) && !matched.contains(&Some(*id))
    });
    let sort = |(id, event)| {
        let mut holds = |check: &Check| contents.breach(view, check, id, &|_| None).is_none();
        let mut steps = view
            .arrows_for(event)
            .flat_map(|(_, arrow)| &arrow.steps)
            .peekable();
        steps.peek()?;
        if steps.all(|&step| {
            order.flow.steps[step]
                .path_check()
                .is_some_and(|check| !holds(check))
        }) {
            return Some((id, Extra::Elsewhere));
        }
        let (answer, _) = view.visible().find(|(_, event)| {
            event.answers.seen() == Some(id) && event.name.is_final_answer() && !event.refuses()
        })?;
        let next = (order.named().filter(|(_, name)| !name.is_answer()))
            .find(|&(visit, _)| matched[visit] > Some(id))?
            .0;
        let is_like = view
            .events_for_step(order.visits[next].step)
            .any(|candidate| candidate == id)
            && order.step(next).checks.iter().all(holds);
        let (visit, _) = order.named().find(|&(visit, name)| {
            is_like && name.is_failure() && order.links[visit].answers == Some(next)
        })?;
        Some((id, Extra::Accepted { visit, answer }))
    };
    requests.filter_map(sort).collect()
}
