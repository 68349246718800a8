//! The messages of a call that a flow has to draw, and the checks that they plainly meet.

use crate::protocol::http::Service;
use crate::protocol::{Method, Name, Protocol, uri};
use crate::trace::{Event, EventId, Purpose, Trace};

#[derive(Clone)]
pub struct Step {
    pub event: EventId,
    /// The event that it answers.
    pub request: Option<EventId>,
    pub arrow: Arrow,
    /// From the built-in vocabulary.
    pub phrases: Vec<&'static str>,
}

/// What makes a step the same in two calls.
#[derive(Clone, PartialEq, Eq)]
pub struct Arrow {
    pub name: Name,
    pub from: String,
    pub to: String,
    pub failure_code: Option<u32>,
}

/// A node holds the call until such an exchange is over.
pub fn is_awaited(name: Name) -> bool {
    name.protocol() == Protocol::Diameter
        || name
            .service()
            .is_some_and(|service| service != Service::LogEvent)
}

/// Leaves out what is never unexpected, and what a label cannot name.
pub fn worth_drawing(trace: &Trace) -> Vec<EventId> {
    let events = trace.events();
    // A challenge is the point of a registration, and a detour in anything else.
    let is_detour = |event: &Event| {
        event.purpose == Purpose::Negotiation
            && event.name.request() != Some(Name::SipRequest(Method::Register))
    };
    let detours: Vec<_> = events
        .iter()
        .filter(|event| is_detour(event))
        .filter_map(|event| event.answers.seen())
        .collect();
    // Bearers and log events come in their own time, and are judged only by a flow that draws them.
    let has_call = events
        .iter()
        .any(|event| event.name.protocol().carries_calls());
    let is_step = |&id: &EventId| {
        let event = &events[id];
        let is_beside_call = has_call
            && !event.name.protocol().carries_calls()
            && (!is_awaited(event.name) || trace.is_over_at(id));
        matches!(
            event.purpose,
            Purpose::Substantive | Purpose::Negotiation | Purpose::Teardown
        ) && !detours.contains(&event.answers.seen().unwrap_or(id))
            && event.from != event.to
            && !is_beside_call
            && Name::parse(&event.name.to_string()).is_some_and(|name| name.accepts(event.name))
    };
    let mut drawn: Vec<_> = (0..events.len()).filter(is_step).collect();
    drop_teardown(trace, &mut drawn);
    drawn
}

/// Sessions and bearers end along with the call, by whatever messages. A release that refuses the call is kept, since
/// it is the point of the flow.
fn drop_teardown(trace: &Trace, drawn: &mut Vec<EventId>) {
    let events = trace.events();
    let refusal = trace
        .attempt
        .and_then(|attempt| trace.transactions[attempt].fate.response());
    let goes_on = |&id: &EventId| {
        Some(id) == refusal
            || !events[id].name.is_teardown() && events[id].name.protocol().carries_calls()
    };
    let last = drawn.iter().rposition(goes_on).unwrap_or(0);
    if let Some(teardown) =
        (last + 1..drawn.len()).find(|&place| events[drawn[place]].name.is_teardown())
    {
        drawn.truncate(teardown);
    }
}

/// `names` has the participant of each party.
pub fn of(trace: &Trace, drawn: &[EventId], names: &[Option<String>]) -> Vec<Step> {
    let step = |&id: &EventId| {
        let event = trace.event(id);
        let is_sos = event.name == Name::INVITE
            && trace
                .sip(id)
                .and_then(|sip| sip.request_uri())
                .is_some_and(uri::is_sos);
        let phrases = [
            is_sos.then_some("Sos URN"),
            trace
                .offers
                .iter()
                .any(|offer| offer.offer == id)
                .then_some("SDP offer"),
            trace
                .offers
                .iter()
                .any(|offer| offer.answer == Some(id))
                .then_some("SDP answer"),
        ];
        let [from, to] = [event.from, event.to].map(|party| names[party.index()].clone());
        Some(Step {
            event: id,
            request: event.answers.seen(),
            arrow: Arrow {
                name: event.name,
                from: from?,
                to: to?,
                failure_code: event.failure_code,
            },
            phrases: phrases.into_iter().flatten().collect(),
        })
    };
    drawn
        .iter()
        .filter_map(step)
        .filter(|step| step.arrow.from != step.arrow.to)
        .collect()
}
