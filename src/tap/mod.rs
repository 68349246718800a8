//! What the capture as a whole shows about the tap: which hops it saw, and where it lost something.
//!
//! A flow and a rule put the same question about a message that a call lacks, and [`Tap::sight`] alone answers it.

mod directions;
mod directory;
mod gaps;
mod sight;
#[cfg(test)]
mod tests;

use std::net::{IpAddr, SocketAddr};

use rustc_hash::{FxHashMap, FxHashSet};

use crate::call::{NodeId, Nodes, Standing};
use crate::capture::{Loss, Timestamp, Unreachable, UnreachableReason};
use crate::protocol::{Name, Protocol};
use crate::timers::SIP_TIMEOUT;
use crate::trace::{Start, Trace};
use directions::Directions;
use directory::Directory;
pub use gaps::GapKind;
use gaps::Gaps;
pub use sight::{Absence, Blindness, End, Sight, Sign, Wait, Whereabouts};

const MAX_CONVERSATIONS: usize = 1 << 14;
const MAX_UNREACHABLE: usize = 50_000;

#[derive(Default)]
pub struct Tap {
    pub directory: Directory,
    /// The times of the first and last frames.
    span: (Timestamp, Timestamp),
    /// The pairs of nodes with traffic between them, the lower first.
    heard: FxHashSet<(NodeId, NodeId)>,
    /// The pairs of endpoints with traffic between them. Their nodes are known only at the end.
    conversations: FxHashSet<[SocketAddr; 2]>,
    pub directions: Directions,
    gaps: Gaps,
    /// By sender and destination.
    unreachable: FxHashMap<(IpAddr, IpAddr), Vec<Unreachable>>,
    unreachable_count: usize,
}

impl Tap {
    pub fn note_heard(&mut self, one: NodeId, other: NodeId) {
        self.heard.insert((one.min(other), one.max(other)));
    }

    pub fn note_traffic(&mut self, one: SocketAddr, other: SocketAddr) {
        self.directions.note_way((one.ip(), other.ip()));
        if self.conversations.len() < MAX_CONVERSATIONS {
            self.conversations.insert([one.min(other), one.max(other)]);
        }
    }

    pub fn note_loss(&mut self, loss: Loss) {
        self.gaps.note(
            GapKind::Loss(loss.kind),
            [loss.src, loss.dst],
            loss.since,
            loss.until,
        );
    }

    pub fn note_unreachable(&mut self, error: Unreachable) {
        // A reset does not show that what was sent before it got no answer.
        if error.reason == UnreachableReason::ConnectionReset {
            return;
        }
        // Forgetting an error can only make a call inconclusive, and never blames a node, so a full table is emptied.
        if self.unreachable_count == MAX_UNREACHABLE {
            (self.unreachable, self.unreachable_count) = Default::default();
        }
        self.unreachable_count += 1;
        self.unreachable
            .entry((error.src.ip(), error.dst.ip()))
            .or_default()
            .push(error);
    }

    /// Notes a call that lacks its first message. A leg or circuit is joined to its call by that message, so these
    /// messages may be the ones that another call lacks.
    pub fn note_start(&mut self, trace: &Trace) {
        if matches!(trace.outline.start, Start::Seen | Start::Relayed) {
            return;
        }
        let first = &trace.call.messages[0];
        if trace.outline.start == Start::MidTransaction && first.name.protocol() == Protocol::Isup {
            let since = Timestamp(first.time.0.saturating_sub(SIP_TIMEOUT));
            self.gaps.note(
                GapKind::WithoutIam,
                [first.src, first.dst],
                since,
                first.time,
            );
        }
        for request in trace
            .call
            .messages
            .iter()
            .filter(|message| !message.name.is_answer())
        {
            self.gaps.note(
                GapKind::MidDialog(request.name),
                [request.src, request.dst],
                request.time,
                request.time,
            );
        }
    }

    /// Notes messages that fit no flow. They still show that their hop is tapped, and may be a part that another call
    /// lacks.
    pub fn note_unfitted(&mut self, trace: &Trace, is_drawn: impl Fn(Name) -> bool) {
        let call = &trace.call;
        for message in &call.messages {
            self.note_traffic(message.src, message.dst);
            let request = message.name.as_request();
            let kind = match call.standing {
                Standing::Ambiguous => GapKind::Ambiguous,
                Standing::Loose | Standing::Call
                    if call.call_ids.is_empty() && is_drawn(request) =>
                {
                    GapKind::Unjoined(request)
                }
                _ => continue,
            };
            self.gaps
                .note(kind, [message.src, message.dst], message.time, message.time);
        }
    }

    /// Prepares for [`Tap::sight`]. `span` has the times of the first and last frames so far.
    pub fn settle(&mut self, span: (Timestamp, Timestamp), nodes: &Nodes) {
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
        self.gaps.sort();
    }

    fn heard(&self, one: NodeId, other: NodeId) -> bool {
        self.heard.contains(&(one.min(other), one.max(other)))
    }
}
