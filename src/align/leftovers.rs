//! Sorts the events that the alignment left over: stand-ins for a drawn response, routine traffic, and strays.

use super::Account;
use crate::flow::{Expect, FragmentKind, Role};
use crate::protocol::codes::CREDIT_CONTROL;
use crate::protocol::{Name, Trait};
use crate::trace::{Event, Link, Purpose};

pub struct Leftovers {
    /// By visit: the final response that stands in its place, or the message that fills an arrow with no label.
    pub stand_ins: Vec<Option<usize>>,
    /// The unexpected events with their hops, in capture order.
    pub strays: Vec<(usize, (Role, Role))>,
}

pub fn sort(account: &Account) -> Leftovers {
    let (events, matched, order) = (&account.view.events, &account.fit.matched, &account.order);
    let mut placed = vec![false; events.len()];
    matched
        .iter()
        .flatten()
        .for_each(|&event| placed[event] = true);
    let mut stand_ins = vec![None; matched.len()];
    for (index, event) in account.view.visible() {
        if !placed[index]
            && event.name.is_final_answer()
            && (event.name.status().is_some() || event.name.row().is_some())
            && let Some(visit) =
                displaced(account, event).filter(|&visit| stand_ins[visit].is_none())
        {
            (stand_ins[visit], placed[index]) = (Some(index), true);
        }
    }
    let seen = || matched.iter().flatten().copied();
    let (first_seen, last_seen) = (seen().min().unwrap_or(0), seen().max().unwrap_or(0));
    let completed = order
        .named()
        .next_back()
        .is_some_and(|(visit, _)| matched[visit].is_some());
    let mut last_on_lifeline = vec![None; order.flow.participants.len()];
    for (visit, _) in order.named() {
        for role in <[_; 2]>::from(order.hop(visit)) {
            last_on_lifeline[role] = last_on_lifeline[role].max(matched[visit]);
        }
    }
    let (mut tearing_down, mut is_stray, mut strays) =
        (false, vec![false; events.len()], Vec::new());
    for (index, event) in events
        .iter()
        .enumerate()
        .skip(first_seen)
        .filter(|(index, _)| !placed[*index] && !account.view.hidden[*index])
    {
        let Some(hop) = account.fit.roles.hop(event) else {
            continue;
        };
        // A node that has played its part may hang up while its last message still travels on.
        let played_out = Some(index) > last_on_lifeline[hop.0];
        tearing_down |= played_out && event.name.is_teardown();
        // Ending a session also removes its bearer rules.
        let is_teardown = tearing_down
            && played_out
            && (event.name.is_teardown() || !event.name.protocol().carries_calls());
        let is_routine_answer = match event.answers.seen().or(event
            .acknowledges
            .seen()
            .filter(|_| event.name == Name::ACK))
        {
            Some(earlier)
                if !placed[earlier]
                    && (event.name.is_answer()
                        || events[earlier]
                            .answers
                            .seen()
                            .is_some_and(|invite| !placed[invite])) =>
            {
                !is_stray[earlier]
            }
            _ => event.name.is_final_answer() && !event.refuses(),
        };
        let is_after_flow = completed && index > last_seen && !overruns_loop(account, event);
        if is_after_flow || is_teardown || is_routine_answer || is_tolerated(account, index, hop) {
            continue;
        }
        match free_arrow(account, &stand_ins, index) {
            Some(visit) => stand_ins[visit] = Some(index),
            None => {
                is_stray[index] = true;
                strays.push((index, hop));
            }
        }
    }
    Leftovers { stand_ins, strays }
}

/// The response that was due next in the transaction which a failure ends, or the refusal that a success stands for.
fn displaced(account: &Account, answer: &Event) -> Option<usize> {
    let (order, matched) = (&account.order, &account.fit.matched);
    let of_transaction = order.named().filter(|&(visit, name)| {
        let is_its_request = |request: usize| matched[request] == answer.answers.seen();
        account.fit.roles.is_on(answer, order.hop(visit))
            && name.answers_like(answer.name)
            && order.links[visit].answers.is_none_or(is_its_request)
    });
    let mut lacking = of_transaction
        .rev()
        .take_while(|&(visit, _)| matched[visit].is_none());
    let found = if answer.name.is_failure() {
        lacking.last()
    } else {
        lacking.find(|(_, name)| name.is_failure())
    };
    found.map(|(visit, _)| visit)
}

/// An HTTP client may make the first request of a test again before it goes on.
fn repeats_first_step(account: &Account, index: usize) -> bool {
    let events = &account.view.events;
    let mut requests = account
        .fit
        .matched
        .iter()
        .flatten()
        .filter(|&&matched| !events[matched].name.is_answer());
    let kind = |event: usize| (events[event].name, events[event].from, events[event].to);
    matches!(events[index].name, Name::HttpRequest(_))
        && requests
            .next()
            .is_some_and(|&first| kind(first) == kind(index))
        && requests.next().is_some_and(|&second| index < second)
}

/// A round too many of a bounded loop is a fault even where the loop ends the flow.
fn overruns_loop(account: &Account, event: &Event) -> bool {
    let flow = account.order.flow;
    let last_step = account
        .order
        .named()
        .next_back()
        .map(|(visit, _)| account.order.visits[visit].step);
    let bounded = flow.fragments.iter().filter(
        |fragment| matches!(fragment.kind, FragmentKind::Loop { max, .. } if max < usize::MAX),
    );
    let mut steps = bounded
        .flat_map(|fragment| &fragment.branches)
        .filter(|branch| last_step.is_some_and(|last| branch.steps.contains(&last)))
        .flat_map(|branch| &flow.steps[branch.steps.clone()]);
    steps.any(|step| {
        account.fit.roles.is_on(event, (step.from, step.to))
            && step.names().iter().any(|name| name.accepts(event.name))
    })
}

fn is_tolerated(account: &Account, index: usize, (from, to): (Role, Role)) -> bool {
    let (event, played) = (&account.view.events[index], &account.fit.roles);
    let is_among = |roles: &[Role]| {
        roles.is_empty()
            || roles.contains(&from) && roles.contains(&to)
            || [event.from, event.to]
                .iter()
                .all(|&party| roles.iter().any(|&role| played.plays(party, role)))
    };
    let names = [
        Some(event.name),
        event.name.request().filter(|_| event.answers == Link::Lost),
    ];
    let is_allowed = account.order.flow.allowances.iter().any(|allowed| {
        names
            .iter()
            .flatten()
            .any(|&name| allowed.name.accepts(name))
            && is_among(&allowed.among)
    });
    // Bearer signalling, HTTP and credit control go on beside a call, and are judged only by a flow that draws them.
    let request = event.name.as_request();
    let is_undrawn_layer = match request {
        _ if request.is(Trait::Bearer) && !account.order.flow.draws_procedures() => {
            !account.view.reference.speaks(request.protocol())
        }
        // How often the core asks its own databases and its user plane differs with each product.
        _ if !event.refuses()
            && (request.core_operation().is_some()
                || request.protocol().is_tabled()
                    && request.protocol().description().ping.is_some()
                    && request.row().is_some_and(|row| row.stage.fits_any)
                    && !request.is_teardown()) =>
        {
            true
        }
        // A server has many services, and a flow is about those that it draws.
        Name::HttpRequest(_) | Name::Tabled(..) => !account
            .view
            .reference
            .arrows
            .iter()
            .any(|arrow| arrow.name.accepts(request)),
        Name::Diameter {
            command: CREDIT_CONTROL,
            ..
        } => ![(from, to), (to, from)]
            .into_iter()
            .flat_map(|hop| account.view.reference.arrows_on(hop))
            .any(|(_, arrow)| arrow.name == request),
        _ => false,
    };
    // It went by way of a node with no role, just where the flow has a role that no node was found for.
    let is_drawn = |hop| {
        account
            .view
            .reference
            .arrows_on(hop)
            .any(|(_, arrow)| arrow.name.accepts(event.name))
    };
    let crosses_vacancy = account.view.arrivals[index] != index
        && (0..account.order.flow.participants.len())
            .any(|role| !played.is_played(role) && is_drawn((from, role)) && is_drawn((role, to)));
    // A drawn participant kept it on its way from end to end, which is the one fault.
    let is_dropped =
        (account.view.dropped.iter()).any(|dropped| dropped.event == account.view.arrivals[index]);
    is_allowed
        || account.fit.extras.iter().any(|(extra, _)| *extra == index)
        || is_dropped
        || repeats_first_step(account, index)
        || crosses_vacancy
        || is_undrawn_layer
        || !matches!(event.purpose, Purpose::Substantive | Purpose::Teardown)
}

/// An unfilled arrow with no label on the event's hop, by preference one drawn where the event fell.
fn free_arrow(account: &Account, stand_ins: &[Option<usize>], index: usize) -> Option<usize> {
    let is_free = |&visit: &usize| {
        matches!(account.order.step(visit).expect, Expect::Any)
            && stand_ins[visit].is_none()
            && account
                .fit
                .roles
                .is_on(&account.view.events[index], account.order.hop(visit))
    };
    let is_past = |&visit: &usize| {
        account.fit.matched[visit..]
            .iter()
            .flatten()
            .next()
            .is_some_and(|&next| next < index)
    };
    (0..stand_ins.len()).filter(is_free).min_by_key(is_past)
}
