//! What shows, in each protocol, that two endpoints are one node.

use std::net::{IpAddr, Ipv4Addr};

use super::{End, Ends, Precision};
use crate::call::{Entry, NodeId, NodeSet};
use crate::protocol::diameter::AvpId;
use crate::protocol::{Message, Name, Protocol};
use crate::trace::matching::Matching;
use crate::trace::{LOOKBACK, Part};

impl<'a> Ends<'a> {
    /// The end that took a request, and the one that passes it on in this exchange.
    pub(super) fn unite_sides_of_relay(
        &mut self,
        messages: &[Message],
        matching: &Matching,
        number: usize,
        ends_of: impl Fn(usize) -> (usize, usize),
    ) {
        let (exchange, (client, _)) = (&matching.exchanges[number], ends_of(number));
        let host = |end: usize| self.ends[end].endpoint.ip();
        match (exchange.upstream.map(&ends_of), exchange.name.protocol()) {
            (Some((_, taker)), Protocol::Sip) => {
                // A node that passes a request on from the address that took it has no need of another.
                let is_from_taker = |other: usize| {
                    matching.exchanges[other].upstream == exchange.upstream
                        && host(ends_of(other).0) == host(taker)
                };
                let mut near = number.saturating_sub(LOOKBACK)
                    ..matching.exchanges.len().min(number + LOOKBACK);
                // A Via that is garbled or doubled must not make one node of two hosts.
                let is_sound = messages[exchange.first()]
                    .sip()
                    .is_some_and(|sip| !sip.census.has_bad_via)
                    && host(taker) != host(ends_of(number).1);
                if host(client) == host(taker) || is_sound && !near.any(is_from_taker) {
                    self.unite(taker, client);
                }
            }
            (Some((_, taker)), _) => {
                if host(client).is_loopback() || host(client) == host(taker) {
                    self.unite(taker, client);
                }
                (self.ends[taker].relay, self.ends[client].relay) = (true, true);
            }
            (None, Protocol::Sip) => {
                if let Some((sender, taker)) =
                    matching.twin_on_other_leg(messages, number).map(&ends_of)
                    && self.leader(sender) != self.leader(client)
                {
                    self.unite_on_host(taker, client);
                }
            }
            (None, _) => {}
        }
    }

    /// A node is a client on connections of its own, and perhaps a server too. On loopback, every client has one address.
    pub(super) fn unite_http_sides(
        &mut self,
        matching: &Matching,
        ends_of: impl Fn(usize) -> (usize, usize),
    ) {
        let mut sides: Vec<(usize, Part)> = Vec::new();
        let mut talks_to_itself = Vec::new();
        for (number, exchange) in matching.exchanges.iter().enumerate() {
            let Name::HttpRequest(operation) = exchange.name else {
                continue;
            };
            let (client, server) = ends_of(number);
            let parts = operation
                .service
                .filter(|service| service.is_service_based())
                .map_or((Part::Server, Part::Server), Part::in_service);
            let shown = |end: usize, usual| {
                Some(self.ends[end].part)
                    .filter(|part| *part != Part::Server)
                    .unwrap_or(usual)
            };
            let parts = (shown(client, parts.0), shown(server, parts.1));
            let host = self.ends[client].endpoint.ip();
            talks_to_itself.extend((host == self.ends[server].endpoint.ip()).then_some(host));
            for side in [(client, parts.0), (server, parts.1)] {
                if !self.ends[side.0].relay && !sides.contains(&side) {
                    sides.push(side);
                }
            }
        }
        for (place, &(one, part)) in sides.iter().enumerate() {
            for &(other, other_part) in &sides[..place] {
                let [host, other_host] = [one, other].map(|end| self.ends[end].endpoint.ip());
                let is_one_node = match part {
                    _ if part != other_part => false,
                    Part::Server => {
                        host == other_host
                            && !host.is_loopback()
                            && !talks_to_itself.contains(&host)
                            && [one, other]
                                .iter()
                                .any(|&end| self.ends[end].endpoint.port() == 0)
                    }
                    _ => {
                        host == other_host
                            || [host, other_host].iter().all(IpAddr::is_loopback)
                                && [host, other_host].contains(&Ipv4Addr::LOCALHOST.into())
                    }
                };
                if is_one_node {
                    self.unite(one, other);
                }
            }
        }
    }

    /// An endpoint is whoever speaks from it, unless it is a relay; a silent one is whoever is asked for there.
    pub(super) fn name_diameter_peers(&mut self, messages: &'a [Message], hops: &[(usize, usize)]) {
        let exchanged = || {
            messages
                .iter()
                .zip(hops)
                .filter_map(|(message, hop)| Some((message.diameter()?, *hop)))
        };
        exchanged().for_each(|(diameter, (from, _))| self.ends[from].relay |= diameter.relayed);
        let spoken = exchanged().map(|(diameter, (from, _))| (diameter, from, AvpId::ORIGIN_HOST));
        let asked_for =
            exchanged().map(|(diameter, (_, to))| (diameter, to, AvpId::DESTINATION_HOST));
        for (diameter, index, avp) in spoken.chain(asked_for) {
            let (nodes, end) = (self.nodes, &mut self.ends[index]);
            if end.relay || end.host_name.is_some() {
                continue;
            }
            let Some(host) = diameter.text(avp) else {
                continue;
            };
            let owners = nodes.owners(&Entry::OriginHost(host.to_ascii_lowercase()));
            // An address that is another node's, and not this one's, speaks for it as a relay.
            let is_elsewhere = |&node: &NodeId| nodes.is_on(node, end.endpoint.ip()) == Some(false);
            let is_other_node = |(_, listed): (Precision, &NodeSet)| {
                !listed.iter().any(|&node| nodes.is_transparent(node))
            };
            if end.listed.is_some_and(is_other_node)
                && owners.is_some_and(|owners| owners.iter().all(is_elsewhere))
            {
                continue;
            }
            end.host_name = Some(host);
            if end
                .listed
                .is_none_or(|(precision, _)| precision < Precision::Name)
            {
                end.listed = owners
                    .map(|owners| (Precision::Name, owners))
                    .or(end.listed);
            }
            let same_peer =
                |end: &End| end.protocol == Protocol::Diameter && end.host_name == Some(host);
            for twin in 0..self.ends.len() {
                if twin != index && same_peer(&self.ends[twin]) {
                    self.unite(twin, index);
                }
            }
        }
    }

    /// An SBC may take an INVITE on one address and send the next leg from another.
    pub(super) fn unite_b2bua_halves(&mut self, messages: &[Message], hops: &[(usize, usize)]) {
        let mut holder = None;
        for (message, &(from, to)) in messages.iter().zip(hops) {
            let Some(sip) = message.sip().filter(|sip| {
                message.name == Name::INVITE && !sip.is_in_dialog() && !message.retransmission
            }) else {
                holder = holder.filter(|_| {
                    !message.name.is_final_answer() && message.name.protocol() != Protocol::Isup
                });
                continue;
            };
            let is_unlisted = |end: usize| self.ends[self.leader(end)].listed.is_none();
            if let Some((taker, call)) = holder
                && (sip.originates()
                    && sip.ids.call != call
                    && !sip.has_header("Replaces")
                    && from > taker
                    && is_unlisted(from)
                    && is_unlisted(taker))
            {
                self.unite(taker, from);
            }
            holder = Some((to, sip.ids.call));
        }
    }
}
