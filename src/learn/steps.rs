//! The messages of a call that a flow has to draw, and the checks that they plainly meet.

use crate::call::{Event, Shape};
use crate::flow::Role;
use crate::protocol::{Message, Method, Name, Protocol, uri};

pub struct Step {
    pub event: usize,
    /// The event that it answers.
    pub request: Option<usize>,
    pub name: Name,
    pub from: Role,
    pub to: Role,
    /// From the built-in vocabulary.
    pub phrases: Vec<&'static str>,
}

/// Leaves out what is never unexpected, and what a label cannot name.
pub fn worth_drawing(shape: &Shape, messages: &[&Message]) -> Vec<usize> {
    let events = &shape.events;
    // A challenge is the point of a registration, and a detour in anything else.
    let is_retried = |(index, event): &(usize, &Event)| {
        let is_retry = |later: &Event| {
            (Some(later.name), later.from, later.to) == (event.name.request(), event.to, event.from)
        };
        event.name.is_challenge()
            && event.name.request() != Some(Name::SipRequest(Method::Register))
            && events[*index..].iter().any(is_retry)
    };
    let challenged: Vec<_> = events
        .iter()
        .enumerate()
        .filter(is_retried)
        .filter_map(|(_, event)| event.request)
        .collect();
    // Bearers come up in their own time, and are judged only by a flow that draws them.
    let has_call = events
        .iter()
        .any(|event| event.name.protocol().carries_calls());
    let is_step = |&index: &usize| {
        let event = &events[index];
        !(event.spare
            || event.name.is_trying()
            || event.name.is_upkeep()
            || event.acks_failure
            || challenged.contains(&event.request.unwrap_or(index as u32)))
            && event.from != event.to
            && !(has_call && event.name.protocol() == Protocol::Gtp)
            && Name::parse(&event.name.to_string()).is_some_and(|name| name.accepts(event.name))
    };
    let mut drawn: Vec<_> = (0..events.len()).filter(is_step).collect();
    // A Call-ID that comes back after its BYE is another call's.
    let call_id = |index: usize| messages[index].sip().map(|sip| sip.ids.call);
    let starts_again = |&index: &usize| {
        let has_ended = || {
            (0..index).any(|earlier| {
                events[earlier].name.releases_call()
                    && !events[earlier].spare
                    && call_id(earlier) == call_id(index)
            })
        };
        events[index].name == Name::INVITE && events[index].opens && has_ended()
    };
    drawn.truncate(drawn.iter().position(starts_again).unwrap_or(drawn.len()));
    // Sessions and bearers end along with the call, by whatever messages.
    let goes_on = |&index: &usize| {
        !events[index].name.is_teardown() && events[index].name.protocol().carries_calls()
    };
    let last = drawn.iter().rposition(goes_on).unwrap_or(0);
    if let Some(teardown) =
        (last + 1..drawn.len()).find(|&place| events[drawn[place]].name.is_teardown())
    {
        drawn.truncate(teardown);
    }
    drawn
}

/// `roles` has the participant of each party.
pub fn of(shape: &Shape, messages: &[&Message], drawn: &[usize], roles: &[Role]) -> Vec<Step> {
    let step = |&index: &usize| {
        let event = &shape.events[index];
        let request = event.request.map(|request| request as usize);
        let has_sdp = |event: usize| messages[event].sip().is_some_and(|sip| sip.sdp().is_some());
        let is_sos = messages[index]
            .sip()
            .and_then(|sip| sip.request_uri())
            .is_some_and(uri::is_sos);
        // RFC 3264: a description answers when the message before it in the exchange offered one.
        let answers = match event.name {
            Name::SipRequest(Method::Ack) => true,
            _ => request.map_or(event.name.is_answer(), has_sdp),
        };
        let phrases = [
            (is_sos && event.name == Name::INVITE).then_some("Sos URN"),
            has_sdp(index).then_some(if answers { "SDP answer" } else { "SDP offer" }),
        ];
        let [from, to] = [event.from, event.to].map(|party| roles[usize::from(party)]);
        Step {
            event: index,
            request,
            name: event.name,
            from,
            to,
            phrases: phrases.into_iter().flatten().collect(),
        }
    };
    drawn
        .iter()
        .map(step)
        .filter(|step| step.from != step.to)
        .collect()
}
