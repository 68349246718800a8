//! Describes each step that a call lacks, so that the tap can be asked about it.

use crate::align::{Account, Flaw, Performed};
use crate::flow::Role;
use crate::protocol::Name;
use crate::tap::{Absence, End, Sign, Wait, Whereabouts};
use crate::timers::SIP_TIMEOUT;
use crate::trace::{Event, EventId, Link, Purpose};

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Lacking {
    Visit(usize),
    /// An index into the fit's procedures.
    Procedure(usize),
}

pub fn all(account: &Account) -> Vec<(Lacking, Absence)> {
    let matched = &account.fit.matched;
    let mut visit_of = vec![None; account.view.events.len()];
    for (visit, event) in matched.iter().enumerate() {
        event
            .iter()
            .for_each(|&event| visit_of[event] = Some(visit));
    }
    let whereabouts = if resumes_leg(account) {
        Whereabouts::AnyDialog
    } else {
        Whereabouts::AnyPiece
    };
    let absent = account
        .order
        .named()
        .filter(|&(visit, _)| matched[visit].is_none());
    let of_visits = absent.map(|(visit, name)| {
        (
            Lacking::Visit(visit),
            of_visit(account, &visit_of, visit, name, whereabouts),
        )
    });
    let procedures = account.fit.procedures.iter().enumerate();
    of_visits
        .chain(procedures.filter_map(|(index, performed)| {
            Some((Lacking::Procedure(index), of_procedure(account, performed)?))
        }))
        .collect()
}

/// Whether the flow uses a named leg whose opening request is not in the capture.
pub fn resumes_leg(account: &Account) -> bool {
    let mut is_opened = vec![None; account.order.flow.legs.len()];
    for (visit, _) in account.order.named() {
        if let Some(leg) = account.order.step(visit).leg {
            *is_opened[leg].get_or_insert(false) |=
                account.fit.matched[visit].is_some_and(|event| account.view.events[event].opens);
        }
    }
    is_opened.contains(&Some(false))
}

fn waits_unless(is_over: bool) -> Wait {
    if is_over {
        Wait::Over
    } else {
        Wait::AfterLastMessage(SIP_TIMEOUT)
    }
}

fn of_visit(
    account: &Account,
    visit_of: &[Option<usize>],
    visit: usize,
    name: Name,
    whereabouts: Whereabouts,
) -> Absence {
    let (order, matched, view) = (&account.order, &account.fit.matched, &account.view);
    let (links, (from, to)) = (order.links[visit], order.hop(visit));
    let end = |role: Role| End {
        role: Some(view.reference.nodes[role]),
        parties: view
            .roles
            .parties(role)
            .filter(|&party| view.outline.party(party).protocol == name.protocol())
            .collect(),
    };
    let later_answers = order
        .sent_after(visit)
        .filter(|&later| links.answers.is_some() && order.links[later].answers == links.answers);
    let passed = order
        .waiting_for(visit)
        .chain(later_answers)
        .find_map(|later| matched[later]);
    let prompted_at = order
        .before(visit)
        .filter_map(|earlier| matched[earlier])
        .max()
        .unwrap_or(0);
    let ends_call = |event: &Event| {
        !matches!(event.purpose, Purpose::Spare | Purpose::Negotiation)
            && (event.name.releases_call()
                || event.name.answers_invite() && event.refuses() && !event.name.is_challenge())
    };
    let is_released =
        view.events
            .iter()
            .zip(visit_of)
            .skip(prompted_at)
            .any(|(event, matched_visit)| {
                ends_call(event) && matched_visit.is_none_or(|matched| matched > visit)
            });
    // A peer repeats its message until this step comes, so the repeats prove it absent. An INVITE is the exception: any
    // provisional response stops its repeats.
    let repeated_until_it_comes = links
        .acknowledges
        .or(links.answers.filter(|_| !name.answers_invite()));
    Absence {
        name,
        ends: [end(from), end(to)],
        relays: account.relays(Some((from, to))).into(),
        after: None,
        prompt: repeated_until_it_comes
            .and_then(|earlier| matched[earlier])
            .or_else(|| unanswered_invite(account, visit))
            .map(|event| view.arrivals[event]),
        passed,
        wait: waits_unless(passed.is_some() || is_released),
        sign: match () {
            () if view
                .events
                .iter()
                .zip(visit_of)
                .any(|(event, &matched_visit)| {
                    implies(account, event, matched_visit, visit, name)
                }) =>
            {
                Sign::WasSent
            }
            () if matched[..visit].iter().all(Option::is_none) => Sign::BeforeCapture,
            () => Sign::None,
        },
        whereabouts,
    }
}

/// The request that this step would answer, if that request got no response at all.
fn unanswered_invite(account: &Account, visit: usize) -> Option<EventId> {
    let request = account.fit.matched[account.order.links[visit].answers?]?;
    account
        .view
        .events
        .iter()
        .all(|event| event.answers.seen() != Some(request))
        .then_some(request)
}

/// Whether an event answers, acknowledges or relays the absent `visit`, and so proves that it was sent. `matched_visit`
/// is the event's own place in the flow, if it has one.
fn implies(
    account: &Account,
    event: &Event,
    matched_visit: Option<usize>,
    visit: usize,
    name: Name,
) -> bool {
    let (view, (from, to), links) = (
        &account.view,
        account.order.hop(visit),
        matched_visit.map(|matched| account.order.links[matched]),
    );
    // An answer aligned with another request's step says nothing about this one.
    let answers_it = event.answers == Link::Lost
        && event
            .name
            .request()
            .is_some_and(|request| name.accepts(request))
        && links
            .and_then(|links| links.answers)
            .is_none_or(|request| request == visit);
    let acknowledges_it = event.acknowledges == Link::Lost
        && links.map_or(
            event.acks_failure && name.answers_invite() && name.is_failure(),
            |links| links.acknowledges == Some(visit),
        );
    let relays_it = event.passes_on == Link::Lost
        && match links {
            Some(links) => links.relays == Some(visit),
            None => {
                name.accepts(event.name)
                    && view.is_seen_through(event.from)
                    && view.roles.plays(event.to, to)
            }
        };
    relays_it || view.roles.is_on(event, (to, from)) && (answers_it || acknowledges_it)
}

fn of_procedure(account: &Account, performed: &Performed) -> Option<Absence> {
    let events = &account.view.events[performed.request..];
    matches!(performed.flaw, Some(Flaw::Unanswered | Flaw::NoFollowUp)).then(|| Absence {
        name: events[0].name,
        ends: [events[0].to, events[0].from].map(End::party),
        relays: Default::default(),
        after: None,
        prompt: Some(performed.request).filter(|_| performed.flaw == Some(Flaw::Unanswered)),
        passed: None,
        wait: waits_unless(events.iter().any(|event| event.name.releases_call())),
        sign: Sign::None,
        whereabouts: Whereabouts::AnyPiece,
    })
}
