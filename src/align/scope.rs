//! Whether a flow that nobody asked for applies to a call, and which of its steps the call then owes.

use super::{Account, Contents, Departure, Fault, Faults, Reference, Standing, View};
use crate::flow::{Fact, Scope, Sent, Severity, Term};
use crate::protocol::{Name, Protocol};
use crate::trace::{Event, EventId, Outline};

/// A call, as the `applies` directives of one flow are put to it.
#[derive(Clone, Copy)]
pub struct Applicant<'a> {
    reference: &'a Reference<'a>,
    outline: &'a Outline,
    /// `None` until roles have been given.
    view: Option<&'a View<'a>>,
}

impl<'a> Applicant<'a> {
    pub fn without_roles(reference: &'a Reference, outline: &'a Outline) -> Self {
        Self {
            reference,
            outline,
            view: None,
        }
    }

    pub fn with_roles(view: &'a View) -> Self {
        Self {
            view: Some(view),
            ..Self::without_roles(view.reference, view.outline)
        }
    }

    /// With no roles yet, a term that depends on them gets the benefit of the doubt.
    pub fn may_apply(self, contents: &mut Contents) -> bool {
        let scopes = self.reference.flow.scopes.iter();
        let required = scopes.filter(|scope| scope.without.is_empty());
        let reads_contents = |scope: &&Scope| {
            let mut facts = scope.terms.iter().map(|term| &term.fact);
            facts.any(|fact| matches!(fact, Fact::Sent(sent) if sent.check.is_some()))
        };
        // What is asked of the contents is asked again of every like call, so the outline comes first.
        let of_outline = required.clone().filter(|scope| !reads_contents(scope));
        (of_outline.chain(required.filter(reads_contents))).all(|scope| self.meets(scope, contents))
    }

    /// The drawn messages that the call may go without.
    pub fn optional(self, contents: &mut Contents) -> Vec<Name> {
        let scopes = self.reference.flow.scopes.iter();
        scopes
            .filter(|scope| !scope.without.is_empty() && self.meets(scope, contents))
            .flat_map(|scope| scope.without.iter().copied())
            .collect()
    }

    fn meets(self, scope: &Scope, contents: &mut Contents) -> bool {
        let mut may_hold = |term: &Term| self.knows(&term.fact, contents) != Some(term.is_negated);
        scope.terms.is_empty() || scope.terms.iter().any(&mut may_hold)
    }

    /// `None` where that depends on roles which have not been given.
    fn knows(self, fact: &Fact, contents: &mut Contents) -> Option<bool> {
        match fact {
            Fact::Emergency => Some(self.outline.emergency),
            &Fact::Named(role) => {
                let node = self.reference.nodes[role];
                let players = self.view?.roles.parties(role);
                Some(
                    players
                        .map(|party| self.outline.party(party))
                        .any(|party| party.nodes.contains(&node) || party.hint == Some(node)),
                )
            }
            Fact::Sent(sent) => self.has(sent, contents),
        }
    }

    fn has(self, sent: &Sent, contents: &mut Contents) -> Option<bool> {
        let is_named =
            |(_, event): &(EventId, &Event)| sent.names.iter().any(|name| name.accepts(event.name));
        let mut anywhere = self.outline.events.iter().enumerate().filter(is_named);
        let mut found: Vec<EventId> = match (sent.from.or(sent.to), self.view) {
            (None, _) => anywhere.map(|(id, _)| id).collect(),
            (Some(_), None) => return anywhere.next().is_none().then_some(false),
            (Some(_), Some(view)) => {
                let is_on_hop = |(_, event): &(EventId, &Event)| {
                    sent.from
                        .is_none_or(|role| view.roles.plays(event.from, role))
                        && sent.to.is_none_or(|role| view.roles.plays(event.to, role))
                };
                let named = view.visible().filter(is_named).filter(is_on_hop);
                named.map(|(id, _)| id).collect()
            }
        };
        if !sent.after.is_empty() {
            let is_start = |event: &Event| sent.after.iter().any(|name| name.accepts(event.name));
            let start = self.outline.events.iter().position(is_start);
            found.retain(|&event| start.is_some_and(|start| event > start));
        }
        if sent.is_first {
            found.truncate(1);
        }
        let passes = |event| {
            sent.check
                .as_ref()
                .is_none_or(|check| contents.holds(check, event))
        };
        Some(found.into_iter().any(passes))
    }
}

/// A step's message went to another node or came from one, so the call was routed otherwise than drawn. Whether it had
/// to take the drawn way is for the standards to say.
pub fn takes_another_route(account: &Account, error: &Fault) -> bool {
    let (view, Departure::Missing { visit, .. }) = (&account.view, error.departure) else {
        return false;
    };
    let ((from, to), name) = (account.order.hop(visit), account.order.name(visit));
    let stands_in = |(id, event): (EventId, &Event)| {
        name.is_some_and(|name| name.protocol() == Protocol::Sip && name.accepts(event.name))
            && !event.is_routine()
            && event.from != event.to
            && view.roles.plays(event.from, from) != view.roles.plays(event.to, to)
            && view.arrows_for(event).next().is_none()
            && !account.fit.matched.contains(&Some(id))
    };
    account.dropped(visit).is_none() && view.visible().any(stands_in)
}

impl Account<'_> {
    /// Whether the flow applies without this step, or without the request that it answers.
    fn is_optional(&self, visit: usize) -> bool {
        let visits = [Some(visit), self.order.links[visit].answers];
        let mut names = visits
            .into_iter()
            .filter_map(|other_visit| self.order.name(other_visit?));
        names.any(|name| {
            self.fit
                .optional
                .iter()
                .any(|optional| optional.accepts(name))
        })
    }

    /// Once an optional message is sent, its relays and its answer are owed.
    fn is_left_out(&self, visit: usize) -> bool {
        let before = |&other_visit: &usize| {
            let links = self.order.links[other_visit];
            (links.relays).or(links.answers.filter(|&request| self.is_optional(request)))
        };
        self.is_optional(visit)
            && std::iter::successors(Some(visit), before).all(|other_visit| {
                self.fit.matched[other_visit].is_none() && self.dropped(other_visit).is_none()
            })
    }

    /// Under a flow that nobody asked for, no node waits for what need not come, and a B2BUA may acknowledge its own
    /// leg at once.
    pub fn may_overtake(&self, visit: usize, earlier: usize) -> bool {
        self.is_optional(earlier)
            || (earlier..visit).any(|between| self.is_left_out(between))
            || [earlier, visit].map(|other_visit| self.order.name(other_visit))
                == [Some(Name::ACK); 2]
    }
}

impl Faults {
    /// Takes back the faults that come only of leaving out what the flow applies without.
    pub fn excuse_options(&mut self, account: &Account, strict_order: bool) {
        let left_out = |fault: &Fault| match fault.departure {
            Departure::Missing { visit, .. } => account.is_left_out(visit).then_some(visit),
            _ => None,
        };
        self.faults.retain(|fault| {
            let all = std::iter::once(fault).chain(&fault.consequences);
            let visits: Option<Vec<_>> = all.map(left_out).collect();
            for &visit in visits.iter().flatten() {
                self.visits[visit] = Standing::NOT_TAKEN;
            }
            visits.is_none()
        });
        for fault in self.faults.iter_mut().filter(|_| !strict_order) {
            if let Departure::OutOfOrder {
                visit, overtaken, ..
            } = fault.departure
                && account.may_overtake(visit, overtaken.0)
            {
                fault.severity = Severity::Warning;
                (fault.consequences.iter_mut())
                    .for_each(|fault| fault.severity = Severity::Warning);
            }
        }
    }
}
