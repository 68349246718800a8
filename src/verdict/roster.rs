//! What the calls of a run show of its nodes, so that a node has one title in all of them.
//!
//! A P-CSCF shows what it is in a registration, and is only a proxy in the SUBSCRIBE that follows.

use std::net::{IpAddr, SocketAddr};

use rustc_hash::FxHashMap;

use super::titles::detail;
use crate::align::References;
use crate::call::same_name;
use crate::protocol::Protocol;
use crate::results::{History, Lane};
use crate::trace::{Address, Part};

/// The one role of a phone that holds in all its calls.
const PHONE: &str = "UE";

#[derive(Default)]
pub struct Roster {
    endpoints: FxHashMap<(Protocol, SocketAddr, Option<u32>), Known>,
    hosts: FxHashMap<IpAddr, Host>,
}

#[derive(Clone, Default)]
pub struct Known {
    pub name: Option<String>,
    pub part: Part,
}

#[derive(Default)]
struct Host {
    /// It runs more than one node, so only a port tells which is meant.
    is_shared: bool,
    node: Known,
}

impl Known {
    fn function(&self) -> Option<&str> {
        let of_part = || self.part.is_function().then(|| self.part.into());
        self.name.as_deref().or_else(of_part)
    }

    fn differs_from(&self, other: &Self) -> bool {
        let both = self.function().zip(other.function());
        both.is_some_and(|(one, other)| !same_name(one, other))
    }

    fn learn(&mut self, more: &Self) {
        if self.differs_from(more) {
            return;
        }
        if self.name.is_none() {
            self.name.clone_from(&more.name);
        }
        if detail(more.part) > detail(self.part) {
            self.part = more.part;
        }
    }
}

/// What a call shows of a node that will hold in other calls too. The roles of a user's flow need not.
fn lasting(lane: &Lane, references: &References) -> Known {
    let lasts = |name: &String| {
        references.automatic && (same_name(name, PHONE) || !references.is_phone(name))
    };
    Known {
        name: lane.name.clone().filter(lasts),
        part: Some(lane.part)
            .filter(|part| !Part::ENDS.contains(part))
            .unwrap_or_default(),
    }
}

fn key(address: &Address) -> (Protocol, SocketAddr, Option<u32>) {
    (address.protocol, address.endpoint, address.point_code)
}

impl Roster {
    pub fn note(&mut self, history: &History, references: &References) {
        let mut lanes_on: FxHashMap<IpAddr, usize> = FxHashMap::default();
        // A UE in NAS has only the address of its base station.
        for (place, lane) in history
            .lanes
            .iter()
            .enumerate()
            .filter(|(_, lane)| lane.part != Part::Ue)
        {
            let known = lasting(lane, references);
            for address in &lane.endpoints {
                let ip = address.endpoint.ip();
                let host = self.hosts.entry(ip).or_default();
                host.is_shared |=
                    *lanes_on.entry(ip).or_insert(place) != place || host.node.differs_from(&known);
                host.node.learn(&known);
                self.endpoints
                    .entry(key(address))
                    .or_default()
                    .learn(&known);
            }
        }
    }

    pub fn is_shared(&self, ip: IpAddr) -> bool {
        self.hosts.get(&ip).is_some_and(|host| host.is_shared)
    }

    /// A phone may run on a server's host, so an end of a call is not taken for the server by its host alone.
    pub fn find(&self, address: &Address, is_end: bool) -> Option<&Known> {
        let host = self.hosts.get(&address.endpoint.ip())?;
        let is_phone = (host.node.name.as_deref()).is_some_and(|name| same_name(name, PHONE));
        if !host.is_shared && (is_phone || !is_end) {
            return Some(&host.node);
        }
        self.endpoints.get(&key(address))
    }
}
