//! Finds the exchanges of a call that run side by side, so that the order in which they happened to interleave is not
//! drawn. Each becomes a lane: one branch of a `par`.

use super::steps::{Lane, Step};
use crate::protocol::{Method, Name, Protocol};
use crate::timers::T1;
use crate::trace::{EventId, PartyId, Trace, Transaction, TransactionId};

const CANCEL: Name = Name::SipRequest(Method::Cancel);

/// What the steps of one lane have in common.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Strand {
    /// One party's requests of one method on one leg, with all that they set off.
    Requests(PartyId, Name, Option<u8>),
    /// CANCEL goes one hop at a time (RFC 3261 clause 9), and a branch that lost ends in its own time.
    Hop(PartyId, PartyId),
    /// Each leg, session and circuit is released by itself.
    Release(TransactionId),
}

/// Reorders the steps, so that those of a lane are together and so are the lanes of a group.
pub fn assign(steps: &mut [Step], trace: &Trace) {
    let events = trace.events();
    let decides_call = |step: &Step| {
        !events[step.event].is_spare()
            && (step.arrow.name == CANCEL || step.arrow.name.accepts_invite())
    };
    let release = (steps.iter().skip(1).position(|step| step.is_release))
        .map_or(steps.len(), |place| place + 1);
    let Some(decided) = steps
        .iter()
        .position(decides_call)
        .filter(|place| *place < release)
    else {
        return group(&mut steps[release..], trace, 0);
    };
    let (set_up, rest) = steps[decided + 1..].split_at_mut(release - decided - 1);
    let mut groups = 0;
    for together in clusters(set_up, trace) {
        groups += 1;
        group(&mut set_up[together], trace, groups);
    }
    group(rest, trace, groups + 1);
}

/// Splits the steps wherever every exchange has finished and the next is more than a round trip away.
fn clusters(steps: &[Step], trace: &Trace) -> Vec<std::ops::Range<usize>> {
    let roots: Vec<_> = (steps.iter())
        .map(|step| root(trace, step.event).map(|transaction| transaction.id))
        .collect();
    let (mut found, mut start, mut open_until) = (Vec::new(), 0, 0);
    for (place, step) in steps.iter().enumerate() {
        let last = roots.iter().rposition(|other| *other == roots[place]);
        open_until = open_until.max(last.unwrap_or(place));
        let follows_pause = |next: &Step| trace.timeline.between(step.event, next.event) > T1;
        if open_until == place && steps.get(place + 1).is_none_or(follows_pause) {
            found.push(start..place + 1);
            start = place + 1;
        }
    }
    found
}

fn group(steps: &mut [Step], trace: &Trace, group: usize) {
    let is_cancelled =
        |step: &Step| step.arrow.name.as_request() == CANCEL && !trace.event(step.event).is_spare();
    let is_cancelled = steps.iter().any(is_cancelled);
    let (mut strands, mut number) = (Vec::new(), 0);
    for step in steps.iter_mut() {
        // A Diameter or HTTP query stays in the lane of the step before it, which is the message that waits for it.
        if let Some(strand) = strand(trace, step, is_cancelled) {
            number = (strands.iter().position(|other| *other == strand)).unwrap_or(strands.len());
            strands.extend((number == strands.len()).then_some(strand));
        }
        step.lane = Some(Lane { group, number });
    }
    steps.sort_by_key(|step| step.lane.map(|lane| lane.number));
    if strands.len() < 2 {
        steps.iter_mut().for_each(|step| step.lane = None);
    }
}

fn strand(trace: &Trace, step: &Step, is_cancelled: bool) -> Option<Strand> {
    let (event, transaction) = (trace.event(step.event), trace.transaction_of(step.event)?);
    let is_sip = event.name.protocol() == Protocol::Sip;
    if is_sip && (event.is_spare() || is_cancelled && !step.is_release) {
        return Some(Strand::Hop(transaction.client, transaction.server));
    } else if step.is_release {
        let first = trace
            .lineage(transaction)
            .find(|transaction| !transaction.is_proxied);
        return Some(Strand::Release(first.unwrap_or(transaction).id));
    }
    let root = root(trace, step.event).filter(|_| is_sip)?;
    Some(Strand::Requests(
        root.client,
        root.name,
        trace.event(root.first).leg,
    ))
}

/// The transaction of a user agent that an event is part of. An ACK or a PRACK is part of its INVITE.
pub fn root(trace: &Trace, event: EventId) -> Option<&Transaction> {
    let first = |event| {
        let lineage = trace.lineage(trace.transaction_of(event)?);
        lineage.last()
    };
    let transaction = first(event)?;
    match trace.event(transaction.first).acknowledges.seen() {
        Some(response) => first(response),
        None => Some(transaction),
    }
}
