//! Finds the messages that arrows marked `end-to-end` stand for, which a view takes across participants that are drawn.

use super::{Reference, Roles};
use crate::flow::{Role, Step};
use crate::trace::{Event, EventId, Outline, PartyId};

/// By event: the sender and the receiver of the arrow that its journey is for. Empty for a flow with no such arrow.
pub fn find(reference: &Reference, outline: &Outline, roles: &Roles) -> Vec<Option<(Role, Role)>> {
    let (steps, events) = (&reference.flow.steps, &outline.events);
    if !steps.iter().any(|step| step.is_end_to_end) {
        return Vec::new();
    }
    let is_like =
        |step: &Step, event: &Event| step.names().iter().any(|name| name.accepts(event.name));
    let mut ends: Vec<Option<(Role, Role)>> = vec![None; events.len()];
    let mut journeys = vec![0; steps.len()];
    for (id, event) in events.iter().enumerate() {
        let goes_on =
            |earlier: EventId| ends[earlier].filter(|&(_, to)| !roles.plays(event.from, to));
        if let Some(onward_ends) = event.passes_on.seen().and_then(goes_on) {
            ends[id] = Some(onward_ends);
            continue;
        }
        let drawn: Vec<_> = (0..steps.len())
            .filter(|&step| {
                roles.plays(event.from, steps[step].from) && is_like(&steps[step], event)
            })
            .collect();
        // A name may be drawn hop by hop at first and from end to end later. The messages take its arrows in turn.
        let turn = drawn.first().map(|&first| {
            journeys[first] += usize::from(!event.is_spare() && !event.acks_failure);
            &steps[drawn[journeys[first].clamp(1, drawn.len()) - 1]]
        });
        let from_relay = || {
            let mut marked = steps
                .iter()
                .filter(|step| step.is_end_to_end && outline.party(event.from).part.passes_on());
            marked.find(|step| is_like(step, event) && roles.plays(event.to, step.to))
        };
        // An answer that is not drawn, such as a refusal, comes back the way that its request went.
        let way_back = || ends[event.answers.seen()?].map(|(from, to)| (to, from));
        ends[id] = match turn {
            Some(step) => step.is_end_to_end.then_some((step.from, step.to)),
            None => way_back().or_else(|| from_relay().map(|step| (step.from, step.to))),
        };
    }
    ends
}

/// The first drawn participant that such a message crosses from a sender to a receiver, and the copies of that message.
pub fn crossed(
    outline: &Outline,
    roles: &Roles,
    is_it: impl Fn(&Event) -> bool,
    [senders, receivers]: [&[PartyId]; 2],
) -> Option<(PartyId, Vec<EventId>)> {
    let events = &outline.events;
    let mut arrivals =
        (0..events.len()).filter(|&id| receivers.contains(&events[id].to) && is_it(&events[id]));
    arrivals.find_map(|arrival| {
        let mut journey: Vec<_> = outline.journey_back(arrival).collect();
        journey.truncate(
            journey
                .iter()
                .position(|&copy| senders.contains(&events[copy].from))?
                + 1,
        );
        let relay = journey[1..]
            .iter()
            .map(|&copy| events[copy].to)
            .rfind(|&party| roles.has_role(party))?;
        Some((relay, journey))
    })
}
