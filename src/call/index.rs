//! Finds the calls that hold a set of keys without looking at the others.

use std::collections::VecDeque;
use std::collections::hash_map::Entry;

use rustc_hash::FxHashMap;

use crate::protocol::{JoinKey, Key};

/// Groups are numbered by their first message, so near numbers are near in time.
pub type GroupId = u64;

/// Every call may share one gateway or called number. Only this many holders of a key on each side of a piece are
/// considered, which keeps a join's cost flat.
const NEIGHBOURS: usize = 32;

#[derive(Debug, Default)]
pub struct Index(FxHashMap<Key, Holders>);

/// Most keys have one holder, and a few have every call in progress.
#[derive(Debug)]
enum Holders {
    One(GroupId),
    /// Sorted. A call gets most of its keys while it is the newest, and mostly ends while it is the oldest.
    #[expect(clippy::box_collection, reason = "it keeps the usual entry small")]
    Many(Box<VecDeque<GroupId>>),
}

impl Index {
    pub fn insert(&mut self, key: Key, call: GroupId) {
        let holders = self.0.entry(key).or_insert(Holders::One(call));
        match holders {
            Holders::One(holder) if *holder == call => {}
            &mut Holders::One(other) => {
                *holders = Holders::Many(Box::new([call.min(other), call.max(other)].into()))
            }
            Holders::Many(all) if all.back() < Some(&call) => all.push_back(call),
            Holders::Many(all) => {
                if let Err(place) = all.binary_search(&call) {
                    all.insert(place, call);
                }
            }
        }
    }

    pub fn remove(&mut self, key: Key, call: GroupId) {
        let Entry::Occupied(mut holders) = self.0.entry(key) else {
            return;
        };
        let is_emptied = match holders.get_mut() {
            Holders::One(holder) => *holder == call,
            Holders::Many(all) => {
                let place = if all.front() == Some(&call) {
                    Ok(0)
                } else {
                    all.binary_search(&call)
                };
                place.is_ok_and(|place| all.remove(place).is_some() && all.is_empty())
            }
        };
        if is_emptied {
            holders.remove();
        }
    }

    pub fn holds(&self, key: Key, call: GroupId) -> bool {
        self.0.get(&key).is_some_and(|holders| match holders {
            Holders::One(holder) => *holder == call,
            Holders::Many(all) => all.binary_search(&call).is_ok(),
        })
    }

    /// The other holders of a key.
    pub fn holders(&self, key: Key, near: GroupId) -> impl Iterator<Item = GroupId> {
        let (one, nearby) = match self.0.get(&key) {
            None => (None, Default::default()),
            Some(Holders::One(holder)) => (Some(holder), Default::default()),
            Some(Holders::Many(all)) => {
                let place = all.partition_point(|&holder| holder < near);
                (
                    None,
                    all.range(place.saturating_sub(NEIGHBOURS)..all.len().min(place + NEIGHBOURS)),
                )
            }
        };
        nearby
            .chain(one)
            .copied()
            .filter(move |&holder| holder != near)
    }

    /// The same for several keys, each holder once.
    pub fn holders_of_any(
        &self,
        keys: impl IntoIterator<Item = Key>,
        near: GroupId,
    ) -> Vec<GroupId> {
        let mut calls: Vec<_> = keys
            .into_iter()
            .flat_map(|key| self.holders(key, near))
            .collect();
        calls.sort_unstable();
        calls.dedup();
        calls
    }

    /// The strongest kind of key that any eligible call holds, and of those calls the ones that hold the most keys,
    /// compared from the strongest kind down. `keys` are sorted.
    pub fn best(
        &self,
        keys: &[Key],
        near: GroupId,
        eligible: impl Fn(GroupId, JoinKey) -> bool,
        is_live: impl Fn(GroupId) -> bool,
    ) -> Option<(JoinKey, Vec<GroupId>)> {
        let ranks = || keys.chunk_by(|a, b| a.rank == b.rank);
        ranks().find_map(|same_rank| {
            let rank = same_rank.first()?.rank;
            let mut calls = self.holders_of_any(same_rank.iter().copied(), near);
            calls.retain(|&call| eligible(call, rank));
            // A redial reuses media ports, and the call that is over has had time to gather more keys.
            if rank == JoinKey::Media {
                keep_best(&mut calls, &is_live);
            }
            for keys in ranks() {
                keep_best(&mut calls, |call| {
                    keys.iter().filter(|&&key| self.holds(key, call)).count()
                });
            }
            (!calls.is_empty()).then_some((rank, calls))
        })
    }
}

pub fn keep_best<S: Ord>(calls: &mut Vec<GroupId>, score: impl Fn(GroupId) -> S) {
    if calls.len() > 1 {
        let best = calls.iter().map(|&call| score(call)).max();
        calls.retain(|&call| Some(score(call)) == best);
    }
}
