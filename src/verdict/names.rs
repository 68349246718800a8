//! What each party of a call is called.
//!
//! Waivers and `diff` match a finding by its [`Identities`], which must stay as they are from release to release.
//! People read its [`Titles`], which are free to get better.

use std::collections::BTreeSet;
use std::ops::Deref;

use super::Options;
use super::titles::Titles;
use crate::align::{Fit, References, Roles};
use crate::behaviour::Naming;
use crate::call::Nodes;
use crate::flow::Flow;
use crate::protocol::{Name, Protocol};
use crate::results::Deviation;
use crate::trace::{EventId, Outline, Part, PartyId, Timeline, Trace};

#[derive(Clone, Copy)]
pub struct Names<'a> {
    pub identities: Identities<'a>,
    pub titles: &'a Titles<'a>,
}

#[derive(Clone, Copy)]
pub struct Identities<'a> {
    pub outline: &'a Outline,
    pub timeline: &'a Timeline,
    pub nodes: &'a Nodes,
    pub roles: Option<(&'a Flow, &'a Roles)>,
}

/// For `diff`. The roles of a flow that nobody asked for are left out, as a call may move to another.
pub fn naming<'a>(
    trace: &'a Trace,
    fit: Option<&'a Fit>,
    references: &'a References,
    options: &Options,
) -> impl Fn(PartyId) -> Naming + use<'a> {
    let fit = fit.filter(|fit| {
        fit.undecided.is_none() && (!options.automatic || references.all[fit.flow].emergency)
    });
    let names = Identities {
        outline: &trace.outline,
        timeline: &trace.timeline,
        nodes: &references.nodes,
        roles: fit.map(|fit| (references.all[fit.flow].flow, &fit.roles)),
    };
    move |party| Naming {
        name: names.given(party).map(str::to_owned),
        part: names.part(party),
        address: names.address(party),
    }
}

impl<'a> Identities<'a> {
    /// The parties on its host in other protocols, unless the host runs several nodes in any.
    fn other_sides(self, party: PartyId) -> impl Iterator<Item = PartyId> {
        let described = self.outline.party(party);
        let on_host = move || {
            self.outline.party_ids().filter(move |&other| {
                other != party
                    && described.host.is_some()
                    && self.outline.party(other).host == described.host
            })
        };
        let protocol = |party: PartyId| self.outline.party(party).protocol;
        let is_alone = on_host().all(|one| {
            protocol(one) != described.protocol
                && on_host().all(|other| other == one || protocol(other) != protocol(one))
        });
        // In a lab, a simulated base station often shares its address with clients in the core.
        let is_station = move |party: PartyId| self.outline.party(party).part.is_outside_core();
        on_host().filter(move |&other| is_alone && is_station(other) == is_station(party))
    }

    /// Its role, or its name in the nodes file.
    pub fn given(self, party: PartyId) -> Option<&'a str> {
        let role = |party: PartyId| {
            self.roles
                .and_then(|(flow, roles)| Some(flow.role(roles.of(party).next()?)))
        };
        let described = self.outline.party(party);
        let listed = described
            .hint
            .filter(|hint| described.nodes.contains(hint))
            .or(described.nodes.first().copied());
        role(party)
            .or(listed.map(|node| self.nodes.name(node)))
            .or_else(|| self.other_sides(party).find_map(role))
    }

    /// With its port where another SIP party shares its host.
    pub fn address(self, party: PartyId) -> String {
        let described = self.outline.party(party);
        let shares_host = || {
            self.outline
                .parties
                .iter()
                .filter(|other| (other.host, other.protocol) == (described.host, Protocol::Sip))
                .count()
                > 1
        };
        self.address_with(party, described.protocol == Protocol::Sip && shares_host())
    }

    pub fn address_with(self, party: PartyId, has_port: bool) -> String {
        match self.timeline.addresses_of(party).next() {
            Some(address) if has_port => address.endpoint.to_string(),
            Some(address) => match address
                .point_code
                .filter(|_| address.endpoint.ip().is_unspecified())
            {
                Some(code) => format!("pc:{code}"),
                None => address.endpoint.ip().to_string(),
            },
            None => "an unknown address".to_owned(),
        }
    }

    pub fn short(self, party: PartyId) -> String {
        self.given(party)
            .map_or_else(|| self.address(party), str::to_owned)
    }

    /// A proxy that asks the HSS is better known by that.
    pub fn part(self, party: PartyId) -> Part {
        // Stored reports and waivers have an OCS as a plain server.
        let part_of = |party| match self.outline.party(party).part {
            Part::Ocs => Part::Server,
            part => part,
        };
        let played = part_of(party);
        let mut others = self
            .other_sides(party)
            .map(part_of)
            .filter(|part| part.is_function());
        match (others.next(), others.next()) {
            (Some(part), None) if !played.is_function() => part,
            _ => played,
        }
    }

    /// For a party that is shown by its address: what it is, which is the same in every call and every lab.
    pub fn part_if_unnamed(self, party: PartyId) -> Option<String> {
        self.given(party)
            .is_none()
            .then(|| self.part(party).to_string())
    }

    /// The IP addresses that these parties' nodes have in the call.
    pub fn hosts(self, parties: &[PartyId]) -> Vec<String> {
        let shares_role = |one: PartyId, other: PartyId| {
            self.roles
                .is_some_and(|(_, roles)| roles.of(one).any(|role| roles.plays(other, role)))
        };
        let namesakes = self.outline.party_ids().filter(|&other| {
            parties
                .iter()
                .any(|&party| party == other || shares_role(party, other))
        });
        let hosts: BTreeSet<_> = namesakes
            .flat_map(|party| self.timeline.hosts_of(party))
            .filter(|host| !host.is_unspecified())
            .collect();
        hosts.iter().map(ToString::to_string).collect()
    }
}

impl<'a> Deref for Names<'a> {
    type Target = Identities<'a>;

    fn deref(&self) -> &Self::Target {
        &self.identities
    }
}

impl Names<'_> {
    /// As a sentence has it.
    pub fn prose(self, party: PartyId) -> String {
        self.titles.prose(party)
    }

    /// The same for many calls: phones are not told apart.
    pub fn general(self, party: PartyId) -> String {
        self.titles.general(party)
    }

    /// The name of a message in a sentence about an event, which tells a re-INVITE from the INVITE that began the call.
    pub fn message(self, name: Name, about: EventId) -> String {
        let events = &self.outline.events;
        let step_back = |&event: &EventId| {
            events[event]
                .answers
                .seen()
                .or(events[event].acknowledges.seen())
        };
        let request =
            std::iter::successors(Some(about).filter(|&about| about < events.len()), step_back)
                .take(3)
                .last();
        let is_renewal = request
            .is_some_and(|request| events[request].name == Name::INVITE && !events[request].opens);
        match name.to_string() {
            text if is_renewal => text.replace("INVITE", "re-INVITE"),
            text => text,
        }
    }

    /// Adds the titles of a deviation's ends, where they are not its `from` and `to`.
    pub fn entitle(self, deviation: Deviation, [from, to]: [Option<PartyId>; 2]) -> Deviation {
        let title = |party: Option<PartyId>, identity: &str| {
            Some(self.prose(party?)).filter(|title| title != identity)
        };
        Deviation {
            from_title: title(from, &deviation.from),
            to_title: title(to, &deviation.to),
            ..deviation
        }
    }
}
