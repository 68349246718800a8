//! Follows each HTTP connection, within limits on their number and their memory.

use std::net::SocketAddr;

use rustc_hash::{FxHashMap, FxHashSet};

use super::sink::{Hop, Outcome, Sink};
use super::{version1, version2};
use crate::capture::{self, HttpVersion, Payload, SECOND, Timestamp};

/// Past either of these, the connections that have been silent longest are forgotten.
const MAX_CONNECTIONS: usize = 1 << 14;
const MAX_WEIGHT: usize = 64 << 20;
/// A response that only the close of its connection would end is taken as whole after this much silence.
const LINGER: i64 = SECOND;
/// The same, where its document has not ended.
const UNFINISHED_LINGER: i64 = 30 * SECOND;

enum Connection {
    One(version1::Connection),
    Two(version2::Connection),
}

#[derive(Default)]
pub struct Connections {
    /// From the lower endpoint, with when each was last heard.
    all: FxHashMap<Hop, (Timestamp, Box<Connection>)>,
    /// Those in a response that has no length.
    lingering: FxHashSet<Hop>,
    weight: usize,
    exchanges: u64,
    pub outcomes: Vec<Outcome>,
}

impl Connection {
    fn weight(&self) -> usize {
        match self {
            Self::One(connection) => connection.weight(),
            Self::Two(connection) => connection.weight(),
        }
    }

    /// No more will come from this side that goes with what came before. `is_whole`: none of it was lost.
    fn end(&mut self, side: usize, is_whole: bool, sink: &mut Sink) {
        match self {
            Self::One(connection) => connection.end(side, is_whole, sink),
            Self::Two(connection) => connection.end(side, sink),
        }
    }
}

/// The hop from the lower endpoint, and the side that `src` is on it.
fn oriented(src: SocketAddr, dst: SocketAddr) -> (Hop, usize) {
    if src <= dst {
        ([src, dst], 0)
    } else {
        ([dst, src], 1)
    }
}

impl Connections {
    /// Takes the next bytes of a stream. None at all mark its end.
    pub fn push(&mut self, payload: &Payload) {
        let (hop, side) = oriented(payload.src, payload.dst);
        if payload.bytes.is_empty() {
            return self.update(hop, |connection, sink| connection.end(side, true, sink));
        }
        // A port may be used again, and HTTP/1.1 may be upgraded.
        let is_version1 = self
            .all
            .get(&hop)
            .map(|(_, connection)| matches!(**connection, Connection::One(_)));
        let fresh = match (capture::http_version(payload.bytes), is_version1) {
            (Some(HttpVersion::Two { has_preface: true }), Some(true))
            | (Some(HttpVersion::Two { .. }), None) => Some(Connection::Two(Default::default())),
            (Some(HttpVersion::One), None) => Some(Connection::One(Default::default())),
            _ => None,
        };
        if let Some(fresh) = fresh {
            self.close(hop);
            self.weight += fresh.weight();
            self.all.insert(hop, (payload.time, Box::new(fresh)));
        }
        let mut lingers = false;
        self.update(hop, |connection, sink| match connection {
            Connection::One(version1) => {
                lingers = version1.push(side, payload, sink);
                if let Some((asked, client, frames)) = version1.upgrade.take() {
                    let mut upgraded = version2::Connection::upgraded(asked, client);
                    upgraded.push(
                        side,
                        &Payload {
                            bytes: &frames,
                            ..*payload
                        },
                        sink,
                    );
                    *connection = Connection::Two(upgraded);
                }
            }
            Connection::Two(connection) => connection.push(side, payload, sink),
        });
        self.all
            .entry(hop)
            .and_modify(|(heard, _)| *heard = payload.time);
        self.lingering.extend(lingers.then_some(hop));
        if self.all.len() > MAX_CONNECTIONS || self.weight > MAX_WEIGHT {
            self.forget_older();
        }
    }

    /// Whether a hole of so many bytes from `src` hides nothing.
    pub fn can_spare(&self, src: SocketAddr, dst: SocketAddr, bytes: Option<u32>) -> bool {
        let (hop, side) = oriented(src, dst);
        match self.all.get(&hop).map(|(_, connection)| &**connection) {
            Some(Connection::Two(connection)) => connection.can_spare(side, bytes),
            _ => false,
        }
    }

    /// The capture lacks some bytes from `src`.
    pub fn interrupt(&mut self, src: SocketAddr, dst: SocketAddr) {
        let (hop, side) = oriented(src, dst);
        self.update(hop, |connection, sink| connection.end(side, false, sink));
    }

    /// With no time, every connection is over.
    pub fn expire(&mut self, now: Option<Timestamp>) {
        let Some(now) = now else {
            return self
                .by_silence()
                .into_iter()
                .for_each(|hop| self.close(hop));
        };
        let is_silent = |hop: &Hop| {
            self.all.get(hop).is_none_or(|(heard, connection)| {
                let awaits_more =
                    || matches!(&**connection, Connection::One(version1) if version1.awaits_more());
                now.0 - heard.0 > LINGER && (now.0 - heard.0 > UNFINISHED_LINGER || !awaits_more())
            })
        };
        for hop in self.lingering.extract_if(is_silent).collect::<Vec<_>>() {
            self.update(hop, |connection, sink| {
                if let Connection::One(connection) = connection {
                    connection.end_unbounded(sink)
                }
            });
        }
    }

    fn update(&mut self, hop: Hop, change: impl FnOnce(&mut Connection, &mut Sink)) {
        if let Some((_, connection)) = self.all.get_mut(&hop) {
            self.weight -= connection.weight();
            change(
                connection,
                &mut Sink::new(hop, &mut self.exchanges, &mut self.outcomes),
            );
            self.weight += connection.weight();
        }
    }

    fn close(&mut self, hop: Hop) {
        self.update(hop, |connection, sink| {
            (0..2).for_each(|side| connection.end(side, true, sink))
        });
        self.weight -= self
            .all
            .remove(&hop)
            .map_or(0, |(_, connection)| connection.weight());
    }

    /// The one that has been silent longest comes first.
    fn by_silence(&self) -> Vec<Hop> {
        let mut hops: Vec<_> = self
            .all
            .iter()
            .map(|(hop, (heard, _))| (*heard, *hop))
            .collect();
        hops.sort_unstable();
        hops.into_iter().map(|(_, hop)| hop).collect()
    }

    fn forget_older(&mut self) {
        for hop in self.by_silence() {
            if self.all.len() <= MAX_CONNECTIONS / 2 && self.weight <= MAX_WEIGHT / 2 {
                break;
            }
            self.close(hop);
        }
    }
}
