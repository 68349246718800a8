//! The stretches of time in which a hop may have carried a message that no call shows.

use std::fmt;
use std::net::SocketAddr;

use rustc_hash::FxHashMap;

use crate::capture::{LossKind, SECOND, Timestamp};
use crate::protocol::{Name, Protocol};

/// Gaps of one kind this close together are kept as one, so that a lossy link costs little memory.
const MERGE_WITHIN: i64 = SECOND / 10;
/// Past this many, the older losses are kept as one that lies on every hop.
const MAX_GAPS: usize = 50_000;

#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub enum GapKind {
    Loss(LossKind),
    /// A request that belongs to no call, and so may be this one's.
    Unjoined(Name),
    /// Messages that fit two calls equally, and so joined neither.
    Ambiguous,
    /// A circuit that is being set up, but whose IAM was not captured.
    WithoutIam,
    /// A request in a dialog or on a circuit that was set up before the capture began.
    MidDialog(Name),
}

impl GapKind {
    pub fn could_hide(self, name: Name) -> bool {
        match self {
            Self::Unjoined(request) | Self::MidDialog(request) => {
                name.as_request().accepts(request)
            }
            Self::WithoutIam => name.protocol() == Protocol::Isup,
            Self::Loss(LossKind::Http { .. }) => name.protocol() == Protocol::Http,
            Self::Loss(LossKind::RadioSide) => name.protocol().is_on_radio_side(),
            Self::Loss(_) | Self::Ambiguous => true,
        }
    }
}

impl fmt::Display for GapKind {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Loss(kind) => kind.fmt(f),
            Self::Unjoined(name) => write!(f, "an unjoined {name} exchange"),
            Self::WithoutIam => f.write_str("a circuit whose IAM it lacks"),
            Self::MidDialog(name) => write!(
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
    /// The latest `until` of this gap and all those before it. It never falls, so a binary search can use it.
    reach: Timestamp,
}

#[derive(Default)]
pub struct Gaps {
    gaps: Vec<Gap>,
    /// The latest gap of each kind on each hop, since they were last sorted.
    latest: FxHashMap<(GapKind, [SocketAddr; 2]), usize>,
    /// The gaps that there was no room for, as one on every hop: the first one's kind, and the span of them all.
    everywhere: Option<(GapKind, Timestamp, Timestamp)>,
}

impl Gaps {
    pub fn note(
        &mut self,
        kind: GapKind,
        ends: [SocketAddr; 2],
        since: Timestamp,
        until: Timestamp,
    ) {
        let latest = self
            .latest
            .get(&(kind, ends))
            .map(|&index| &mut self.gaps[index]);
        let adjoins = |gap: &&mut Gap| {
            (gap.since.0..=gap.until.0.saturating_add(MERGE_WITHIN)).contains(&since.0)
        };
        if let Some(gap) = latest.filter(adjoins) {
            gap.until = gap.until.max(until);
            return;
        }
        if self.gaps.len() == MAX_GAPS {
            self.fold_older();
        }
        self.latest.insert((kind, ends), self.gaps.len());
        self.gaps.push(Gap {
            kind,
            ends,
            since,
            until,
            reach: until,
        });
    }

    fn fold_older(&mut self) {
        self.sort();
        let older = self.gaps.drain(..MAX_GAPS / 2);
        for gap in
            older.filter(|gap| !matches!(gap.kind, GapKind::Unjoined(_) | GapKind::MidDialog(_)))
        {
            let (_, first, last) = self
                .everywhere
                .get_or_insert((gap.kind, gap.since, gap.until));
            (*first, *last) = (gap.since.min(*first), gap.until.max(*last));
        }
    }

    /// Makes what has been noted ready for [`Self::find`].
    pub fn sort(&mut self) {
        if self.latest.is_empty() {
            return;
        }
        self.latest.clear();
        self.gaps.sort_by_key(|gap| gap.since);
        let mut reach = Timestamp(i64::MIN);
        for gap in &mut self.gaps {
            reach = reach.max(gap.until);
            gap.reach = reach;
        }
    }

    /// A gap in this time that could hide a message.
    pub fn find(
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
        let everywhere = self
            .everywhere
            .filter(|(_, first, last)| *first <= until && *last >= since);
        found
            .map(|gap| gap.kind)
            .or(everywhere.map(|(kind, ..)| kind))
    }
}
