//! Where each participant is, and what is each call's own: its phones, numbers, media ports and circuits.

use std::net::{Ipv4Addr, SocketAddrV4};

use ipnet::Ipv4Net;

use crate::call::same_name;
use crate::flow::{Flow, Role};
use crate::problem::Problem;
use crate::protocol::Protocol;

pub const REALM: &str = "ims.example";
pub const MAX_CALLS: u32 = 1_000_000;
/// These have the same address whatever the flow, so that one nodes file serves many captures.
const USUAL_NODES: [&str; 39] = [
    "P-CSCF",
    "E-CSCF",
    "LRF",
    "MSC",
    "ILEC/PSAP",
    "IBCF",
    "NGCS/PSAP",
    "PCRF",
    "PGW",
    "S-CSCF",
    "I-CSCF",
    "HSS",
    "PSAP",
    "E-SCC-AS",
    "DTF",
    "ECS",
    "MGCF",
    "VMSC",
    "E-RUA",
    "Proxy",
    "Originating",
    "Terminating",
    "SGW",
    "MME",
    "OCS",
    "PCF",
    "SMF",
    "OSP",
    "BCF",
    "ESRP",
    "LIS",
    "ECRF",
    "eNB",
    "gNB",
    "AMF",
    "UPF",
    "AUSF",
    "UDM",
    "SCP",
];
const PHONE_NAMES: [&str; 8] = [
    "ue", "uea", "ueb", "caller", "callee", "alice", "bob", "phone",
];
/// RFC 5737.
const NODE_RANGE: Ipv4Addr = Ipv4Addr::new(192, 0, 2, 0);
const PHONE_RANGES: [Ipv4Addr; 2] = [
    Ipv4Addr::new(198, 51, 100, 0),
    Ipv4Addr::new(203, 0, 113, 0),
];
const PHONES_IN_RANGE: u32 = 253;
/// More phones than that take one /12 of 10.0.0.0/8 for each role.
const LARGE_RANGES: usize = 16;
const FIRST_MEDIA_PORT: u16 = 10_000;
const MEDIA_PORTS: usize = 27_000;
/// ITU codes have 12 bits, and circuit 0 is not used for calls.
const CIRCUITS_IN_GROUP: u32 = 4095;
/// Each further group of circuits is between point codes of its own, which have 14 bits.
const MAX_GROUPS: u32 = 60;

#[derive(Clone)]
pub struct Node {
    name: String,
    pub host: String,
    /// A single address, except for a phone.
    range: Ipv4Net,
}

/// The most that any call of the load needs, so that no two share a port, an identifier or a circuit.
#[derive(Clone, Copy, Default)]
pub struct Room {
    pub legs: usize,
    pub lines: usize,
    pub circuits: usize,
    /// How many calls start while one lasts.
    pub overlap: i64,
}

#[derive(Clone)]
pub struct Network {
    nodes: Vec<Node>,
    /// Where the subscriber is when no phone is drawn.
    subscribers: Ipv4Net,
    /// Calls this far apart use the same circuits.
    circuit_cycle: u32,
    pub room: Room,
}

#[derive(Clone)]
pub struct Circuit {
    pub point_codes: [u32; 2],
    pub code: u16,
}

/// The name that is shown, or the alias where two participants are shown alike.
fn distinct_name(flow: &Flow, role: Role) -> &str {
    let participant = &flow.participants[role];
    let alike = flow
        .participants
        .iter()
        .filter(|other| other.display == participant.display);
    match &participant.alias {
        Some(alias) if alike.count() > 1 => alias,
        _ => &participant.display,
    }
}

/// It is named like a phone, and speaks only SIP and NAS.
fn is_phone(flow: &Flow, role: Role, label: &str) -> bool {
    let spoken = flow
        .steps
        .iter()
        .filter(|step| step.from == role || step.to == role);
    PHONE_NAMES.contains(&label.trim_end_matches(|c: char| c.is_ascii_digit()))
        && spoken
            .flat_map(|step| step.names())
            .all(|name| matches!(name.protocol(), Protocol::Sip | Protocol::Nas))
        // With no base station, NAS comes from the UE's own address, which then has to be one node.
        && (!flow.draws_procedures() || (0..flow.participants.len()).any(|role| flow.is_base_station(role)))
}

/// Its usual address, or else its namesake's among the `others`, or else one that nobody has.
/// `earlier` are the nodes of its own flow.
fn node_address(name: &str, role: Role, earlier: &[Node], others: &[&Node]) -> Ipv4Net {
    let at = |index: usize| Ipv4Net::from(nth(NODE_RANGE.into(), index as u32 + 1));
    let usual = USUAL_NODES.iter().position(|usual| same_name(usual, name));
    let namesake = others
        .iter()
        .find(|other| same_name(&other.name, name) && !other.is_phone());
    let is_free_here = |range: &Ipv4Net| earlier.iter().all(|node| node.range != *range);
    let is_free =
        |range: &Ipv4Net| is_free_here(range) && others.iter().all(|other| other.range != *range);
    let mut spare = (100 + role..254).chain(USUAL_NODES.len()..100).map(at);
    usual
        .map(at)
        .or(namesake.map(|other| other.range))
        .filter(is_free_here)
        .or_else(|| spare.find(is_free))
        .unwrap_or(at(100 + role))
}

fn phone_range(number: usize, calls: u32) -> Ipv4Net {
    match PHONE_RANGES
        .get(number)
        .filter(|_| calls <= PHONES_IN_RANGE)
    {
        Some(&range) => Ipv4Net::new_assert(range, 24),
        None => Ipv4Net::new_assert(Ipv4Addr::new(10, (number * 16) as u8, 0, 0), 12),
    }
}

fn nth(range: Ipv4Net, number: u32) -> Ipv4Addr {
    Ipv4Addr::from_bits(range.addr().to_bits() + number)
}

/// The port of a later stream, far from those that neighbouring calls use for their first.
pub fn stream_port(first: u16, stream: usize) -> u16 {
    let slot = usize::from(first - FIRST_MEDIA_PORT) / 2 + stream * MEDIA_PORTS / 6;
    FIRST_MEDIA_PORT + 2 * (slot % MEDIA_PORTS) as u16
}

impl Network {
    /// A node has the address that its namesake has in the `others` of the load, and no stranger's.
    pub fn new(flow: &Flow, calls: u32, others: &[&Self]) -> Self {
        let others: Vec<_> = others.iter().flat_map(|other| &other.nodes).collect();
        let mut nodes = Vec::<Node>::new();
        for role in 0..flow.participants.len() {
            let name = distinct_name(flow, role);
            let label = name
                .replace(|c: char| !c.is_ascii_alphanumeric(), "")
                .to_lowercase();
            let phones = nodes.iter().filter(|node| node.is_phone()).count();
            let range = if phones < LARGE_RANGES && is_phone(flow, role, &label) {
                phone_range(phones, calls)
            } else {
                node_address(name, role, &nodes, &others)
            };
            let host = Some(format!("{label}.{REALM}")).filter(|host| {
                label.starts_with(char::is_alphabetic)
                    && label.len() < 64
                    && nodes.iter().all(|node| node.host != *host)
            });
            nodes.push(Node {
                name: name.to_owned(),
                host: host.unwrap_or_else(|| format!("node-{role}.{REALM}")),
                range,
            });
        }
        Self {
            nodes,
            subscribers: phone_range(0, calls),
            circuit_cycle: 1,
            room: Room::default(),
        }
    }

    pub fn provide(&mut self, room: Room, calls: u32) -> Result<(), Problem> {
        self.room = room;
        self.circuit_cycle =
            u32::try_from(room.overlap + 2).map_or(calls, |cycle| cycle.min(calls));
        if self.circuit_cycle.saturating_mul(room.circuits as u32) > CIRCUITS_IN_GROUP * MAX_GROUPS
        {
            return Err(Problem::new(
                "there are not enough ISUP circuits for so many calls at once",
                "lower --rate or --hold",
            ));
        }
        Ok(())
    }

    /// For a nodes file.
    pub fn entries(&self) -> impl Iterator<Item = (String, toml::Value)> {
        let entry = |node: &Node| {
            let at = if node.is_phone() {
                node.range.to_string()
            } else {
                node.range.addr().to_string()
            };
            (node.name.clone(), toml::Value::from(vec![at]))
        };
        self.nodes.iter().map(entry)
    }

    pub fn node(&self, role: Role) -> &Node {
        &self.nodes[role]
    }

    pub fn address(&self, role: Role, call: u32) -> Ipv4Addr {
        let node = self.node(role);
        // The keep-alives after the last call have numbers too.
        nth(node.range, (call + 1) & node.range.hostmask().to_bits())
    }

    pub fn subscriber(&self, call: u32) -> SocketAddrV4 {
        SocketAddrV4::new(nth(self.subscribers, call + 1), FIRST_MEDIA_PORT)
    }

    /// Where a node takes the media of one of a call's legs.
    pub fn media(&self, role: Role, call: u32, leg: usize) -> SocketAddrV4 {
        let earlier = if self.node(role).is_phone() {
            0
        } else {
            call as usize * self.room.legs
        };
        SocketAddrV4::new(
            self.address(role, call),
            FIRST_MEDIA_PORT + 2 * ((earlier + leg) % MEDIA_PORTS) as u16,
        )
    }

    pub fn circuit(&self, ends: [Role; 2], call: u32, number: usize) -> Circuit {
        let slot = call % self.circuit_cycle * self.room.circuits as u32 + number as u32;
        let point_code = |role: Role| {
            1000 + 256 * (slot / CIRCUITS_IN_GROUP)
                + u32::from(self.address(role, call).octets()[3])
        };
        Circuit {
            point_codes: ends.map(point_code),
            code: (slot % CIRCUITS_IN_GROUP + 1) as u16,
        }
    }
}

impl Node {
    pub fn is_phone(&self) -> bool {
        self.range.prefix_len() < 32
    }
}
