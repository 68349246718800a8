//! What the capture as a whole shows about the tap: which hops it saw, and where it lost something.

use std::fmt;
use std::net::SocketAddr;

use rustc_hash::{FxHashMap, FxHashSet};

use super::directory::Directory;
use crate::call::{NodeId, Nodes};
use crate::capture::{LossKind, SECOND, Timestamp};
use crate::protocol::{Name, Protocol};

/// Gaps of one kind this close together are kept as one, so that a lossy link costs little memory.
const MERGE_WITHIN: i64 = SECOND / 10;
/// Later gaps are kept as one that lies on every hop.
const MAX_GAPS: usize = 50_000;
const MAX_CONVERSATIONS: usize = 1 << 14;

#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub enum GapKind {
    Loss(LossKind),
    /// A request that belongs to no call, and so may be this one's.
    Untied(Name),
    Ambiguous,
    /// A circuit that is being set up, but whose IAM was not captured.
    Headless,
    /// A request in a dialog or on a circuit that was set up before the capture began.
    Stranded(Name),
}

impl GapKind {
    pub fn could_hide(self, name: Name) -> bool {
        match self {
            Self::Untied(request) | Self::Stranded(request) => {
                name.request().unwrap_or(name).accepts(request)
            }
            Self::Headless => name.protocol() == Protocol::Isup,
            Self::Loss(_) | Self::Ambiguous => true,
        }
    }
}

impl fmt::Display for GapKind {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Loss(kind) => kind.fmt(f),
            Self::Untied(name) => write!(f, "an unjoined {name} exchange"),
            Self::Headless => f.write_str("a circuit whose IAM it lacks"),
            Self::Stranded(name) => write!(
                f,
                "an unjoined {name}, of a leg or circuit that was set up earlier,"
            ),
            Self::Ambiguous => f.write_str("messages that fit two calls equally"),
        }
    }
}

struct Gap {
    kind: GapKind,
    ends: [SocketAddr; 2],
    since: Timestamp,
    until: Timestamp,
    /// The latest `until` of this and all earlier gaps, once they are sorted.
    reach: Timestamp,
}

#[derive(Default)]
pub struct Evidence {
    pub directory: Directory,
    /// The times of the first and last frames.
    pub span: (Timestamp, Timestamp),
    heard: FxHashSet<(NodeId, NodeId)>,
    /// Endpoints that talked, whose nodes are known only at the end.
    conversations: FxHashSet<[SocketAddr; 2]>,
    gaps: Vec<Gap>,
    latest_gap: FxHashMap<(GapKind, [SocketAddr; 2]), usize>,
    everywhere: Option<(GapKind, Timestamp, Timestamp)>,
}

impl Evidence {
    pub fn note_heard(&mut self, one: NodeId, other: NodeId) {
        self.heard.insert((one.min(other), one.max(other)));
    }

    pub fn note_traffic(&mut self, one: SocketAddr, other: SocketAddr) {
        if self.conversations.len() < MAX_CONVERSATIONS {
            self.conversations.insert([one.min(other), one.max(other)]);
        }
    }

    pub fn note_gap(
        &mut self,
        kind: GapKind,
        ends: [SocketAddr; 2],
        since: Timestamp,
        until: Timestamp,
    ) {
        let latest = self
            .latest_gap
            .get(&(kind, ends))
            .map(|&index| &mut self.gaps[index]);
        if let Some(gap) = latest.filter(|gap| {
            (gap.since.0..=gap.until.0.saturating_add(MERGE_WITHIN)).contains(&since.0)
        }) {
            gap.until = gap.until.max(until);
        } else if self.gaps.len() < MAX_GAPS {
            self.latest_gap.insert((kind, ends), self.gaps.len());
            self.gaps.push(Gap {
                kind,
                ends,
                since,
                until,
                reach: until,
            });
        } else if !matches!(kind, GapKind::Untied(_) | GapKind::Stranded(_)) {
            let (_, first, last) = self.everywhere.get_or_insert((kind, since, until));
            (*first, *last) = (since.min(*first), until.max(*last));
        }
    }

    /// Makes it ready for questions, once the capture has been read.
    pub fn close(&mut self, span: (Timestamp, Timestamp), nodes: &Nodes) {
        self.span = span;
        // Traffic proves that a hop was tapped only when each end can be just one node.
        for ends in std::mem::take(&mut self.conversations) {
            if let [Some(one), Some(other)] = ends.map(|end| {
                nodes
                    .sole_owner(end)
                    .or_else(|| self.directory.sole_owner(end))
            }) && one != other
            {
                self.note_heard(one, other);
            }
        }
        self.gaps.sort_by_key(|gap| gap.since);
        let mut reach = Timestamp(i64::MIN);
        for gap in &mut self.gaps {
            reach = reach.max(gap.until);
            gap.reach = reach;
        }
    }

    pub fn heard(&self, one: NodeId, other: NodeId) -> bool {
        self.heard.contains(&(one.min(other), one.max(other)))
    }

    /// A gap in this time that could hide a message.
    pub fn gap(
        &self,
        since: Timestamp,
        until: Timestamp,
        could_hide: impl Fn(GapKind) -> bool,
        is_on_hop: impl Fn([SocketAddr; 2]) -> bool,
    ) -> Option<GapKind> {
        let candidates = self.gaps[self.gaps.partition_point(|gap| gap.reach < since)..]
            .iter()
            .take_while(|gap| gap.since <= until);
        let found = candidates
            .filter(|gap| gap.until >= since && could_hide(gap.kind))
            .find(|gap| is_on_hop(gap.ends));
        found.map(|gap| gap.kind).or(self
            .everywhere
            .filter(|(_, first, last)| *first <= until && *last >= since)
            .map(|(kind, ..)| kind))
    }
}
