//! The state that outlives calls: which peers are up, who is registered, which circuits are blocked, and which names
//! did not resolve.
//!
//! It sees every message in time order. When a call ends, it gets a copy of the state that concerns its nodes, as its
//! [`Surroundings`].

mod circuits;
mod names;
mod outage;
mod outages;
mod peers;
mod registrations;

use std::hash::Hash;
use std::net::{IpAddr, SocketAddr};

use rustc_hash::FxHashSet;
use smallvec::SmallVec;

use crate::capture::Timestamp;
use crate::protocol::{Message, Method, Name};
pub use outage::{Attempt, Outage, Trouble};
use outages::Outages;
use registrations::Registrations;

const MAX_REMEMBERED: usize = 1 << 14;

#[derive(Default)]
pub struct Network {
    outages: Outages,
    registrations: Registrations,
    /// The hosts that have answered a ping or a CER, and whose answers the tap therefore sees.
    responsive: FxHashSet<IpAddr>,
    /// The endpoints that have accepted a registration, or passed an INVITE on.
    servers: FxHashSet<SocketAddr>,
}

/// What the capture as a whole shows of one call's nodes, in that call's time.
#[derive(Debug, Clone, Default)]
pub struct Surroundings {
    pub outages: Vec<Outage>,
    /// Of the endpoints that refused a request, those that are registrars or proxies, and so no person's phone.
    pub servers: Vec<SocketAddr>,
    /// The capture went on at least until then.
    pub observed_until: Timestamp,
}

fn remember<T: Hash + Eq>(known: &mut FxHashSet<T>, new: T) {
    if known.len() < MAX_REMEMBERED {
        known.insert(new);
    }
}

impl Attempt {
    fn by_sender(message: &Message) -> Self {
        Self {
            time: message.time,
            frame: message.frame,
            client: message.src.ip(),
        }
    }

    fn by_receiver(message: &Message) -> Self {
        Self {
            client: message.dst.ip(),
            ..Self::by_sender(message)
        }
    }
}

impl Network {
    pub fn note(&mut self, message: &Message) {
        let name = message.name;
        self.note_life(message);
        if name.expects_answer() {
            self.note_request(message);
        }
        match (message.sip(), message.isup()) {
            (Some(sip), _) if name == Name::SipRequest(Method::Register).success() => {
                remember(&mut self.servers, message.src);
                if sip.originates() {
                    self.note_registration(message, sip);
                }
            }
            (Some(sip), _) if name == Name::INVITE && !sip.originates() => {
                remember(&mut self.servers, message.src)
            }
            (_, Some(isup)) => self.note_circuits(message, isup),
            _ => self.note_peering(message),
        }
    }

    pub fn tick(&mut self, now: Timestamp) {
        self.outages.expire(now);
    }

    /// The surroundings of a call that is over, given its messages.
    pub fn around(&self, messages: &[Message], now: Timestamp) -> Surroundings {
        let mut surroundings = Surroundings {
            observed_until: now,
            ..Surroundings::default()
        };
        if !self.outages.is_empty() {
            let mut hosts: SmallVec<[IpAddr; 16]> = SmallVec::new();
            for host in messages
                .iter()
                .flat_map(|message| [message.src.ip(), message.dst.ip()])
            {
                if hosts.len() < usize::from(u8::MAX) && !hosts.contains(&host) {
                    hosts.push(host);
                }
            }
            surroundings.outages = self.outages.around(&hosts, messages[0].time);
        }
        let refusers = messages
            .iter()
            .filter(|message| message.name.is_failure() && !message.name.is_challenge());
        for server in refusers
            .map(|refusal| refusal.src)
            .filter(|src| self.servers.contains(src))
        {
            if !surroundings.servers.contains(&server) {
                surroundings.servers.push(server);
            }
        }
        if !surroundings.servers.is_empty() {
            surroundings
                .outages
                .extend(messages.iter().find_map(|message| self.lapse(message)));
        }
        surroundings
    }

    /// The outages that are still remembered at the end of the capture.
    pub fn into_outages(self) -> Vec<Outage> {
        self.outages.into_all().collect()
    }
}
