//! Tells a tap that sees one direction of a link from a node that says nothing.

use std::net::IpAddr;

use rustc_hash::FxHashSet;

use super::Absence;
use crate::trace::{Timeline, Trace};

const MAX_WAYS: usize = 1 << 16;

/// The directions in which the capture has traffic. A way is one direction of a hop: a sender and a receiver.
#[derive(Default)]
pub struct Directions {
    seen: FxHashSet<(IpAddr, IpAddr)>,
    senders: FxHashSet<IpAddr>,
    receivers: FxHashSet<IpAddr>,
    /// The ways on which a message is known to have passed, though the capture lacks it.
    lossy: FxHashSet<(IpAddr, IpAddr)>,
    lossy_senders: FxHashSet<IpAddr>,
    lossy_receivers: FxHashSet<IpAddr>,
    /// Some hop is seen in both directions. Without that, the whole tap may see one direction only.
    has_both_ways: bool,
}

impl Directions {
    pub(super) fn note_way(&mut self, way: (IpAddr, IpAddr)) {
        if self.seen.len() < MAX_WAYS && self.seen.insert(way) {
            self.has_both_ways |= self.seen.contains(&(way.1, way.0));
            self.senders.insert(way.0);
            self.receivers.insert(way.1);
        }
    }

    pub fn note(&mut self, trace: &Trace) {
        let mut previous = None;
        for way in trace
            .call
            .messages
            .iter()
            .map(|message| (message.src.ip(), message.dst.ip()))
        {
            if previous.replace(way) != Some(way) {
                self.note_way(way);
            }
        }
        let host = |party| trace.timeline.hosts_of(party).next();
        for way in trace
            .lossy_ways()
            .filter_map(|(from, to)| host(from).zip(host(to)))
        {
            if self.lossy.len() < MAX_WAYS && self.lossy.insert(way) {
                self.lossy_senders.insert(way.0);
                self.lossy_receivers.insert(way.1);
            }
        }
    }

    /// Whether the tap cannot see the direction that an absent message would take: that direction has no traffic, and
    /// is known to have carried some.
    pub fn is_blind(&self, absence: &Absence, timeline: &Timeline) -> bool {
        let [senders, receivers] = absence.ends.each_ref().map(|end| {
            end.parties
                .iter()
                .flat_map(|&party| timeline.hosts_of(party))
        });
        let receivers: Vec<_> = receivers.collect();
        let ways: Vec<_> = senders
            .flat_map(|from| receivers.iter().map(move |&to| (from, to)))
            .collect();
        let is_hidden = |way @ (from, to): &(IpAddr, IpAddr)| {
            !self.has_both_ways
                || self.lossy.contains(way)
                || self.lossy_senders.contains(from) && !self.senders.contains(from)
                || self.lossy_receivers.contains(to) && !self.receivers.contains(to)
        };
        self.seen.len() < MAX_WAYS
            && !ways.iter().any(|way| self.seen.contains(way))
            && ways.iter().any(is_hidden)
    }
}
