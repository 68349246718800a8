//! Reassembles IP fragments (RFC 791 section 3.2, RFC 8200 section 4.5).

use std::collections::{BTreeMap, VecDeque};
use std::net::IpAddr;
use std::rc::Rc;

use etherparse::IpNumber;
use rustc_hash::FxHashMap;

use super::is_overdue;
use crate::capture::hop::Hop;
use crate::capture::origin::{Origin, Stamp};
use crate::capture::output::{Origins, Output};
use crate::capture::packet::{self, Fragment, Packet, Route, UNKNOWN_REST};
use crate::capture::{LossKind, SECOND, SkipReason, Timestamp};

const MAX_PENDING: usize = 4096;
const MAX_COMPLETED: usize = 4 * MAX_PENDING;
const MAX_PIECES: usize = 256;
const MAX_BYTES: usize = 16 << 20;
/// How many copies of one packet are reassembled side by side, on one route.
const MAX_COPIES: u8 = 8;
/// How many tunnels are remembered, and how many signalling hops in each.
const MAX_TUNNELS: usize = 1024;
const MAX_TUNNELLED: usize = 64;
/// A leftover this close to a completed packet was a copy of it.
const SAME_PACKET: i64 = SECOND / 10;

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
struct Identity {
    src: IpAddr,
    dst: IpAddr,
    protocol: IpNumber,
    id: u32,
}

/// Copies of a packet interleave, so each tap, tunnel and repeat has its own reassembly.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
struct Key {
    identity: Identity,
    tap: u16,
    route: Route,
    copy: u8,
}

struct Unfinished {
    first_seen: Stamp,
    pieces: BTreeMap<usize, Vec<u8>>,
    origins: Vec<Rc<Origin>>,
    length: Option<usize>,
    weight: usize,
    is_cut: bool,
}

impl Unfinished {
    fn assemble(&self) -> Option<Vec<u8>> {
        let length = self.length?;
        let reach = self.pieces.iter().try_fold(0, |reach, (&offset, piece)| {
            (offset <= reach).then(|| reach.max(offset + piece.len()))
        })?;
        (reach >= length).then(|| {
            let mut bytes = Vec::with_capacity(reach);
            for (&offset, piece) in &self.pieces {
                bytes.extend_from_slice(piece.get(bytes.len() - offset..).unwrap_or_default());
            }
            bytes.truncate(length);
            bytes
        })
    }
}

#[derive(Default)]
pub struct Fragments {
    pending: FxHashMap<Key, Unfinished>,
    weight: usize,
    /// Just completed, so that a partial copy is not taken for a loss.
    completed: FxHashMap<Identity, Timestamp>,
    /// The hops lately seen to signal in each tunnel: a packet without its head may have been theirs.
    tunnelled: FxHashMap<u64, VecDeque<Hop>>,
}

impl Fragments {
    /// Returns the whole payload once `packet` completes it.
    pub fn push(
        &mut self,
        packet: &Packet<'_>,
        fragment: Fragment,
        origin: &Rc<Origin>,
        out: &mut Output<'_>,
    ) -> Option<Vec<u8>> {
        if self.pending.len() >= MAX_PENDING || self.weight > MAX_BYTES {
            self.abandon_older_half(out);
        }
        let Some(key) = self.place(packet, fragment, origin.stamp, out) else {
            origin.skip(SkipReason::Copy);
            return None;
        };
        let unfinished = self.pending.entry(key).or_insert_with(|| Unfinished {
            first_seen: origin.stamp,
            pieces: BTreeMap::new(),
            origins: Vec::new(),
            length: None,
            weight: 0,
            is_cut: false,
        });
        if unfinished.pieces.len() >= MAX_PIECES {
            return None;
        }
        let weight = packet.payload.len() + origin.weight();
        unfinished.weight += weight;
        self.weight += weight;
        unfinished
            .pieces
            .insert(fragment.offset, packet.payload.to_vec());
        unfinished.is_cut |= packet.missing > 0;
        if !fragment.more {
            unfinished.length = Some(fragment.offset + packet.payload.len() + packet.missing);
        }
        let Some(bytes) = unfinished.assemble() else {
            unfinished.origins.push(Rc::clone(origin));
            return None;
        };
        self.weight -= unfinished.weight;
        origin.adopt(self.pending.remove(&key)?.origins);
        if self.completed.len() >= MAX_COMPLETED {
            self.completed.clear();
        }
        self.completed.insert(key.identity, origin.stamp.time);
        Some(bytes)
    }

    /// The first reassembly that lacks this fragment.
    fn place(
        &mut self,
        packet: &Packet<'_>,
        fragment: Fragment,
        stamp: Stamp,
        out: &mut Output<'_>,
    ) -> Option<Key> {
        let &Packet {
            src,
            dst,
            protocol,
            route,
            ..
        } = packet;
        let identity = Identity {
            src,
            dst,
            protocol,
            id: fragment.id,
        };
        (0..MAX_COPIES)
            .map(|copy| Key {
                identity,
                tap: stamp.frame.tap,
                route,
                copy,
            })
            .find(|key| {
                let Some(unfinished) = self.pending.get(key) else {
                    return true;
                };
                let Some(piece) = unfinished.pieces.get(&fragment.offset) else {
                    return true;
                };
                // Other bytes, later, mean that the identifier is in use again.
                let is_stale =
                    piece != packet.payload && !unfinished.first_seen.is_near(stamp.time);
                if is_stale && let Some(old) = self.pending.remove(key) {
                    self.abandon(*key, &old, out);
                }
                is_stale
            })
    }

    /// Notes that a tunnel carried signalling between this packet's addresses.
    pub fn note_tunnelled(&mut self, packet: &Packet<'_>) {
        if self.tunnelled.len() >= MAX_TUNNELS {
            self.tunnelled.clear();
        }
        let hop = Hop::between(packet.src, packet.dst);
        let hops = self.tunnelled.entry(packet.outermost()).or_default();
        if !hops.contains(&hop) {
            hops.truncate(MAX_TUNNELLED - 1);
            hops.push_front(hop);
        }
    }

    /// Gives up on the packets that have waited too long; with no time, on all of them.
    pub fn expire(&mut self, now: Option<Timestamp>, out: &mut Output<'_>) {
        self.abandon_where(out, |first_seen| is_overdue(first_seen.time, now));
        self.completed
            .retain(|_, done| !is_overdue(done.shifted(SECOND), now));
    }

    #[cold]
    fn abandon_older_half(&mut self, out: &mut Output<'_>) {
        let mut stamps: Vec<_> = self
            .pending
            .values()
            .map(|unfinished| unfinished.first_seen)
            .collect();
        let middle = stamps.len() / 2;
        let (_, &mut median, _) = stamps.select_nth_unstable(middle);
        self.abandon_where(out, |first_seen| first_seen <= median);
    }

    fn abandon_where(&mut self, out: &mut Output<'_>, is_chosen: impl Fn(Stamp) -> bool) {
        let mut chosen: Vec<_> = self
            .pending
            .extract_if(|_, unfinished| is_chosen(unfinished.first_seen))
            .collect();
        chosen.sort_by_key(|(_, unfinished)| unfinished.first_seen);
        for (key, unfinished) in chosen {
            self.abandon(key, &unfinished, out);
        }
    }

    /// Reports the loss on the innermost hop that the pieces show, unless they show that it was no signalling.
    fn abandon(&mut self, key: Key, unfinished: &Unfinished, out: &mut Output<'_>) {
        self.weight -= unfinished.weight;
        let seen = unfinished.first_seen;
        if self
            .completed
            .get(&key.identity)
            .is_some_and(|done| (seen.time.0 - done.0).abs() < SAME_PACKET)
        {
            return unfinished.origins.iter().skip_all(SkipReason::Copy);
        }
        let Identity {
            src, dst, protocol, ..
        } = key.identity;
        let head = unfinished.pieces.get(&0).map(Vec::as_slice);
        let packet = Packet {
            src,
            dst,
            protocol,
            payload: head.unwrap_or_default(),
            missing: UNKNOWN_REST,
            fragment: None,
            route: key.route,
        };
        let kind = if unfinished.is_cut {
            LossKind::CutPacket
        } else {
            LossKind::Fragments
        };
        match packet::signalling_hop(packet) {
            Ok((hop, _)) => out.loss(kind, hop, seen.time, seen),
            Err(SkipReason::CutShort | SkipReason::NotIp) if head.is_none() => {}
            Err(reason) => return unfinished.origins.iter().skip_all(reason),
        }
        // Without its head, a packet of a tunnel does not show which hop inside it was for.
        if head.is_none()
            && !key.route.is_tunnel()
            && let Some(hops) = self.tunnelled.get(&packet.outermost())
        {
            for &hop in hops {
                out.loss(kind, hop, seen.time, seen);
            }
        }
    }
}
