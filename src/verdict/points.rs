//! Finds where a flow's fault lies in the trace's graph, so that the rules' findings behind it can be reached.

use super::record::Record;
use crate::align::{Account, Departure, Fault};
use crate::protocol::Name;
use crate::protocol::codes::{ANM, CON};
use crate::trace::{Aspect, Aspects, Dependency, EventId, Outcome, Point, Purpose, Relation};

/// The points that a fault is about.
pub fn of(account: &Account, fault: &Fault, record: &Record) -> Vec<Dependency> {
    let dropped_by = record.dropped_by;
    let mut points = Points {
        account,
        all: Vec::new(),
    };
    // A caller gives up on a call whose answer was kept from them, and the rest of the flow then never happens.
    if let Some(end) = record
        .milestones
        .ended
        .filter(|_| record.outcome == Outcome::Cancelled)
    {
        let is_after = match fault.departure {
            Departure::Missing { visit, .. } => account.fit.matched[visit..]
                .iter()
                .flatten()
                .all(|&event| event >= end),
            _ => fault.event(account).is_some_and(|event| event >= end),
        };
        let is_answer = |&id: &EventId| {
            let name = account.view.outline.events[id].name;
            is_after && (name.accepts_invite() || matches!(name, Name::Isup(ANM | CON)))
        };
        points.add_all((0..end).filter(is_answer), Point::Onward);
    }
    match (fault.departure, fault.event(account)) {
        (Departure::Missing { visit, .. }, _) => {
            points.add_missing(visit, fault);
            let mut later = account.fit.matched[visit..].iter().flatten();
            points.add_all(
                dropped_by.filter(|&release| later.all(|&event| event >= release)),
                Point::Message,
            );
        }
        (Departure::Procedure(_), Some(request))
            if !account.view.events[request].name.is_answer() =>
        {
            let serves = |&event: &EventId| {
                event == request || account.view.events[event].serves.seen() == Some(request)
            };
            points.add_all(
                (request..account.view.events.len()).filter(serves),
                Point::Answer,
            );
        }
        (Departure::Content { visit, .. }, Some(event))
            if account.undrawn_failure(visit).is_none() =>
        {
            points.read(event, Aspects::ALL);
        }
        (Departure::OutOfOrder { .. } | Departure::Late { .. }, Some(event)) => {
            points.read(event, Aspect::Order.into())
        }
        (Departure::Silent { .. }, _) => {
            // The graph numbers each side of each agreement, and a flow knows only that some side is silent.
            let sides = (0..record.agreements)
                .flat_map(|audio| [0, 1].map(|side| Point::Media { audio, side }));
            points.add_all(sides, |point| point);
        }
        (departure, Some(event)) => {
            for copy in account.view.copies(event) {
                points.add_all([copy], Point::Message);
                points.read_way(copy);
            }
            let is_unexpected = matches!(departure, Departure::Unexpected { .. });
            points.add_all(
                dropped_by.filter(|&release| is_unexpected && event >= release),
                Point::Message,
            );
        }
        (_, None) => {}
    }
    points.all
}

struct Points<'a> {
    account: &'a Account<'a>,
    all: Vec<Dependency>,
}

impl Points<'_> {
    fn add_all<T>(&mut self, items: impl IntoIterator<Item = T>, point: impl Fn(T) -> Point) {
        self.all.extend(items.into_iter().map(|item| Dependency {
            on: point(item),
            relation: Relation::Followed,
        }));
    }

    fn read(&mut self, event: EventId, aspects: Aspects) {
        self.all.push(Dependency {
            on: Point::Content(event),
            relation: Relation::Read(aspects),
        });
    }

    /// Adds the parts of a request that decided where it went.
    fn read_way(&mut self, request: EventId) {
        let event = &self.account.view.outline.events[request];
        if !event.opens {
            self.read(request, [Aspect::Target, Aspect::Shortcut].into());
        }
        if event.purpose == Purpose::Stray {
            self.read(request, Aspect::Identifiers.into());
        }
    }

    fn add_missing(&mut self, visit: usize, fault: &Fault) {
        let account = self.account;
        let (links, view, Some(name)) = (
            account.order.links[visit],
            &account.view,
            account.order.name(visit),
        ) else {
            return;
        };
        let copies = |visit: Option<usize>| {
            visit
                .and_then(|visit| account.fit.matched[visit])
                .into_iter()
                .flat_map(|event| view.copies(event))
        };
        self.add_all(
            account.dropped(visit).map(|(_, event)| event),
            Point::Onward,
        );
        self.add_all(copies(links.relays), Point::Onward);
        let acknowledged =
            copies(links.acknowledges).flat_map(|response| view.outline.journey_back(response));
        self.add_all(acknowledged, Point::Acknowledgement);
        if name.is_answer() || matches!(name, Name::Isup(_)) {
            self.add_all(copies(links.answers), Point::Answer);
        }
        let culprits = fault.culprit(account).parties(account);
        self.add_all(&culprits, |&party| Point::Request(party, name));
        // A node that has a failure either passes it on or tries elsewhere, so to do neither is one fault.
        let is_failure_at_culprit = |&id: &EventId| {
            let event = &view.outline.events[id];
            name == Name::INVITE
                && event.name.answers_invite()
                && event.refuses()
                && culprits.contains(&event.to)
        };
        self.add_all(
            (0..view.outline.events.len()).filter(is_failure_at_culprit),
            Point::Onward,
        );
        // The node may have sent such a message after all, but to the wrong place or in the wrong transaction.
        for (id, event) in view.outline.events.iter().enumerate() {
            if name.accepts(event.name)
                && culprits.contains(&event.from)
                && !account.fit.matched.contains(&Some(id))
            {
                self.read_way(id);
            }
        }
    }
}
