//! Where each role has been seen, across calls.

use std::collections::{BTreeMap, BTreeSet};
use std::net::{IpAddr, SocketAddr};

use ipnet::IpNet;
use rustc_hash::FxHashMap;

use crate::call::{Entry, NodeId, NodeSet, Nodes};
use crate::protocol::Protocol;
use crate::trace::Address;

/// A role with more addresses is a population, such as phones, and is described by a prefix.
const MAX_ADDRESSES: usize = 16;

#[derive(Default)]
struct Sightings {
    /// Each address, and whether it was inferred or given by the nodes file.
    addresses: BTreeMap<Address, bool>,
    /// Prefixes that cover the inferred addresses which there was no room for, one for each IP version.
    overflow: Vec<IpNet>,
    /// How many addresses flawless calls have shown for it.
    learnt: usize,
}

impl Sightings {
    fn has_address(&self, ip: IpAddr) -> bool {
        self.addresses
            .keys()
            .any(|address| address.endpoint.ip() == ip)
    }
}

#[derive(Default)]
pub struct Directory {
    roles: BTreeMap<NodeId, Sightings>,
    /// The roles that each address had in calls with no fault.
    learnt: FxHashMap<Address, NodeSet>,
}

impl Directory {
    pub fn note(&mut self, node: NodeId, address: &Address, is_inferred: bool) {
        let sightings = self.roles.entry(node).or_default();
        if sightings.addresses.contains_key(address) {
            return;
        }
        if sightings.addresses.len() < MAX_ADDRESSES {
            sightings.addresses.insert(address.clone(), is_inferred);
        } else if is_inferred {
            widen(&mut sightings.overflow, address.endpoint.ip());
        }
    }

    /// Notes that a flawless call had the role at this address, and returns whether that is news.
    pub fn learn(&mut self, node: NodeId, address: &Address) -> bool {
        let sightings = self.roles.entry(node).or_default();
        let is_news = sightings.learnt < MAX_ADDRESSES
            && self
                .learnt
                .get(address)
                .is_none_or(|known| !known.contains(&node));
        if is_news {
            sightings.learnt += 1;
            self.learnt.entry(address.clone()).or_default().push(node);
        }
        is_news
    }

    pub fn learnt(&self, address: &Address) -> Option<&NodeSet> {
        self.learnt.get(address)
    }

    pub fn knows(&self, node: NodeId) -> bool {
        self.roles.contains_key(&node)
    }

    pub fn is_on(&self, node: NodeId, ip: IpAddr) -> bool {
        let is_there = |seen: &Sightings| {
            seen.has_address(ip) || seen.overflow.iter().any(|prefix| prefix.contains(&ip))
        };
        self.roles.get(&node).is_some_and(is_there)
    }

    /// The one role seen at this endpoint, or else on its host.
    pub fn sole_owner(&self, endpoint: SocketAddr) -> Option<NodeId> {
        let sole = |test: &dyn Fn(SocketAddr) -> bool| {
            let mut owners = self
                .roles
                .iter()
                .filter(|(_, seen)| seen.addresses.keys().any(|address| test(address.endpoint)));
            owners
                .next()
                .filter(|_| owners.next().is_none())
                .map(|(node, _)| *node)
        };
        sole(&|known| known == endpoint).or_else(|| sole(&|known| known.ip() == endpoint.ip()))
    }

    /// The inferred roles, with entries that tell them apart.
    pub fn inferred(&self, nodes: &Nodes) -> BTreeMap<String, Vec<String>> {
        let describe = |(&node, seen): (&NodeId, &Sightings)| {
            let entries = self.entries(node, seen);
            let texts: Vec<_> = entries.iter().map(Entry::to_string).collect();
            (!texts.is_empty()).then(|| (nodes.name(node).to_owned(), texts))
        };
        self.roles.iter().filter_map(describe).collect()
    }

    fn entries(&self, node: NodeId, seen: &Sightings) -> BTreeSet<Entry> {
        let inferred = seen
            .addresses
            .iter()
            .filter(|(_, is_inferred)| **is_inferred)
            .map(|(address, _)| address);
        if seen.overflow.is_empty() {
            return inferred.map(|address| self.entry(node, address)).collect();
        }
        let mut overflow = seen.overflow.clone();
        inferred.for_each(|address| widen(&mut overflow, address.endpoint.ip()));
        overflow.into_iter().map(Entry::Prefix).collect()
    }

    /// The nodes-file entry for an address: its IP address, unless another role shares that or it has none.
    fn entry(&self, node: NodeId, address: &Address) -> Entry {
        let ip = address.endpoint.ip();
        let mut roles = self.roles.iter();
        let is_shared = roles.any(|(&other, seen)| other != node && seen.has_address(ip));
        let origin_host = address.origin_host.clone().map(Entry::OriginHost);
        match origin_host.or(address.point_code.map(Entry::PointCode)) {
            Some(entry) if is_shared || ip.is_unspecified() => entry,
            _ if is_shared && address.protocol == Protocol::Sip => {
                Entry::Endpoint(address.endpoint)
            }
            _ => Entry::Address(ip),
        }
    }
}

/// Makes the prefix of the address's IP version cover it.
fn widen(prefixes: &mut Vec<IpNet>, ip: IpAddr) {
    match prefixes
        .iter_mut()
        .find(|prefix| prefix.addr().is_ipv4() == ip.is_ipv4())
    {
        Some(prefix) => {
            *prefix = std::iter::successors(Some(*prefix), IpNet::supernet)
                .find(|wider| wider.contains(&ip))
                .unwrap_or(*prefix)
        }
        None => prefixes.push(ip.into()),
    }
}
