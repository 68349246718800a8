//! How one flow accounts for a call.

use serde::{Deserialize, Serialize};

use super::extras::Extra;
use super::procedures::Performed;
use super::{References, Roles, View};
use crate::flow::{Check, Order, Path, Role};
use crate::protocol::Name;
use crate::trace::{Event, EventId, Outline, PartyId, Purpose};

/// The roles, the path and the alignment that suit a call best. It holds all that the verdict needs of the messages.
#[derive(Debug, Clone, Default, Serialize, Deserialize)]
pub struct Fit {
    /// An index into the references.
    pub flow: usize,
    pub roles: Roles,
    pub path: Path,
    /// The event of each visit.
    pub matched: Vec<Option<EventId>>,
    pub breaches: Vec<Breach>,
    /// The visits that came too late, each with the event that started its clock.
    pub late: Vec<(usize, EventId)>,
    pub procedures: Vec<Performed>,
    pub extras: Vec<(EventId, Extra)>,
    /// The drawn messages that the call may go without, since nobody asked for the flow.
    pub optional: Vec<Name>,
    pub runner_up: Option<usize>,
    /// Roles whose named node is not in the call, each with a party that does what is drawn for it.
    pub stand_ins: Vec<(Role, PartyId)>,
    /// Why no verdict can be given.
    pub undecided: Option<Doubt>,
    /// Every step is there, with no error, so its roles can be trusted.
    pub is_flawless: bool,
}

/// A check that does not hold.
#[derive(Debug, Clone, Copy, Serialize, Deserialize)]
pub struct Breach {
    pub visit: usize,
    /// An index into its step's checks.
    pub check: usize,
    /// The message on the first hop where it does not.
    pub event: EventId,
}

#[derive(Debug, Clone, Serialize, Deserialize)]
pub enum Doubt {
    TooLarge,
    SearchBudget,
    /// The blame depends on who plays these roles, each given with the parties that could.
    Roles(Vec<(Role, Vec<PartyId>)>),
}

/// A fit, with its flow and its call.
pub struct Account<'a> {
    pub fit: &'a Fit,
    pub order: Order<'a>,
    pub view: View<'a>,
}

impl<'a> Account<'a> {
    pub fn new(references: &'a References<'a>, outline: &'a Outline, fit: &'a Fit) -> Self {
        let reference = &references.all[fit.flow];
        Self {
            fit,
            order: Order::new(reference.flow, &fit.path.visits),
            view: View::new(reference, outline, &fit.roles),
        }
    }

    /// The checks of a visit that do not hold, each with its place among all those of the fit.
    pub fn breaches(&self, visit: usize) -> impl Iterator<Item = (usize, &'a Check)> {
        let breached = self
            .fit
            .breaches
            .iter()
            .enumerate()
            .filter(move |(_, breach)| breach.visit == visit);
        breached.map(move |(place, breach)| (place, &self.order.step(visit).checks[breach.check]))
    }

    /// Whether the checks of a visit fail only because the capture has no RTP to put them to.
    pub fn lacks_only_rtp(&self, visit: usize) -> bool {
        let is_unmeasured = |(place, check): (usize, &Check)| {
            check.needs_rtp()
                && !self
                    .view
                    .outline
                    .shows_rtp_of(self.fit.breaches[place].event)
        };
        self.breaches(visit).next().is_some() && self.breaches(visit).all(is_unmeasured)
    }

    /// The code with which a step's message refuses its request, unless the step draws a refusal.
    pub fn undrawn_failure(&self, visit: usize) -> Option<u32> {
        self.view.events[self.fit.matched[visit]?]
            .failure_code
            .filter(|_| !self.order.step(visit).expects_failure())
    }

    /// Whether a step draws a Diameter or GTP code that refuses, and its message has one of success.
    pub fn lacks_refusal(&self, visit: usize) -> bool {
        self.order.step(visit).expects_failure()
            && self.fit.matched[visit].is_some_and(|event| !self.view.events[event].refuses())
            && self.breaches(visit).any(|(_, check)| check.is_on_code())
    }

    /// The undrawn node that took a step's message and kept it, with the message as it got there.
    pub fn dropped(&self, visit: usize) -> Option<(PartyId, EventId)> {
        let ((from, to), name) = (self.order.hop(visit), self.order.name(visit)?);
        let found = self.view.dropped.iter().find(|dropped| {
            name.accepts(self.view.events[dropped.event].name)
                && self.fit.roles.plays(dropped.from, from)
                && self.fit.roles.plays(dropped.to, to)
        })?;
        Some((found.by, found.event))
    }

    /// A message with an absent step's name and sender that no step accounts for: it went elsewhere, or is in
    /// another transaction.
    pub fn misplaced(&self, visit: usize) -> Option<EventId> {
        let (sender, name) = (self.order.hop(visit).0, self.order.name(visit)?);
        let since = self
            .order
            .before(visit)
            .filter_map(|earlier| self.fit.matched[earlier])
            .max();
        let is_like = |&(id, event): &(EventId, &Event)| {
            let is_own =
                !self.view.hidden[id] && !event.is_routine() || event.purpose == Purpose::Stray;
            Some(id) > since
                && is_own
                && name.accepts(event.name)
                && self.fit.roles.plays(event.from, sender)
                && !self.fit.matched.contains(&Some(id))
        };
        self.view
            .events
            .iter()
            .enumerate()
            .find(is_like)
            .map(|(id, _)| id)
    }

    pub fn last_visit_before(&self, event: EventId) -> Option<usize> {
        let seen = self
            .fit
            .matched
            .iter()
            .enumerate()
            .filter_map(|(visit, seen)| Some((seen.filter(|&seen| seen < event)?, visit)));
        seen.max().map(|(_, visit)| visit)
    }

    /// The undrawn nodes that the steps on a hop cross, or on any hop.
    pub fn relays(&self, hop: Option<(Role, Role)>) -> Vec<PartyId> {
        let is_on = |visit: usize| {
            hop.is_none_or(|(from, to)| [(from, to), (to, from)].contains(&self.order.hop(visit)))
        };
        let events = self
            .fit
            .matched
            .iter()
            .enumerate()
            .filter_map(|(visit, event)| {
                event.filter(|&event| self.view.arrivals[event] != event && is_on(visit))
            });
        let senders = events
            .flat_map(|event| self.view.copies(event))
            .map(|copy| self.view.outline.events[copy].from);
        let mut relays: Vec<_> = senders
            .filter(|&party| self.view.is_seen_through(party))
            .collect();
        let steps = self.order.flow.steps.iter();
        if steps
            .filter(|step| step.is_end_to_end)
            .any(|step| Some((step.from, step.to)) == hop)
        {
            let outline = self.view.outline;
            relays.extend(
                outline
                    .party_ids()
                    .filter(|&party| outline.party(party).part.passes_on()),
            );
        }
        relays.sort();
        relays.dedup();
        relays
    }
}
