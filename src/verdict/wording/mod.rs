//! Puts a flow's faults into words, with their marks on the diagram.

mod absences;
mod content;
mod help;
mod order;
mod procedures;

pub use help::end_to_end;

use super::names::Names;
use super::record::Record;
use crate::align::{Account, Culprit, Departure, Fault};
use crate::flow::Role;
use crate::protocol::Name;
use crate::results::{Deviation, Kind, Mark, Site};
use crate::trace::{EventId, PartyId};

pub struct Wording<'a> {
    pub account: &'a Account<'a>,
    pub record: &'a Record,
    pub names: Names<'a>,
    /// By visit: its place among the call's steps.
    pub places: &'a [usize],
    /// The user named the flow, and so can change it.
    pub is_named: bool,
}

impl Wording<'_> {
    pub fn deviation(&self, fault: &Fault) -> Deviation {
        let (account, culprit) = (self.account, fault.culprit(self.account));
        let mut deviation = match fault.departure {
            Departure::Missing {
                visit,
                unseen_cause,
            } => self.missing(visit, unseen_cause, culprit),
            Departure::WrongMessage { visit, event } if account.lacks_refusal(visit) => {
                self.wrong_code(visit, event, culprit)
            }
            Departure::WrongMessage { visit, event } => self.wrong_message(visit, event, culprit),
            Departure::Content { visit, event } => self.content(visit, event, culprit),
            Departure::OutOfOrder {
                visit,
                event,
                overtaken,
            } => self.out_of_order((visit, event), overtaken),
            Departure::Late {
                visit,
                event,
                after,
            } => self.late(visit, event, after),
            Departure::Unexpected { event, hop } => {
                self.unexpected(event, self.roles(hop), "which is not drawn there")
            }
            Departure::Silent { visit, hop } => self.silent(visit, hop),
            Departure::Forbidden { prohibition, event } => self.forbidden(prohibition, event),
            Departure::Procedure(index) => self.procedure(index),
        };
        if let Some(event) = fault.event(account) {
            deviation.ms = Some(self.record.millis_at(event));
            deviation = deviation.in_frames([self.record.frame_of(event)]);
        }
        Deviation {
            severity: fault.severity,
            help: self.help(fault).filter(|_| self.is_named),
            blamed: self.names.hosts(&culprit.parties(account)),
            at: fault.place(account).map(|visit| self.places[visit]),
            consequences: fault
                .consequences
                .iter()
                .map(|effect| self.deviation(effect))
                .collect(),
            ..deviation
        }
    }

    fn roles(&self, (from, to): (Role, Role)) -> [String; 2] {
        [from, to].map(|role| self.account.order.flow.role(role).to_owned())
    }

    fn site(&self, visit: usize) -> Site {
        Site::Step(self.account.order.visits[visit].step)
    }

    fn name(&self, event: EventId) -> Name {
        self.account.view.events[event].name
    }

    /// Adds a remark on a line of the diagram, which ends in the frame of an event.
    fn mark(
        &self,
        mut deviation: Deviation,
        site: Site,
        lead: &str,
        event: Option<EventId>,
    ) -> Deviation {
        let frame = event.map(|event| self.record.frame_of(event));
        deviation.marks.push(Mark {
            site,
            text: frame.map_or(lead.to_owned(), |frame| {
                format!("{lead} frame {}", frame.number)
            }),
        });
        deviation.in_frames(frame)
    }

    /// A deviation of a step, from its drawn sender or from the undrawn node that is at fault.
    fn of_step(&self, kind: Kind, visit: usize, culprit: Option<Culprit>) -> Deviation {
        let order = &self.account.order;
        let step = order.step(visit);
        let mut deviation = Deviation {
            line: Some(step.span.line),
            occurrence: Some(order.flow.occurrence(order.visits[visit].step)),
            ..Deviation::new(
                kind,
                self.roles(order.hop(visit)),
                step.message().unwrap_or_default(),
            )
        };
        if let Some(relay) = culprit.and_then(|culprit| self.relay(visit, culprit)) {
            deviation.from = self.names.short(relay);
            deviation.from_part = self.names.part_if_unnamed(relay);
            return self.names.entitle(deviation, [Some(relay), None]);
        }
        deviation
    }

    /// The node at fault, if it is a proxy or relay that the step's arrow crosses.
    fn relay(&self, visit: usize, culprit: Culprit) -> Option<PartyId> {
        let (view, step) = (&self.account.view, self.account.order.step(visit));
        match culprit {
            Culprit::Party(party)
                if view.is_seen_through(party)
                    || step.is_end_to_end && !view.roles.plays(party, step.from) =>
            {
                Some(party)
            }
            _ => None,
        }
    }

    fn sender(&self, visit: usize, culprit: Culprit) -> String {
        let order = &self.account.order;
        match self.relay(visit, culprit) {
            Some(relay) => self.names.prose(relay),
            None => order.flow.role(order.hop(visit).0).to_owned(),
        }
    }

    fn wrong_message(&self, visit: usize, event: EventId, culprit: Culprit) -> Deviation {
        let (seen, step) = (
            self.name(event),
            self.of_step(Kind::WrongMessage, visit, Some(culprit)),
        );
        let deviation = Deviation {
            text: format!(
                "{} sent {seen} to {} instead of {}",
                self.sender(visit, culprit),
                step.to,
                step.message
            ),
            expected: step.message.clone(),
            seen: seen.to_string().into(),
            code: seen.status().map(u32::from),
            ..step
        };
        self.mark(
            deviation,
            self.site(visit),
            &format!("{seen} in"),
            Some(event),
        )
    }

    fn unexpected(&self, event: EventId, [from, to]: [String; 2], objection: &str) -> Deviation {
        let name = self.name(event);
        let deviation = Deviation {
            text: format!(
                "{from} sent {} to {to}, {objection}",
                self.names.message(name, event)
            ),
            expected: "no such message".into(),
            seen: format!("{name} from {from} to {to}").into(),
            ..Deviation::new(Kind::Unexpected, [from, to], name.to_string())
        };
        match self.account.last_visit_before(event) {
            Some(previous) => self.mark(
                deviation,
                self.site(previous),
                &format!("followed by {name} in"),
                Some(event),
            ),
            None => deviation,
        }
    }

    fn forbidden(&self, prohibition: usize, event: EventId) -> Deviation {
        let (drawn, seen) = (
            &self.account.order.flow.prohibitions[prohibition],
            &self.account.view.events[event],
        );
        let objection = format!("against `{}` on line {}", drawn.text, drawn.span.line);
        Deviation {
            line: Some(drawn.span.line),
            from_part: self.names.part_if_unnamed(seen.from),
            to_part: self.names.part_if_unnamed(seen.to),
            ..self.unexpected(
                event,
                [seen.from, seen.to].map(|party| self.names.short(party)),
                &objection,
            )
        }
    }
}
