//! Reads the faults off a fit, folds what merely follows from a fault under it, and says who is to blame.

mod strays;
mod visits;

use super::{Account, Flaw};
use crate::flow::{Role, Severity};
use crate::protocol::{Name, Protocol};
use crate::results::Status;
use crate::trace::{EventId, PartyId};

#[derive(Debug, Clone)]
pub struct Fault {
    pub departure: Departure,
    pub severity: Severity,
    pub consequences: Vec<Fault>,
}

/// How a call departs from its flow.
#[derive(Debug, Clone, Copy)]
pub enum Departure {
    /// With a step that had to reach the sender first, and that the capture could not show.
    Missing {
        visit: usize,
        unseen_cause: Option<usize>,
    },
    WrongMessage {
        visit: usize,
        event: EventId,
    },
    Content {
        visit: usize,
        event: EventId,
    },
    /// With the visit that it overtook, and that one's event.
    OutOfOrder {
        visit: usize,
        event: EventId,
        overtaken: (usize, EventId),
    },
    Late {
        visit: usize,
        event: EventId,
        after: EventId,
    },
    Unexpected {
        event: EventId,
        hop: (Role, Role),
    },
    /// No RTP went from one role to another.
    Silent {
        visit: usize,
        hop: (Role, Role),
    },
    /// An index into the flow's prohibitions.
    Forbidden {
        prohibition: usize,
        event: EventId,
    },
    /// An index into the fit's procedures.
    Procedure(usize),
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Culprit {
    /// With the protocol that it should have spoken.
    Role(Role, Protocol),
    Party(PartyId),
}

/// What became of a visit or a procedure.
#[derive(Debug, Clone, Copy)]
pub struct Standing {
    pub status: Status,
    pub event: Option<EventId>,
    /// If it is unobserved: the visit that the capture could not show, which is itself or the request that it answers.
    pub unseen: Option<usize>,
}

impl Standing {
    pub const NOT_TAKEN: Self = Self {
        status: Status::NotTaken,
        event: None,
        unseen: None,
    };
}

pub struct Faults {
    pub faults: Vec<Fault>,
    pub visits: Vec<Standing>,
}

impl Fault {
    /// The message that is at fault, if it was seen.
    pub fn event(&self, account: &Account) -> Option<EventId> {
        match self.departure {
            Departure::Missing { .. } | Departure::Silent { .. } => None,
            Departure::Procedure(index) => Some(match &account.fit.procedures[index] {
                super::Performed {
                    flaw: Some(Flaw::Refused { answer }),
                    ..
                } => *answer,
                performed => performed.request,
            }),
            Departure::WrongMessage { event, .. }
            | Departure::Content { event, .. }
            | Departure::OutOfOrder { event, .. }
            | Departure::Late { event, .. }
            | Departure::Unexpected { event, .. }
            | Departure::Forbidden { event, .. } => Some(event),
        }
    }

    /// Its own visit, or for a message that is not drawn, the one seen last before it.
    pub fn place(&self, account: &Account) -> Option<usize> {
        match self.departure {
            Departure::Missing { visit, .. }
            | Departure::Silent { visit, .. }
            | Departure::WrongMessage { visit, .. }
            | Departure::Content { visit, .. }
            | Departure::OutOfOrder { visit, .. }
            | Departure::Late { visit, .. } => Some(visit),
            Departure::Unexpected { event, .. } | Departure::Forbidden { event, .. } => {
                account.last_visit_before(event)
            }
            Departure::Procedure(_) => None,
        }
    }

    /// An undrawn node answers for what it drops, changes or makes up.
    pub fn culprit(&self, account: &Account) -> Culprit {
        let events = &account.view.outline.events;
        match (self.departure, self.event(account)) {
            (Departure::Missing { visit, .. }, _) => match account.dropped(visit) {
                Some((relay, _)) => Culprit::Party(relay),
                None => Culprit::Role(
                    account.order.hop(visit).0,
                    account
                        .order
                        .name(visit)
                        .map_or(Protocol::Sip, Name::protocol),
                ),
            },
            (Departure::Silent { hop, .. }, _) => Culprit::Role(hop.0, Protocol::Sip),
            (Departure::Procedure(index), Some(request))
                if matches!(
                    account.fit.procedures[index].flaw,
                    Some(Flaw::Unanswered | Flaw::NoFollowUp)
                ) =>
            {
                Culprit::Party(account.view.events[request].to)
            }
            (_, event) => Culprit::Party(events[event.unwrap_or_default()].from),
        }
    }
}

impl Culprit {
    pub fn parties(self, account: &Account) -> Vec<PartyId> {
        match self {
            Self::Party(party) => vec![party],
            Self::Role(role, protocol) => {
                let mut parties: Vec<_> = account.fit.roles.parties(role).collect();
                if parties
                    .iter()
                    .any(|&party| account.view.outline.party(party).protocol == protocol)
                {
                    parties.retain(|&party| account.view.outline.party(party).protocol == protocol);
                }
                parties
            }
        }
    }
}

impl Faults {
    /// Adds the fault of a procedure, and returns its status. A gateway gives a bearer the QoS that the policy rule
    /// named, so a wrong rule is the one fault.
    pub fn add_procedure(&mut self, account: &Account, index: usize) -> Status {
        let performed = &account.fit.procedures[index];
        let is_rule = |earlier: &&mut Fault| match earlier.departure {
            Departure::Content { visit, event } => {
                event < performed.request
                    && account.view.events[event].name.protocol() == Protocol::Diameter
                    && account.breaches(visit).next().is_some()
            }
            _ => false,
        };
        let fault = error(Departure::Procedure(index));
        match (&performed.flaw, self.faults.iter_mut().find(is_rule)) {
            (None, _) => Status::Matched,
            (Some(Flaw::Content(_)), Some(rule)) => {
                rule.consequences.push(fault);
                Status::Consequence
            }
            (Some(_), _) => {
                self.faults.push(fault);
                Status::Deviated
            }
        }
    }
}

fn error(departure: Departure) -> Fault {
    Fault {
        departure,
        severity: Severity::Error,
        consequences: Vec::new(),
    }
}
