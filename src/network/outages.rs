//! The outages that are going on, and the latest of those that are over, in bounded memory.

use std::collections::{BTreeMap, BTreeSet, VecDeque};
use std::net::{IpAddr, SocketAddr};
use std::ops::RangeInclusive;

use super::outage::{Attempt, Outage, Trouble};
use crate::capture::Timestamp;
use crate::timers::{OUTAGE_MEMORY, T2};

const MAX_CURRENT: usize = 1 << 14;
const MAX_PAST: usize = 1 << 12;
/// How many outages of one node, or of one stretch of time, a call is told of.
const MAX_NEARBY: usize = 256;

/// What is out at a peer. One peer may have several troubles at once.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Service {
    Signalling,
    Syntax,
    /// Its Diameter connection with one client.
    Peering(IpAddr),
    /// The resolving of one name, given by its digest.
    Name(u64),
    /// The point codes of the blocking end and of the other.
    Circuits(u32, u32),
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub struct Key {
    host: IpAddr,
    port: u16,
    pub service: Service,
}

impl Key {
    pub fn new(peer: SocketAddr, service: Service) -> Self {
        Self {
            host: peer.ip(),
            port: peer.port(),
            service,
        }
    }

    fn all_at(host: IpAddr) -> RangeInclusive<Self> {
        let last = Service::Circuits(u32::MAX, u32::MAX);
        Self::new((host, 0).into(), Service::Signalling)..=Self::new((host, u16::MAX).into(), last)
    }
}

#[derive(Default)]
pub struct Outages {
    current: BTreeMap<Key, Outage>,
    /// For each client, the keys of the current outages that it has met.
    by_client: BTreeMap<IpAddr, BTreeSet<Key>>,
    /// The outages that are over, in the order that they ended.
    past: VecDeque<Outage>,
    begun: u64,
    swept: Timestamp,
}

impl Outages {
    /// Notes a sign of an outage, which begins with `trouble` if it is new.
    pub fn note(&mut self, key: Key, trouble: Trouble, attempt: Attempt) -> Option<&mut Outage> {
        if self.current.len() == MAX_CURRENT && !self.current.contains_key(&key) {
            return None;
        }
        let number = &mut self.begun;
        let outage = self.current.entry(key).or_insert_with(|| {
            *number += 1;
            Outage::new(*number, trouble, (key.host, key.port).into(), attempt)
        });
        if outage.note(attempt) {
            self.by_client
                .entry(attempt.client)
                .or_default()
                .insert(key);
        }
        Some(outage)
    }

    /// A number for an outage that is kept elsewhere.
    pub fn next_number(&mut self) -> u64 {
        self.begun += 1;
        self.begun
    }

    pub fn get_mut(&mut self, key: Key) -> Option<&mut Outage> {
        self.current.get_mut(&key)
    }

    /// Ends the outages of a host that a sign of life disproves.
    pub fn restore_at(
        &mut self,
        host: IpAddr,
        now: Timestamp,
        is_over: impl Fn(Key, &Outage) -> bool,
    ) {
        if self.current.is_empty() {
            return;
        }
        let nearby = self.current.range(Key::all_at(host)).take(MAX_NEARBY);
        let over = nearby.filter(|(key, outage)| is_over(**key, outage));
        for key in over.map(|(key, _)| *key).collect::<Vec<_>>() {
            self.close(key, Some(now));
        }
    }

    /// Ends an outage. `restored` is `None` if the peer was never seen to work again.
    pub fn close(&mut self, key: Key, restored: Option<Timestamp>) {
        let Some(outage) = self.current.remove(&key) else {
            return;
        };
        for client in &outage.clients {
            if self
                .by_client
                .get_mut(client)
                .is_some_and(|keys| keys.remove(&key) && keys.is_empty())
            {
                self.by_client.remove(client);
            }
        }
        // Every ping and query opens an outage until its answer comes. One that was answered promptly is not kept.
        let was_prompt = restored.is_some_and(|restored| restored.0 - outage.first.time.0 < T2)
            && matches!(
                outage.trouble,
                Trouble::Down(None) | Trouble::Unresolved { answer: None, .. }
            );
        if !was_prompt {
            if self.past.len() == MAX_PAST {
                self.past.pop_front();
            }
            self.past.push_back(Outage { restored, ..outage });
        }
    }

    /// Forgets the outages of which there has long been no sign.
    pub fn expire(&mut self, now: Timestamp) {
        if now.0.abs_diff(self.swept.0) < OUTAGE_MEMORY.unsigned_abs() / 4 {
            return;
        }
        self.swept = now;
        let stale = self.current.iter().filter(|(_, outage)| outage.end() < now);
        for key in stale.map(|(key, _)| *key).collect::<Vec<_>>() {
            self.close(key, None);
        }
    }

    pub fn is_empty(&self) -> bool {
        self.current.is_empty() && self.past.is_empty()
    }

    /// The outages that these hosts had or ran into, with the attempts from `since` on.
    pub fn around(&self, hosts: &[IpAddr], since: Timestamp) -> Vec<Outage> {
        let of_host = |&host: &IpAddr| {
            let at_host = self
                .current
                .range(Key::all_at(host))
                .map(|(_, outage)| outage);
            let met = self.by_client.get(&host).into_iter().flatten();
            let met = met.filter_map(|key| self.current.get(key));
            at_host.take(MAX_NEARBY).chain(met.take(MAX_NEARBY))
        };
        let is_near = |outage: &&Outage| {
            outage.end() >= since
                && hosts
                    .iter()
                    .any(|host| *host == outage.peer.ip() || outage.clients.contains(host))
        };
        let past = self.past.iter().rev().take(MAX_NEARBY).filter(is_near);
        let mut found: Vec<_> = hosts.iter().flat_map(of_host).chain(past).collect();
        found.sort_by_key(|outage| outage.number);
        found.dedup_by_key(|outage| outage.number);
        let from_then = |outage: &Outage| {
            let mut outage = outage.clone();
            outage.attempts.retain(|attempt| attempt.time >= since);
            outage
        };
        found.into_iter().map(from_then).collect()
    }

    pub fn into_all(self) -> impl Iterator<Item = Outage> {
        self.past.into_iter().chain(self.current.into_values())
    }
}
