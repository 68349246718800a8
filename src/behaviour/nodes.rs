//! The nodes of one call, in an order that no address and no race decides.

use super::profile::Node;
use crate::protocol::Name;
use crate::trace::{Event, Part, PartyId, Trace};

/// What the reports call a party.
pub struct Naming {
    pub name: Option<String>,
    pub part: Part,
    pub address: String,
}

pub struct Cast {
    /// By protocol, then as they first take part, with the losers of a fork last.
    pub parties: Vec<PartyId>,
    /// By party: its place among those, and what it is if it is an end.
    places: Vec<usize>,
    ends: Vec<Option<Part>>,
}

/// A phone that never answers shows itself only as a server, and so does a proxy that refuses the call.
fn end(trace: &Trace, party: PartyId) -> Option<Part> {
    let is_callee = |event: &Event| {
        let is_called = event.to == party && event.opens && event.name == Name::INVITE;
        let acts_as_phone = event.from == party
            && event.name.answers_invite()
            && matches!(event.name.status(), Some(180 | 486 | 487 | 600 | 603));
        is_called && event.is_spare() || acts_as_phone
    };
    let party = trace.outline.party(party);
    match party.part {
        _ if !party.protocol.carries_calls() => None,
        part if Part::ENDS.contains(&part) => Some(part),
        Part::Server if trace.events().iter().any(is_callee) => Some(Part::Callee),
        _ => None,
    }
}

fn is_edge(trace: &Trace, party: PartyId) -> bool {
    let opens = |end: fn(&Event) -> PartyId| {
        (trace.events().iter()).any(|event| event.opens && end(event) == party)
    };
    trace.outline.party(party).part == Part::Proxy
        && opens(|event| event.from) != opens(|event| event.to)
}

impl Cast {
    pub fn of(trace: &Trace) -> Self {
        let mut parties: Vec<_> = trace.outline.party_ids().collect();
        parties.sort_by_cached_key(|&party| {
            let takes_part = |event: &Event| event.from == party || event.to == party;
            let mut involved = trace.events().iter().filter(|event| takes_part(event));
            (
                trace.outline.party(party).protocol,
                involved.clone().any(Event::is_spare) && involved.all(Event::is_routine),
                trace.events().iter().position(takes_part),
            )
        });
        let mut places = vec![0; parties.len()];
        for (place, party) in parties.iter().enumerate() {
            places[party.index()] = place;
        }
        let ends = trace.outline.party_ids().map(|party| end(trace, party));
        Self {
            parties,
            places,
            ends: ends.collect(),
        }
    }

    pub fn place(&self, party: PartyId) -> usize {
        self.places[party.index()]
    }

    pub fn end(&self, party: PartyId) -> Option<Part> {
        self.ends[party.index()]
    }

    pub fn nodes(&self, trace: &Trace, naming: impl Fn(PartyId) -> Naming) -> Vec<Node> {
        let node = |&party: &PartyId| {
            let (described, named) = (trace.outline.party(party), naming(party));
            Node {
                protocol: described.protocol.as_str().to_owned(),
                part: self.end(party).unwrap_or(named.part).to_string(),
                name: named.name,
                is_listed: described.nodes.len() == 1,
                is_end: self.end(party).is_some(),
                is_edge: is_edge(trace, party),
                address: named.address,
                hosts: Vec::new(),
            }
        };
        self.parties.iter().map(node).collect()
    }
}
