//! Finds the association of an SCTP packet, whichever of its paths the packet took (RFC 9260 section 6.4).
//!
//! An association is known by the path of its first DATA chunk. All paths share the two ports, and each direction has
//! one verification tag. A handshake, a path used both ways or an acknowledgement ties the two tags together.

use std::collections::VecDeque;

use rustc_hash::FxHashMap;

use super::association::Association;
use super::chunk::{Chunk, Chunks, Data};
use super::table::Table;
use crate::capture::hop::Hop;

/// How many associations can be found again on another path.
const MAX_KNOWN: usize = 1 << 14;
/// How many of the newest directions an acknowledgement on an unknown path is compared with.
const MAX_NEWEST: usize = 64;

/// One direction of an association, on any path.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
struct Direction {
    ports: (u16, u16),
    tag: u32,
}

impl Direction {
    fn new(hop: Hop, tag: u32) -> Self {
        Self {
            ports: (hop.src.port(), hop.dst.port()),
            tag,
        }
    }
}

/// Where a packet belongs.
#[derive(Clone, Copy)]
pub struct Home {
    /// The hop under which its TSNs are followed.
    pub key: Hop,
    /// The hop that its messages are said to travel.
    pub hop: Hop,
}

impl Home {
    fn at(key: Hop) -> Self {
        Self { key, hop: key }
    }
}

#[derive(Default)]
pub struct Paths {
    /// The key of each direction that has carried data.
    keys: FxHashMap<Direction, Hop>,
    /// Only pairs of different tags: packet generators use one tag for everything.
    opposites: FxHashMap<Direction, Direction>,
    /// With the tag, by each path that is not its association's first.
    homes: FxHashMap<Hop, (Home, u32)>,
    newest: VecDeque<Hop>,
}

impl Paths {
    pub fn home(&mut self, hop: Hop, tag: u32, body: &[u8], all: &Table<Association>) -> Home {
        match self.homes.get(&hop) {
            Some(&(home, known)) if known == tag => return home,
            Some(_) => drop(self.homes.remove(&hop)),
            None => {}
        }
        let association = all
            .get(&hop)
            .filter(|association| association.tag == tag && association.has_data());
        if tag == 0 || association.is_some_and(Association::is_acknowledged) {
            return Home::at(hop);
        }
        if self
            .keys
            .len()
            .max(self.homes.len())
            .max(self.opposites.len())
            >= MAX_KNOWN
        {
            *self = Self::default();
        }
        if let Some(back) = all.get(&hop.reversed()) {
            self.pair(hop, tag, back.tag);
        }
        let (mut data, mut acknowledged) = (None, None);
        for chunk in Chunks(body) {
            match chunk {
                Chunk::Data(first) if data.is_none() => data = Some(first),
                Chunk::Acknowledgement(tsn) => acknowledged = Some(tsn),
                Chunk::Init { tag: opposite, .. } => self.pair(hop, tag, opposite),
                _ => {}
            }
        }
        if data.is_none() && acknowledged.is_none() {
            return Home::at(hop);
        }
        let (direction, data) = (Direction::new(hop, tag), data.as_ref());
        let home = self
            .continued(hop, direction, data.filter(|_| association.is_none()), all)
            .or_else(|| {
                self.answered(hop, direction, data, acknowledged, all)
                    .map(|key| Home::at(key.reversed()))
            })
            .unwrap_or(Home::at(hop));
        if home.key != hop {
            self.homes.insert(hop, (home, tag));
        }
        if data.is_some() && self.keys.insert(direction, home.key) != Some(home.key) {
            self.newest.truncate(MAX_NEWEST - 1);
            self.newest.push_front(home.key);
        }
        home
    }

    /// Notes that packets on `hop` with `tag` are answered by packets with the `opposite` tag.
    fn pair(&mut self, hop: Hop, tag: u32, opposite: u32) {
        if opposite != 0 && opposite != tag {
            let (there, back) = (
                Direction::new(hop, tag),
                Direction::new(hop.reversed(), opposite),
            );
            self.opposites.extend([(there, back), (back, there)]);
        }
    }

    /// The direction, begun on another path, that `data` continues.
    fn continued(
        &self,
        hop: Hop,
        direction: Direction,
        data: Option<&Data<'_>>,
        all: &Table<Association>,
    ) -> Option<Home> {
        let (data, &key) = (data?, self.keys.get(&direction)?);
        all.get(&key)
            .filter(|known| known.tag == direction.tag && known.is_continued_by(hop, data))?;
        // Other addresses are put on a message only where the tags are evidently those of a real stack.
        let is_certain = self.opposites.contains_key(&direction);
        Some(Home {
            key,
            hop: if is_certain { key } else { hop },
        })
    }

    /// The key of the opposite direction.
    fn answered(
        &mut self,
        hop: Hop,
        direction: Direction,
        data: Option<&Data<'_>>,
        acknowledged: Option<u32>,
        all: &Table<Association>,
    ) -> Option<Hop> {
        let back = hop.reversed();
        if let Some(&(home, tag)) = self.homes.get(&back) {
            self.pair(hop, direction.tag, tag);
            return (home.hop == home.key).then_some(home.key);
        }
        if all.get(&back).is_some_and(Association::has_data) {
            return Some(back);
        }
        // Data that did not continue what already flows the opposite way is another association's.
        let is_free = |key: &Hop| {
            data.is_none() || !all.get(&key.reversed()).is_some_and(Association::has_data)
        };
        let fits = |key: &Hop| is_free(key) && all.get(key).is_some_and(|peer| peer.may_take(back));
        if let Some(opposite) = self.opposites.get(&direction) {
            return self.keys.get(opposite).copied().filter(fits);
        }
        let (acknowledged, ports) = (acknowledged?, Direction::new(back, 0).ports);
        let mut candidates = self
            .newest
            .iter()
            .filter(|key| Direction::new(**key, 0).ports == ports && fits(key))
            .filter_map(|key| {
                let peer = all.get(key)?;
                let is_known = |tsn| {
                    all.get(&key.reversed())
                        .is_some_and(|association| association.has_reached(tsn))
                };
                let is_answer = peer.tag != direction.tag
                    && !peer.is_acknowledged()
                    && peer.has_seen(acknowledged)
                    && !data.is_some_and(|data| is_known(data.tsn));
                is_answer.then_some((*key, peer.tag))
            });
        let (key, tag) = candidates.next().filter(|_| candidates.next().is_none())?;
        self.pair(hop, direction.tag, tag);
        Some(key)
    }
}
