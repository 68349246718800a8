//! Works out which endpoints of a call are one node, and which node that is.

mod evidence;

use std::net::{IpAddr, SocketAddr};

use super::matching::Matching;

use super::{Address, Part, Party, PartyId};
use crate::call::{Entry, NodeSet, Nodes};

use crate::protocol::http::Service;
use crate::protocol::{Message, Protocol};

const MAX_ENDS: usize = 256;

pub struct Parties {
    pub parties: Vec<Party>,
    pub addresses: Vec<(PartyId, Address)>,
    /// The sender and receiver of each message.
    pub ends: Vec<(PartyId, PartyId)>,
}

/// How exactly an entry names an endpoint.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Precision {
    Host,
    Name,
    Port,
}

struct End<'a> {
    protocol: Protocol,
    endpoint: SocketAddr,
    point_code: Option<u32>,
    /// Its Origin-Host, or the host in its Via.
    host_name: Option<&'a str>,
    /// It opened a connection from a port that it does not listen on.
    ephemeral: bool,
    relay: bool,
    /// What the messages of a procedure show it to be.
    part: Part,
    listed: Option<(Precision, &'a NodeSet)>,
    /// The end that stands for its party, or one nearer to that.
    leader: usize,
}

struct Ends<'a> {
    nodes: &'a Nodes,
    ends: Vec<End<'a>>,
}

impl Parties {
    /// `None` when there are too many endpoints.
    pub fn of(messages: &[Message], matching: &Matching, nodes: &Nodes) -> Option<Self> {
        let mut ends = Ends {
            nodes,
            ends: Vec::with_capacity(16),
        };
        let mut hops = Vec::with_capacity(messages.len());
        for message in messages {
            hops.push(ends.note(message)?);
        }
        let client_and_server = |number: usize| {
            let exchange = &matching.exchanges[number];
            exchange.as_client_and_server(hops[exchange.first()])
        };
        for (number, exchange) in matching.exchanges.iter().enumerate() {
            if exchange.name.protocol() == Protocol::Isup {
                continue;
            }
            ends.unite_sides_of_relay(messages, matching, number, client_and_server);
            let (client, server) = client_and_server(number);
            for &response in exchange.responses.iter().chain(&exchange.strays) {
                let (from, to) = hops[response];
                ends.unite_on_host(client, to);
                ends.unite_on_host(server, from);
            }
        }
        ends.unite_http_sides(matching, client_and_server);
        ends.name_diameter_peers(messages, &hops);
        ends.unite_b2bua_halves(messages, &hops);
        Some(ends.into_parties(&hops))
    }
}

impl<'a> Ends<'a> {
    fn note(&mut self, message: &'a Message) -> Option<(usize, usize)> {
        let (protocol, known) = (message.name.protocol(), self.ends.len());
        let (mut src, mut dst, mut codes) = (message.src, message.dst, (None, None));
        if let Some(isup) = message.isup() {
            codes = (Some(isup.opc), Some(isup.dpc));
        } else if protocol.is_tabled() && !protocol.is_on_radio_side() && src.ip() != dst.ip() {
            src.set_port(0);
            dst.set_port(0);
        } else if protocol == Protocol::Http {
            // Each connection has a port of its own. It is kept only where it may tell the nodes of one host apart.
            let client = if message.name.is_answer() {
                &mut dst
            } else {
                &mut src
            };
            if !message
                .name
                .service()
                .is_some_and(Service::is_service_based)
            {
                client.set_port(0);
            }
        }
        let (from, to) = (
            self.find(protocol, src, codes.0)?,
            self.find(protocol, dst, codes.1)?,
        );
        for (end, part) in [from, to]
            .into_iter()
            .zip(message.core_parts().into_iter().flatten())
        {
            self.note_part(end, part);
        }
        if let Some(sip) = message
            .sip()
            .filter(|_| !message.name.is_answer() && self.ends[from].host_name.is_none())
        {
            self.ends[from].host_name = Some(sip.sent_by());
            // An ephemeral port says nothing, but the Via of the first request from it names the node.
            if let Some(port) = sip.listening_port(src).filter(|&port| {
                from >= known && port != src.port() && SocketAddr::new(src.ip(), port) != dst
            }) {
                let listening = self.find(protocol, SocketAddr::new(src.ip(), port), None)?;
                self.ends[from].ephemeral = self.ends[from]
                    .listed
                    .is_none_or(|(precision, _)| precision != Precision::Port);
                self.unite(from, listening);
            }
        }
        Some((from, to))
    }

    fn note_part(&mut self, end: usize, part: Part) {
        if self.ends[end].part != Part::Server {
            return;
        }
        self.ends[end].part = part;
        // NAS shows a UE only by the address of its base station, which it may change.
        if part == Part::Ue {
            self.ends[end].listed = None;
            if let Some(earlier) = self.ends[..end]
                .iter()
                .position(|other| other.part == Part::Ue)
            {
                self.unite(earlier, end);
            }
        }
    }

    fn find(
        &mut self,
        protocol: Protocol,
        endpoint: SocketAddr,
        point_code: Option<u32>,
    ) -> Option<usize> {
        let found = self.ends.iter().position(|end| {
            end.endpoint == endpoint && end.protocol == protocol && end.point_code == point_code
        });
        if found.is_some() || self.ends.len() == MAX_ENDS {
            return found;
        }
        let (nodes, leader) = (self.nodes, self.ends.len());
        let listed = (nodes
            .at_endpoint(endpoint)
            .map(|owners| (Precision::Port, owners)))
        .or_else(|| {
            Some((
                Precision::Name,
                nodes.owners(&Entry::PointCode(point_code?))?,
            ))
        })
        .or_else(|| Some((Precision::Host, nodes.at_address(endpoint.ip())?)));
        self.ends.push(End {
            protocol,
            endpoint,
            point_code,
            host_name: None,
            ephemeral: false,
            relay: false,
            part: Part::Server,
            listed,
            leader,
        });
        if let Some(twin) = self.ends[..leader]
            .iter()
            .position(|end| point_code.is_some() && end.point_code == point_code)
        {
            self.unite_on_host(twin, leader);
        }
        Some(leader)
    }

    fn leader(&self, mut end: usize) -> usize {
        while self.ends[end].leader != end {
            end = self.ends[end].leader;
        }
        end
    }

    fn unite_on_host(&mut self, one: usize, other: usize) {
        if one != other && self.ends[one].endpoint.ip() == self.ends[other].endpoint.ip() {
            self.unite(one, other);
        }
    }

    /// What the nodes file tells apart stays apart, and a node that it names gets no further address.
    fn unite(&mut self, one: usize, other: usize) {
        let (one, other) = (self.leader(one), self.leader(other));
        let (first, second) = (one.min(other), one.max(other));
        let listed = [first, second].map(|end| self.ends[end].listed);
        let same_host = self.ends[first].endpoint.ip() == self.ends[second].endpoint.ip();
        let are_apart = match listed {
            [
                Some((precision, owners)),
                Some((other_precision, other_owners)),
            ] => owners != other_owners && (precision == other_precision || !same_host),
            [Some((precision, _)), None] | [None, Some((precision, _))] => {
                !same_host && precision != Precision::Name
            }
            [None, None] => false,
        };
        if are_apart {
            return;
        }
        self.ends[second].leader = first;
        self.ends[first].listed = listed
            .into_iter()
            .flatten()
            .max_by_key(|(precision, _)| *precision);
    }

    fn into_parties(self, hops: &[(usize, usize)]) -> Parties {
        let mut found = Parties {
            parties: Vec::new(),
            addresses: Vec::new(),
            ends: Vec::new(),
        };
        let mut party_of = Vec::with_capacity(self.ends.len());
        let mut hosts: Vec<IpAddr> = Vec::new();
        for (index, end) in self.ends.iter().enumerate() {
            let leader = self.leader(index);
            party_of.push(if leader == index {
                PartyId::new(found.parties.len())
            } else {
                party_of[leader]
            });
            let ip = end.endpoint.ip();
            if leader == index {
                let nodes = end
                    .listed
                    .map(|(_, owners)| owners.clone())
                    .unwrap_or_default();
                let host = hosts
                    .iter()
                    .position(|host| *host == ip)
                    .unwrap_or_else(|| {
                        hosts.push(ip);
                        hosts.len() - 1
                    });
                let host = (!ip.is_unspecified() && end.part != Part::Ue).then_some(host as u16);
                found.parties.push(Party {
                    protocol: end.protocol,
                    is_transparent: nodes.iter().any(|&node| self.nodes.is_transparent(node)),
                    nodes,
                    learnt: NodeSet::new(),
                    hint: None,
                    host,
                    part: if end.relay { Part::Relay } else { Part::Server },
                    is_ue: false,
                    sends_media: false,
                    receives_media: false,
                });
            }
            let party = &mut found.parties[party_of[index].index()];
            if party.part == Part::Server || end.part == Part::Scp {
                party.part = end.part;
            }
            if party.nodes.len() != 1 && party.hint.is_none() {
                party.hint = end.host_name.and_then(|host| self.nodes.suggested_by(host));
            }
            if !end.ephemeral {
                let port = if end.protocol == Protocol::Sip {
                    end.endpoint.port()
                } else {
                    0
                };
                let origin_host = end
                    .host_name
                    .filter(|_| end.protocol == Protocol::Diameter)
                    .map(str::to_ascii_lowercase);
                let address = Address {
                    protocol: end.protocol,
                    endpoint: SocketAddr::new(ip, port),
                    origin_host,
                    point_code: end.point_code,
                };
                found.addresses.push((party_of[index], address));
            }
        }
        found.ends = hops
            .iter()
            .map(|&(from, to)| (party_of[from], party_of[to]))
            .collect();
        found
    }
}
