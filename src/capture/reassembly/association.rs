//! Follows the TSNs of one direction of an SCTP association, and joins its fragments (RFC 9260 section 6.9).

use std::collections::{BTreeMap, VecDeque};
use std::hash::BuildHasher;
use std::rc::Rc;

use rustc_hash::FxBuildHasher;

use super::chunk::Data;
use super::is_overdue;
use super::table::Flow;
use crate::capture::content::{self, MAX_MESSAGE};
use crate::capture::hop::Hop;
use crate::capture::origin::{Origin, Sighting, Stamp};
use crate::capture::output::{Carriage, Origins, Output};
use crate::capture::{LossKind, SkipReason, Timestamp, Transport};

/// How many TSNs are remembered, and how many may be awaited.
const WINDOW: usize = 1024;
/// How many pairs of addresses one association may use.
const MAX_PATHS: usize = 16;

struct Piece {
    begins: bool,
    ends: bool,
    bytes: Vec<u8>,
    origin: Rc<Origin>,
    weight: usize,
}

struct Seen {
    tsn: i64,
    /// Of the chunk's bytes, since converters reuse one TSN for different ones.
    hash: u64,
    sighting: Sighting,
}

/// TSNs are unwrapped to 64 bits.
#[derive(Default)]
pub struct Association {
    pub tag: u32,
    /// The tag that its INIT or INIT ACK chose for the opposite direction.
    initiate_tag: Option<u32>,
    /// The hop under which the table keeps it.
    key: Option<Hop>,
    /// The hops that it has used: several, if an end is multi-homed.
    paths: Vec<Hop>,
    /// The highest TSN known to have been sent.
    highest: Option<i64>,
    is_acknowledged: bool,
    advanced_at: Timestamp,
    /// In the order of their TSNs.
    seen: VecDeque<Seen>,
    /// The TSNs skipped over: since when, and what showed it.
    holes: BTreeMap<i64, (Timestamp, Stamp)>,
    pieces: BTreeMap<i64, Piece>,
    pieces_weight: usize,
    /// S1AP and NGAP are counted apart, since their loss can hide no other protocol's message.
    carried_signalling: bool,
    carried_radio_side: bool,
    carried_other: bool,
}

impl Flow for Association {
    fn weight(&self) -> usize {
        self.pieces_weight + (self.seen.capacity() + self.holes.len()) * size_of::<Seen>()
    }

    fn is_waiting(&self) -> bool {
        !self.holes.is_empty() || !self.pieces.is_empty()
    }

    fn expire(&mut self, _: Hop, now: Option<Timestamp>, out: &mut Output<'_>) {
        self.give_up(out, |time| is_overdue(time, now));
    }
}

impl Association {
    /// Notes a packet on `hop`. A new verification tag is a new association, with its own TSNs.
    pub fn note_packet(&mut self, hop: Hop, key: Hop, tag: u32, out: &mut Output<'_>) {
        // An INIT has no tag, and an acknowledgement does not show the tag of what it acknowledges.
        if tag != self.tag && (self.tag != 0 || self.has_data()) {
            self.give_up(out, |_| true);
            *self = Self::default();
        }
        (self.tag, self.key) = (tag, Some(key));
        if self.paths.len() < MAX_PATHS && !self.paths.contains(&hop) {
            self.paths.push(hop);
            out.traffic(hop);
        }
    }

    /// Takes an INIT or INIT ACK.
    pub fn open(&mut self, initiate_tag: u32, first_tsn: u32, now: Timestamp) {
        if !self.has_data() {
            self.initiate_tag = Some(initiate_tag);
            (self.highest, self.advanced_at) = (Some(i64::from(first_tsn) - 1), now);
        }
    }

    /// Whether an ABORT with this tag answers its INIT.
    pub fn is_refused_by(&self, tag: u32) -> bool {
        self.tag == 0 && self.initiate_tag == Some(tag)
    }

    pub fn has_data(&self) -> bool {
        !self.seen.is_empty()
    }

    pub fn is_acknowledged(&self) -> bool {
        self.is_acknowledged
    }

    pub fn has_seen(&self, tsn: u32) -> bool {
        self.find(self.position(tsn)).is_ok()
    }

    pub fn has_reached(&self, tsn: u32) -> bool {
        self.highest
            .is_some_and(|highest| self.position(tsn) <= highest)
    }

    /// Whether `hop` can be one of its paths: no address is at both ends.
    pub fn may_take(&self, hop: Hop) -> bool {
        self.paths
            .iter()
            .all(|path| path.src.ip() != hop.dst.ip() && path.dst.ip() != hop.src.ip())
    }

    fn is_near(&self, tsn: u32) -> bool {
        self.highest
            .is_some_and(|highest| highest.abs_diff(self.position(tsn)) <= WINDOW as u64)
    }

    fn position(&self, tsn: u32) -> i64 {
        let highest = self.highest.unwrap_or(i64::from(tsn));
        highest + i64::from(tsn.wrapping_sub(highest as u32) as i32)
    }

    fn find(&self, tsn: i64) -> Result<usize, usize> {
        match self.seen.back() {
            Some(last) if last.tsn >= tsn => self.seen.binary_search_by_key(&tsn, |seen| seen.tsn),
            _ => Err(self.seen.len()),
        }
    }

    /// Whether `data` on a new hop continues this association. The ports and the tag
    /// are not proof, because packet generators use one tag for everything.
    pub fn is_continued_by(&self, hop: Hop, data: &Data<'_>) -> bool {
        self.is_near(data.tsn)
            && self.may_take(hop)
            && self
                .find(self.position(data.tsn))
                .ok()
                .is_none_or(|index| self.seen[index].hash == FxBuildHasher.hash_one(data.bytes))
    }

    /// Reports a loss on every path, unless the association is known to carry something else.
    pub fn lose(&self, kind: LossKind, since: Timestamp, shown: Stamp, out: &mut Output<'_>) {
        let kind = if self.carried_radio_side && !self.carried_signalling {
            LossKind::RadioSide
        } else {
            kind
        };
        if self.carried_signalling || self.carried_radio_side || !self.carried_other {
            let unused_key = self.key.iter().filter(|key| !self.paths.contains(key));
            self.paths
                .iter()
                .chain(unused_key)
                .for_each(|&hop| out.loss(kind, hop, since, shown));
        }
    }

    /// Notes that every TSN up to `tsn` was sent.
    pub fn acknowledge(&mut self, key: Hop, tsn: u32, shown: Stamp, out: &mut Output<'_>) {
        (self.key, self.is_acknowledged) = (Some(key), self.has_data());
        if !self.has_data() && !self.is_near(tsn) {
            self.highest = None;
        }
        let position = self.position(tsn);
        self.reach(position, position, shown, out);
    }

    /// Moves on to `position`, and awaits the TSNs passed over up to `last_absent`.
    fn reach(&mut self, position: i64, last_absent: i64, shown: Stamp, out: &mut Output<'_>) {
        let highest = self.highest.unwrap_or(position);
        if position - highest > WINDOW as i64 {
            self.lose(LossKind::StreamHole, self.advanced_at, shown, out);
        } else {
            self.holes
                .extend((highest + 1..=last_absent).map(|tsn| (tsn, (self.advanced_at, shown))));
        }
        if self.highest.is_none() || position > highest {
            self.highest = Some(position);
            self.advanced_at = shown.time;
        }
        if self.holes.len() > WINDOW {
            self.give_up(out, |_| true);
        }
    }

    pub fn receive(
        &mut self,
        hop: Hop,
        data: &Data<'_>,
        origin: &Rc<Origin>,
        out: &mut Output<'_>,
    ) {
        // Packet generators make up acknowledgements, so one that never advanced says nothing of the first chunk.
        let is_announced = self.initiate_tag.is_some() || !self.holes.is_empty();
        if !(self.has_data() || is_announced && self.is_near(data.tsn)) {
            self.highest = None;
            self.holes.clear();
        }
        let tsn = self.position(data.tsn);
        self.reach(tsn, tsn - 1, origin.stamp, out);
        self.holes.remove(&tsn);
        let (place, hash) = (self.find(tsn), FxBuildHasher.hash_one(data.bytes));
        if let Ok(index) = place
            && self.seen[index].hash == hash
        {
            return out.duplicate(&self.seen[index].sighting, origin);
        }
        if data.begins && data.ends {
            self.deliver(hop, data.bytes, [origin], out);
        } else {
            self.add_piece(hop, tsn, data, origin, out);
        }
        let seen = Seen {
            tsn,
            hash,
            sighting: origin.sighting(),
        };
        match place {
            Ok(index) => self.seen[index] = seen,
            Err(index) => self.seen.insert(index, seen),
        }
        if self.seen.len() >= WINDOW {
            self.seen.pop_front();
        }
    }

    fn add_piece(
        &mut self,
        hop: Hop,
        tsn: i64,
        data: &Data<'_>,
        origin: &Rc<Origin>,
        out: &mut Output<'_>,
    ) {
        origin.skip(SkipReason::Incomplete);
        let weight = data.bytes.len() + origin.weight();
        let piece = Piece {
            begins: data.begins,
            ends: data.ends,
            bytes: data.bytes.to_vec(),
            origin: Rc::clone(origin),
            weight,
        };
        self.pieces_weight += weight;
        if let Some(old) = self.pieces.insert(tsn, piece) {
            self.pieces_weight -= old.weight;
            self.lose(
                LossKind::StreamHole,
                old.origin.stamp.time,
                old.origin.stamp,
                out,
            );
        }
        if let Some(last) = self.boundary(tsn, 1, |piece| piece.ends)
            && let Some(first) = self.boundary(tsn, -1, |piece| piece.begins)
        {
            let (mut whole, mut origins) = (Vec::new(), Vec::new());
            for piece in (first..=last).filter_map(|tsn| self.pieces.remove(&tsn)) {
                self.pieces_weight -= piece.weight;
                whole.extend(piece.bytes);
                origins.push(piece.origin);
            }
            self.deliver(hop, &whole, &origins, out);
        }
        if self.pieces.len() > WINDOW || self.pieces_weight > 2 * MAX_MESSAGE {
            self.give_up(out, |_| true);
        }
    }

    /// Walks over consecutive fragments to the one that `is_boundary`.
    fn boundary(&self, mut tsn: i64, step: i64, is_boundary: fn(&Piece) -> bool) -> Option<i64> {
        while !is_boundary(self.pieces.get(&tsn)?) {
            tsn += step;
        }
        Some(tsn)
    }

    fn deliver<'o>(
        &mut self,
        hop: Hop,
        bytes: &[u8],
        origins: impl Origins<'o>,
        out: &mut Output<'_>,
    ) {
        let rest = content::deliver_all(
            Carriage::new(hop, Transport::Sctp),
            bytes,
            origins.clone(),
            out,
        );
        let is_radio_side = content::tabled_protocol(hop, bytes).is_some();
        self.carried_radio_side |= is_radio_side;
        self.carried_signalling |=
            !is_radio_side && rest.len() < content::skip_keep_alives(bytes).len();
        if !rest.is_empty() {
            self.carried_other = true;
            if self.carried_signalling {
                out.undecodable(hop, origins);
            } else {
                origins.skip_all(SkipReason::NotSignalling);
            }
        }
    }

    /// Reports the holes and unfinished messages whose time `is_old`.
    fn give_up(&mut self, out: &mut Output<'_>, is_old: impl Fn(Timestamp) -> bool) {
        let holes = self
            .holes
            .extract_if(.., |_, (_, shown)| is_old(shown.time));
        let mut lost: Vec<_> = holes.map(|(_, hole)| hole).collect();
        for (_, piece) in self
            .pieces
            .extract_if(.., |_, piece| is_old(piece.origin.stamp.time))
        {
            self.pieces_weight -= piece.weight;
            lost.push((piece.origin.stamp.time, piece.origin.stamp));
        }
        lost.dedup();
        for (since, shown) in lost {
            self.lose(LossKind::StreamHole, since, shown, out);
        }
    }
}
