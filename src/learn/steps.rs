//! The messages of a call that a flow has to draw, and the checks that they plainly meet.

use super::{Detail, lanes};
use crate::protocol::diameter::{Avp, AvpId};
use crate::protocol::http::Service;
use crate::protocol::{Method, Name, Protocol, uri};
use crate::trace::{Event, EventId, Fate, Purpose, Trace, Transaction};

#[derive(Clone)]
pub struct Step {
    pub event: EventId,
    /// The event that it answers.
    pub request: Option<EventId>,
    pub arrow: Arrow,
    /// From the built-in vocabulary.
    pub phrases: Vec<&'static str>,
    pub checks: Vec<Check>,
    /// The event that it passes on, where a check compares the two.
    pub source: Option<EventId>,
    /// It is part of the teardown.
    pub is_release: bool,
    pub lane: Option<Lane>,
}

/// A directive under an arrow.
#[derive(Clone, PartialEq, Eq)]
pub enum Check {
    Own(String),
    /// A comparison with the step that this one passes on, written as `field`, `same as NAME`, then `rest`.
    SameAsSource {
        field: &'static str,
        rest: String,
    },
}

/// A branch of a `par`.
#[derive(Clone, Copy, PartialEq, Eq)]
pub struct Lane {
    pub group: usize,
    pub number: usize,
}

/// What makes a step the same in two calls.
#[derive(Clone, PartialEq, Eq)]
pub struct Arrow {
    pub name: Name,
    pub from: String,
    pub to: String,
    pub failure_code: Option<u32>,
    pub is_reinvite: bool,
}

/// Whether a node holds up the call until an exchange of this name is over.
pub fn is_awaited(name: Name) -> bool {
    name.protocol() == Protocol::Diameter
        || name
            .service()
            .is_some_and(|service| service != Service::LogEvent)
}

/// CC-Request-Type and Accounting-Record-Type, each with the value of an update (RFC 8506 clause 8.3, RFC 6733 clause
/// 9.8.1).
const UPDATES: [(AvpId, u32); 2] = [(AvpId::CC_REQUEST_TYPE, 2), (AvpId::base(480), 3)];

/// The AVP that says whether a request starts, updates or ends its session, with its value and that of an update.
fn stage(trace: &Trace, event: EventId) -> Option<(AvpId, u32, u32)> {
    let root = trace.message(event).diameter()?.root();
    (UPDATES.into_iter())
        .find_map(|(id, update)| Some((id, root.child(id).and_then(Avp::number)?, update)))
}

/// Whether an event is a successful charging update or its answer. Their number depends on the length of the call, so
/// they are not drawn.
pub fn is_update(trace: &Trace, event: EventId) -> bool {
    trace.transaction_of(event).is_some_and(|transaction| {
        !matches!(transaction.fate, Fate::Refused(_))
            && stage(trace, transaction.first).is_some_and(|(_, stage, update)| stage == update)
    })
}

/// The events to draw. What no label can name is left out, and so is what is never unexpected, unless the flow is to be
/// exact.
pub fn worth_drawing(trace: &Trace, detail: Detail) -> Vec<EventId> {
    let (events, is_exact) = (trace.events(), detail == Detail::Exact);
    // A challenge is the point of a registration, and a detour in anything else.
    let is_detour = |event: &Event| {
        event.purpose == Purpose::Negotiation
            && !is_exact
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
            && (!is_awaited(event.name) || trace.is_over_at(id) && !is_exact);
        (matches!(
            event.purpose,
            Purpose::Substantive | Purpose::Negotiation | Purpose::Teardown
        ) || is_exact && is_of_lost_branch(trace, id))
            && !(is_update(trace, id)
                && Some(0) != trace.transaction_of(id).map(|transaction| transaction.id))
            && !detours.contains(&event.answers.seen().unwrap_or(id))
            && event.from != event.to
            && !is_beside_call
            && Name::parse(&event.name.to_string()).is_some_and(|name| name.accepts(event.name))
    };
    let mut drawn: Vec<_> = (0..events.len()).filter(is_step).collect();
    if !is_exact {
        let draws_bye = !has_transfer(trace);
        drawn.retain(|&id| {
            draws_bye || events[id].name.as_request() != Name::SipRequest(Method::Bye)
        });
        drawn.truncate(teardown(trace, &drawn));
    }
    drawn
}

/// A transfer ends one call while the next is being set up, so where the BYE falls is chance.
pub fn has_transfer(trace: &Trace) -> bool {
    (trace.events().iter()).any(|event| event.name == Name::SipRequest(Method::Refer))
}

/// Whether an event starts or ends a branch of a fork that lost. Its ringing is left out, since that is a matter of
/// timing.
fn is_of_lost_branch(trace: &Trace, id: EventId) -> bool {
    let event = trace.event(id);
    let request = trace
        .transaction_of(id)
        .and_then(|transaction| transaction.request);
    request.is_some_and(|request| trace.event(request).is_spare())
        && [Name::INVITE, Name::SipRequest(Method::Cancel)].contains(&event.name.as_request())
        && (!event.name.is_answer() || event.name.is_final_answer())
}

/// The index in `drawn` at which the teardown starts. The teardown includes whatever ends the call's sessions and
/// bearers. A release that refuses the call is not part of it, since that is what the flow is to show.
fn teardown(trace: &Trace, drawn: &[EventId]) -> usize {
    let events = trace.events();
    // A procedure of the packet core may be a teardown itself.
    if trace.call.procedure.is_some()
        && drawn
            .first()
            .is_some_and(|&first| events[first].name.is_teardown())
    {
        return drawn.len();
    }
    let refusal = trace
        .attempt
        .and_then(|attempt| trace.transactions[attempt].fate.response());
    let goes_on = |&id: &EventId| {
        Some(id) == refusal
            || !events[id].name.is_teardown()
                && (events[id].name.protocol().carries_calls() || trace.call.procedure.is_some())
    };
    let last = drawn.iter().rposition(goes_on).unwrap_or(0);
    let start = (last + 1..drawn.len()).find(|&place| events[drawn[place]].name.is_teardown());
    // A release that began before the last step is drawn whole, with its answers.
    let is_of_earlier_release = |&place: &usize| {
        let began =
            lanes::root(trace, drawn[place]).filter(|transaction| transaction.name.is_teardown());
        began.is_some_and(|transaction| transaction.first < drawn[last])
    };
    let start = start.unwrap_or(drawn.len());
    (start..drawn.len())
        .rfind(is_of_earlier_release)
        .map_or(start, |place| place + 1)
}

/// The requests that may come any number of times, since they update a session as time passes.
pub fn allowances(trace: &Trace, names: &[Option<String>]) -> Vec<Arrow> {
    let allowance = |transaction: &Transaction| {
        let [from, to] =
            [transaction.client, transaction.server].map(|party| names[party.index()].clone());
        stage(trace, transaction.first).filter(|_| from != to)?;
        Some(Arrow {
            name: transaction.name,
            from: from?,
            to: to?,
            failure_code: None,
            is_reinvite: false,
        })
    };
    trace.transactions.iter().filter_map(allowance).collect()
}

/// `names` has the participant of each party.
pub fn of(trace: &Trace, drawn: &[EventId], names: &[Option<String>]) -> Vec<Step> {
    let released_from = drawn.get(teardown(trace, drawn));
    let step = |&id: &EventId| {
        let event = trace.event(id);
        // Without this, an update could pass for the request that starts the session.
        let stage = stage(trace, id).filter(|_| !event.name.is_answer());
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
                is_reinvite: event.name == Name::INVITE && !event.opens,
            },
            phrases: phrases.into_iter().flatten().collect(),
            checks: Vec::from_iter(
                stage.map(|(avp, value, _)| Check::Own(format!("avp {avp} = {value}"))),
            ),
            source: None,
            is_release: released_from.is_some_and(|first| id >= *first),
            lane: None,
        })
    };
    drawn
        .iter()
        .filter_map(step)
        .filter(|step| step.arrow.from != step.arrow.to)
        .collect()
}
