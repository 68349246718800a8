//! Gives each node of a call one title, whichever ports and protocols it speaks.

use std::net::{IpAddr, Ipv4Addr};

use smallvec::{SmallVec, smallvec};

use super::names::Identities;
use super::roster::Roster;
use crate::call::same_name;
use crate::protocol::Protocol;
use crate::results::{HopEnd, Lane};
use crate::trace::{Part, PartyId};

pub struct Titles<'a> {
    identities: Identities<'a>,
    roster: &'a Roster,
    /// By party. Of the parties of one node, only the first has the whole of it.
    nodes: Vec<Node<'a>>,
}

#[derive(Clone)]
struct Node<'a> {
    first: PartyId,
    protocols: SmallVec<[Protocol; 2]>,
    /// Its role in this call, or its name in the nodes file.
    given: Option<&'a str>,
    /// Its role in the other calls of the run.
    known_as: Option<&'a str>,
    part: Part,
}

impl<'a> Node<'a> {
    fn name(&self) -> Option<&'a str> {
        self.given.or(self.known_as)
    }

    /// Its name, or else that of its function.
    fn function(&self) -> Option<&'a str> {
        let of_part = || self.part.is_function().then(|| self.part.into());
        self.name().or_else(of_part)
    }

    /// `None` unless both have a function.
    fn shares_function(&self, other: &Self) -> Option<bool> {
        Some(same_name(self.function()?, other.function()?))
    }

    fn speaks_sip(&self) -> bool {
        self.protocols.contains(&Protocol::Sip)
    }

    fn is_end(&self) -> bool {
        Part::ENDS.contains(&self.part)
    }

    /// Whether it can be the side of another node that speaks other protocols.
    fn may_be_side_of(&self, other: &Self) -> bool {
        let has_no_sip = |node: &Self| {
            node.part.is_function() && ![Part::PCscf, Part::ICscf, Part::SCscf].contains(&node.part)
        };
        let clashes = |one: &Self, other| one.speaks_sip() && has_no_sip(other);
        let is_disjoint = (self.protocols.iter()).all(|spoken| !other.protocols.contains(spoken));
        is_disjoint
            && self
                .shares_function(other)
                .unwrap_or(!clashes(self, other) && !clashes(other, self))
    }
}

/// How much a part says of a node.
pub(super) fn detail(part: Part) -> u8 {
    match part {
        Part::Server => 0,
        _ if part.is_function() => 3,
        _ if part.passes_on() => 2,
        _ => 1,
    }
}

impl<'a> Titles<'a> {
    pub fn of(identities: Identities<'a>, roster: &'a Roster) -> Self {
        let node = |party: PartyId| {
            let described = identities.outline.party(party);
            let mut node = Node {
                first: party,
                protocols: smallvec![described.protocol],
                given: identities.given(party),
                known_as: None,
                part: described.part,
            };
            let mut addresses = identities
                .timeline
                .addresses_of(party)
                .filter(|_| described.part != Part::Ue);
            if let Some(known) = addresses.find_map(|address| roster.find(address, node.is_end())) {
                let is_same =
                    |name: &&str| !node.part.is_function() || same_name(name, node.part.into());
                node.known_as = known.name.as_deref().filter(is_same);
                if !node.part.is_function() && known.part != Part::Server {
                    node.part = known.part;
                }
            }
            node
        };
        let mut titles = Self {
            identities,
            roster,
            nodes: identities.outline.party_ids().map(node).collect(),
        };
        titles.unite_where(Self::are_namesakes);
        titles.unite_where(Self::are_ports_of_one_node);
        titles.unite_where(Self::are_sides_of_one_node);
        titles.unite_by_work();
        titles
    }

    fn node(&self, party: PartyId) -> &Node<'a> {
        &self.nodes[self.nodes[party.index()].first.index()]
    }

    fn all(&self) -> impl Iterator<Item = &Node<'a>> {
        let firsts = self.nodes.iter().enumerate();
        firsts.filter_map(|(index, node)| (node.first.index() == index).then_some(node))
    }

    fn host(&self, node: &Node) -> Option<u16> {
        self.identities.outline.party(node.first).host
    }

    fn ip(&self, node: &Node) -> Option<IpAddr> {
        self.identities.timeline.hosts_of(node.first).next()
    }

    fn share_host(&self, one: &Node, other: &Node) -> bool {
        self.host(one).is_some() && self.host(one) == self.host(other)
    }

    fn unite_where(&mut self, are_one: fn(&Self, &Node<'a>, &Node<'a>) -> bool) {
        for later in self.identities.outline.party_ids() {
            for earlier in (0..later.index()).map(PartyId::new) {
                let (one, other) = (self.node(earlier), self.node(later));
                if one.first != other.first && are_one(self, one, other) {
                    self.unite(earlier, later);
                }
            }
        }
    }

    fn unite(&mut self, one: PartyId, other: PartyId) {
        let (one, other) = (self.node(one).first, self.node(other).first);
        let (first, second) = (one.min(other), one.max(other));
        let joining = self.nodes[second.index()].clone();
        let node = &mut self.nodes[first.index()];
        node.protocols.extend(joining.protocols);
        node.given = node.given.or(joining.given);
        node.known_as = node.known_as.or(joining.known_as);
        if detail(joining.part) > detail(node.part) {
            node.part = joining.part;
        }
        for member in self.nodes.iter_mut().filter(|node| node.first == second) {
            member.first = first;
        }
    }

    /// A name in the nodes file may cover many phones, so a caller and a callee stay two.
    fn are_namesakes(&self, one: &Node, other: &Node) -> bool {
        let are_two_phones = one.is_end() && other.is_end() && one.part != other.part;
        !are_two_phones
            && (one.given.is_some() && one.given == other.given
                || (self.share_host(one, other) || self.may_be_loopback_client(one, other))
                    && one.shares_function(other) == Some(true))
    }

    /// A function that listens on its own loopback address sends its requests from 127.0.0.1, as all the others do.
    fn may_be_loopback_client(&self, one: &Node, other: &Node) -> bool {
        let ips = [one, other].map(|node| {
            self.ip(node)
                .filter(|ip| ip.is_loopback() && !node.speaks_sip() && !node.part.is_outside_core())
        });
        ips.iter().all(Option::is_some) && ips.contains(&Some(Ipv4Addr::LOCALHOST.into()))
    }

    /// A host whose ports never talk to each other, and do not play different parts, runs one node.
    fn are_ports_of_one_node(&self, one: &Node, other: &Node) -> bool {
        let outline = self.identities.outline;
        let is_on_host = |party| outline.party(party).host == self.host(one);
        let is_spare_port = |port: &Node, node: &Node| {
            outline.party(port.first).part == Part::Server
                && !node.is_end()
                && node.part != Part::Server
                || port.part == Part::Client && node.part == Part::Client
        };
        self.share_host(one, other)
            && one.speaks_sip()
            && other.speaks_sip()
            && one.shares_function(other) != Some(false)
            && (is_spare_port(one, other) || is_spare_port(other, one))
            && !(outline.events.iter()).any(|event| is_on_host(event.from) && is_on_host(event.to))
    }

    /// They have one function, or have their host to themselves. A node may reach a peer on its host over loopback.
    fn are_sides_of_one_node(&self, one: &Node<'a>, other: &Node<'a>) -> bool {
        let is_on_loopback = |node| self.ip(node).is_some_and(|ip| ip.is_loopback());
        let have_host_alone = || {
            let on_host = || self.all().filter(|node| self.share_host(one, node));
            on_host().all(|node| {
                on_host().all(|other| node.first == other.first || node.may_be_side_of(other))
            })
        };
        let is_near = || match one.shares_function(other) {
            Some(_) if is_on_loopback(one) != is_on_loopback(other) => true,
            Some(_) => self.share_host(one, other),
            None => self.share_host(one, other) && have_host_alone(),
        };
        one.may_be_side_of(other) && is_near()
    }

    /// On a host of many nodes, the one that asks the HSS is the one that was given the request.
    fn unite_by_work(&mut self) {
        let events = &self.identities.outline.events;
        for event in events {
            let Some(served) = event.serves.seen() else {
                continue;
            };
            let (asker, taker) = (self.node(event.from), self.node(events[served].to));
            if asker.part.is_function()
                && self.share_host(asker, taker)
                && asker.may_be_side_of(taker)
            {
                self.unite(event.from, events[served].to);
            }
        }
    }

    /// The first party of its node.
    pub fn first_side(&self, party: PartyId) -> PartyId {
        self.node(party).first
    }

    /// With its port where its host runs other nodes too.
    fn address(&self, node: &Node) -> String {
        let is_neighbour = |other: &Node| other.first != node.first && self.share_host(node, other);
        let has_port = self.identities.outline.party(node.first).protocol == Protocol::Sip
            && (self.all().any(is_neighbour)
                || self.ip(node).is_some_and(|ip| self.roster.is_shared(ip)));
        self.identities.address_with(node.first, has_port)
    }

    pub fn prose(&self, party: PartyId) -> String {
        let node = self.node(party);
        // Of several nodes with one name, the first that was given it keeps it bare.
        let bearer = |name| {
            let mut namesakes = self.all().filter(move |other| other.name() == Some(name));
            match namesakes.next() {
                Some(first) if first.given.is_none() && namesakes.next().is_none() => Some(first),
                _ => self.all().find(|other| other.given == Some(name)),
            }
        };
        match node.name() {
            Some(name) if bearer(name).is_some_and(|bearer| bearer.first == node.first) => {
                name.to_owned()
            }
            Some(name) => format!("{name} {}", self.address(node)),
            None if node.part == Part::Server => self.address(node),
            None if node.part == Part::Ue => node.part.to_string(),
            None => format!("{} {}", node.part, self.address(node)),
        }
    }

    pub fn general(&self, party: PartyId) -> String {
        let node = self.node(party);
        match node.name() {
            Some(name) if node.is_end() => name.to_owned(),
            None if node.is_end() => format!("the {}", node.part),
            _ => self.prose(party),
        }
    }

    /// A phone is the caller in one call and the callee in the next, so its part does not name it in a run's hops.
    pub fn hop_end(&self, party: PartyId) -> HopEnd {
        let node = self.node(party);
        let is_endpoint = node.name().is_none()
            && (node.is_end() || node.part == Part::Server && node.speaks_sip());
        let name = match node.known_as.filter(|_| node.is_end()).or(node.name()) {
            Some(name) => name.to_owned(),
            None if is_endpoint => self.address(node),
            None => self.prose(party),
        };
        HopEnd { name, is_endpoint }
    }

    pub fn lane(&self, party: PartyId) -> Lane {
        let node = self.node(party);
        let addresses = self.identities.timeline.addresses.iter();
        Lane {
            title: self.prose(party),
            name: node.name().map(str::to_owned),
            part: node.part,
            address: match node.part {
                Part::Ue => format!("via {}", self.address(node)),
                _ => self.address(node),
            },
            endpoints: addresses
                .filter(|(owner, _)| self.first_side(*owner) == node.first)
                .map(|(_, address)| address.clone())
                .collect(),
        }
    }
}
