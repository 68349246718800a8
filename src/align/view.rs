//! A call as one flow sees it: through the proxies, SBCs and relays that the flow does not draw, and without the
//! attempts that it does not draw.
//!
//! Events keep their numbers. A message that crosses such nodes is the event of its first hop, with the receiver of
//! its last.

use std::cell::OnceCell;

use smallvec::SmallVec;

use super::reference::Arrow;
use super::{Reference, Roles, crossings};
use crate::flow::Role;
use crate::protocol::{Name, Protocol};
use crate::trace::{Event, EventId, Link, Outline, PartyId, Purpose};

pub struct View<'a> {
    pub reference: &'a Reference<'a>,
    pub outline: &'a Outline,
    pub roles: &'a Roles,
    pub events: Vec<Event>,
    /// By event: another stands for it, or a later attempt replaced it, or it is not the message that was owed.
    pub hidden: Vec<bool>,
    /// By event: its copy on the last hop.
    pub arrivals: Vec<EventId>,
    /// The messages that an undrawn node took and did not pass on.
    pub dropped: Vec<Dropped>,
    /// By event: the ends of the `end-to-end` arrow that it is for.
    crossings: Vec<Option<(Role, Role)>>,
    by_arrow: OnceCell<Vec<SmallVec<[EventId; 2]>>>,
}

#[derive(Clone, Copy)]
pub struct Dropped {
    /// As it reached that node.
    pub event: EventId,
    pub from: PartyId,
    pub by: PartyId,
    pub to: PartyId,
}

impl<'a> View<'a> {
    pub fn new(reference: &'a Reference<'a>, outline: &'a Outline, roles: &'a Roles) -> Self {
        let events = &outline.events;
        let mut view = Self {
            reference,
            outline,
            roles,
            events: events.clone(),
            hidden: events
                .iter()
                .map(|event| event.purpose == Purpose::Stray)
                .collect(),
            arrivals: (0..events.len()).collect(),
            dropped: Vec::new(),
            crossings: crossings::find(reference, outline, roles),
            by_arrow: OnceCell::new(),
        };
        if !view.crossings.is_empty()
            || outline.party_ids().any(|party| view.is_seen_through(party))
        {
            view.see_through();
        }
        if events
            .iter()
            .any(|event| event.purpose == Purpose::Negotiation)
        {
            view.hide_undrawn_attempts();
        }
        view
    }

    pub fn is_seen_through(&self, party: PartyId) -> bool {
        let described = self.outline.party(party);
        !self.roles.has_role(party) && (described.is_transparent || described.part.passes_on())
    }

    /// Whether this message is seen through a party, which is also so for a drawn one that it crosses from end to end.
    pub fn crosses(&self, event: EventId, party: PartyId) -> bool {
        let is_between = |(from, to)| {
            !self.roles.plays(party, from)
                && !self.roles.plays(party, to)
                && self.outline.party(party).part.passes_on()
        };
        self.is_seen_through(party)
            || self
                .crossings
                .get(event)
                .copied()
                .flatten()
                .is_some_and(is_between)
    }

    /// The ends of each `end-to-end` arrow between which the call shows some message, so that it would show others.
    pub fn shown_crossings(&self) -> impl Iterator<Item = (Role, Role)> {
        let marked = self
            .reference
            .flow
            .steps
            .iter()
            .filter(|step| step.is_end_to_end);
        marked
            .map(|step| (step.from, step.to))
            .filter(|&(from, to)| {
                let [one, other] = [from, to].map(|role| Vec::from_iter(self.roles.parties(role)));
                let is_crossed =
                    |ends| crossings::crossed(self.outline, self.roles, |_| true, ends).is_some();
                is_crossed([&one, &other]) || is_crossed([&other, &one])
            })
    }

    /// What a flow draws before and after its loops is in the first and the last stretch of a long series.
    pub fn is_in_other_stretch(&self, step: usize) -> bool {
        let cuts = self.outline.cuts;
        self.reference.looped.as_ref().is_some_and(|looped| {
            cuts.at_start && step < *looped.start() || cuts.at_end && step > *looped.end()
        })
    }

    /// The events that a flow can see, with their numbers.
    pub fn visible(&self) -> impl DoubleEndedIterator<Item = (EventId, &Event)> + Clone {
        self.events
            .iter()
            .enumerate()
            .filter(|(id, _)| !self.hidden[*id])
    }

    /// The arrows that an event could be, with their numbers.
    pub fn arrows_for(&self, event: &Event) -> impl Iterator<Item = (usize, &'a Arrow)> {
        let hops = self
            .roles
            .of(event.from)
            .flat_map(|from| self.roles.of(event.to).map(move |to| (from, to)));
        hops.flat_map(|hop| self.reference.arrows_on(hop))
            .filter(|(_, arrow)| arrow.name.accepts(event.name))
    }

    /// The events that each arrow could be, in time order.
    pub fn by_arrow(&self) -> &[SmallVec<[EventId; 2]>] {
        self.by_arrow.get_or_init(|| {
            let mut by_arrow = vec![SmallVec::new(); self.reference.arrows.len()];
            for (id, event) in self.visible() {
                self.arrows_for(event)
                    .for_each(|(arrow, _)| by_arrow[arrow].push(id));
            }
            by_arrow
        })
    }

    /// The events that could be a message which is drawn on a hop, in time order.
    pub fn events_for(&self, hop: (Role, Role), name: Name) -> &[EventId] {
        let drawn = self
            .reference
            .arrows_on(hop)
            .find(|(_, arrow)| arrow.name == name);
        drawn.map_or(&[], |(arrow, _)| &self.by_arrow()[arrow])
    }

    pub fn events_for_step(&self, step: usize) -> impl Iterator<Item = EventId> {
        let step = &self.reference.flow.steps[step];
        let names = step.names().iter();
        names
            .flat_map(|&name| self.events_for((step.from, step.to), name))
            .copied()
    }

    /// Whether this call has any message between the two roles.
    pub fn shows_hop(&self, (from, to): (Role, Role)) -> bool {
        self.events
            .iter()
            .any(|event| self.roles.is_on(event, (from, to)) || self.roles.is_on(event, (to, from)))
            || !self.crossings.is_empty() && self.shown_crossings().any(|hop| hop == (from, to))
    }

    /// How many messages a role is seen to pass on or to answer, but not to receive.
    pub fn lost_copies(&self, name: Name, role: Role) -> usize {
        let sent = || {
            self.visible()
                .map(|(_, event)| event)
                .filter(|event| !event.is_spare() && self.roles.plays(event.from, role))
        };
        let passed_on =
            sent().filter(|event| event.passes_on == Link::Lost && name.accepts(event.name));
        let answered = sent().filter(|event| {
            event.answers == Link::Lost
                && event.name.is_final_answer()
                && name.accepts(event.name.as_request())
        });
        passed_on.count().max(answered.count())
    }

    /// An event on each hop that it crosses, first hop first.
    pub fn copies(&self, event: EventId) -> Vec<EventId> {
        let mut copies: Vec<_> = self
            .outline
            .journey_back(self.arrivals[event])
            .take_while(|&copy| copy != event)
            .collect();
        copies.push(event);
        copies.reverse();
        copies
    }

    /// The copies of a message from a hop back to the last sender that is not seen through.
    fn way_back(&self, event: EventId) -> Vec<EventId> {
        let events = &self.outline.events;
        let earlier = |&copy: &EventId| {
            let sender = events[copy].from;
            events[copy]
                .passes_on
                .seen()
                .filter(|&received| self.crosses(received, sender) && events[received].to == sender)
        };
        std::iter::successors(Some(event), earlier)
            .take(events.len())
            .collect()
    }

    fn see_through(&mut self) {
        let events = &self.outline.events;
        let mut is_passed_on = vec![false; events.len()];
        events
            .iter()
            .filter_map(|event| event.passes_on.seen())
            .for_each(|earlier| is_passed_on[earlier] = true);
        let ends_here = |&id: &EventId| !self.crosses(id, events[id].to) || !is_passed_on[id];
        let mut last_hops: Vec<_> = (0..events.len()).filter(ends_here).collect();
        // Of the branches of a fork, the one that matters most gets the first hop's place in time.
        last_hops.sort_by_key(|&id| (!self.roles.has_role(events[id].to), events[id].is_spare()));
        let mut stands_for: Vec<Option<EventId>> = vec![None; events.len()];
        for last in last_hops {
            let mut way = self.way_back(last);
            let first = way[way.len() - 1];
            way.retain(|&copy| stands_for[copy].is_none());
            let Some(&last_copy) = way.last() else {
                continue;
            };
            for &copy in &way {
                stands_for[copy] = Some(last_copy);
                self.hidden[copy] |= copy != last_copy;
            }
            self.hidden[last_copy] |= events[last].purpose == Purpose::Stray;
            self.arrivals[last_copy] = last;
            let purpose = if events[last].is_spare() {
                Purpose::Spare
            } else {
                events[last_copy].purpose
            };
            self.events[last_copy] = Event {
                from: events[first].from,
                to: events[last].to,
                passes_on: events[first].passes_on,
                purpose,
                ..events[last_copy]
            };
        }
        for event in &mut self.events {
            for link in [
                &mut event.answers,
                &mut event.passes_on,
                &mut event.acknowledges,
                &mut event.serves,
            ] {
                *link = link
                    .seen()
                    .and_then(|earlier| stands_for[earlier])
                    .map_or(*link, Link::to);
            }
        }
        self.complete_single_hops();
    }

    /// Some messages go one hop at a time, as a 100 Trying does, and a B2BUA may send its own ACK or 200 first.
    fn complete_single_hops(&mut self) {
        let is_held = |view: &Self, id: EventId| {
            !view.hidden[id]
                && view.crosses(id, view.events[id].to)
                && view.roles.has_role(view.events[id].from)
        };
        let is_own = |view: &Self, id: EventId| {
            !view.hidden[id]
                && view.crosses(id, view.events[id].from)
                && view.roles.has_role(view.events[id].to)
        };
        let held: Vec<_> = (0..self.events.len())
            .filter(|&id| is_held(self, id))
            .collect();
        let mut on_hop: Vec<_> = (0..self.events.len())
            .filter(|&id| is_own(self, id))
            .collect();
        for id in held {
            let event = self.events[id];
            let Some(to) = self.destination(id) else {
                continue;
            };
            let is_twin = |&other: &EventId| {
                let other = &self.events[other];
                (other.name, other.to, other.acks_failure) == (event.name, to, event.acks_failure)
                    && (other.answers == event.answers || other.answers == Link::Lost)
            };
            match on_hop.iter().position(is_twin) {
                Some(twin) => self.hidden[on_hop.remove(twin)] = true,
                None if event.purpose == Purpose::Upkeep => {}
                None => {
                    self.dropped.push(Dropped {
                        event: self.arrivals[id],
                        from: event.from,
                        by: event.to,
                        to,
                    });
                    continue;
                }
            }
            self.events[id].to = to;
        }
        // A refusal of its own, or a 100 Trying, comes from the far end's side.
        for id in on_hop {
            let event = self.events[id];
            let far_end = event.answers.seen().map(|request| self.events[request].to);
            if let Some(far_end) = far_end.filter(|_| event.refuses() || event.name.is_trying()) {
                self.events[id].from = far_end;
            }
        }
    }

    /// Where an undrawn node should have passed a message on to: whoever asked, or where the like went before.
    fn destination(&self, id: EventId) -> Option<PartyId> {
        let event = &self.events[id];
        let prompter = event
            .answers
            .seen()
            .or(event.acknowledges.seen())
            .map(|earlier| self.events[earlier].from);
        let by_example = || {
            let mut delivered = self.visible().filter(|(_, other)| {
                other.from == event.from && other.leg == event.leg && self.roles.has_role(other.to)
            });
            let crosses = |&(other, _): &(EventId, &Event)| {
                self.outline
                    .journey_back(self.arrivals[other])
                    .any(|copy| self.outline.events[copy].to == event.to)
            };
            delivered.rfind(crosses).map(|(_, other)| other.to)
        };
        let marked = self.crossings.get(id).copied().flatten();
        let far_end = marked.and_then(|(_, to)| {
            self.roles
                .parties(to)
                .find(|&party| self.outline.party(party).protocol == event.name.protocol())
        });
        far_end
            .or(prompter.filter(|&party| self.roles.has_role(party)))
            .or_else(by_example)
    }

    /// An attempt that was answered with a challenge or its like, and made again, counts only if it is drawn.
    fn hide_undrawn_attempts(&mut self) {
        let mut replaced = vec![false; self.events.len()];
        let mut kept: Vec<&Event> = Vec::new();
        for (id, event) in self
            .visible()
            .filter(|(_, event)| event.purpose == Purpose::Negotiation)
        {
            let drawn: usize = self
                .arrows_for(event)
                .map(|(_, arrow)| arrow.failures)
                .fold(0, usize::saturating_add);
            let earlier = kept
                .iter()
                .filter(|other| {
                    (other.name, other.from, other.to) == (event.name, event.from, event.to)
                })
                .count();
            if earlier < drawn {
                kept.push(event);
            } else if self.roles.hop(event).is_some() {
                replaced[id] = true;
                replaced[event.answers.seen().unwrap_or(id)] = true;
            }
        }
        let mut prompted = vec![false; self.events.len()];
        for (id, event) in self.events.iter_mut().enumerate() {
            let any = |marks: &[bool], links: [Link; 2]| {
                links
                    .into_iter()
                    .filter_map(Link::seen)
                    .any(|earlier| marks[earlier])
            };
            replaced[id] |= any(&replaced, [event.answers, event.acknowledges]);
            self.hidden[id] |= replaced[id];
            // A flow may well leave out a challenge, and still draw the request for its vector.
            prompted[id] = event.name.protocol() != Protocol::Sip
                && (any(&replaced, [event.serves, Link::None])
                    || any(&prompted, [event.answers, event.serves]));
            if prompted[id] {
                event.purpose = Purpose::Spare;
            }
        }
    }
}
