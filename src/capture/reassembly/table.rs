//! Keeps connections within limits on their number, their memory and their age.
//!
//! Only those that wait for something are visited every second, so idle ones cost no time.

use rustc_hash::{FxHashMap, FxHashSet};

use crate::capture::hop::Hop;
use crate::capture::output::Output;
use crate::capture::{SECOND, Timestamp};

const MAX_FLOWS: usize = 1 << 16;
const MAX_BYTES: usize = 32 << 20;
/// How long a silent flow is remembered, and how often such flows are looked for.
const IDLE: i64 = 300 * SECOND;
const IDLE_SWEEP: i64 = IDLE / 4;

/// A TCP connection, or one direction of an SCTP association.
pub trait Flow: Default {
    /// The bytes that it holds.
    fn weight(&self) -> usize;
    /// Whether it has a hole that time could turn into a loss.
    fn is_waiting(&self) -> bool;
    /// Whether it holds what could not be learnt again, such as keys.
    fn outlasts_silence(&self) -> bool {
        false
    }
    /// Reports the holes that are overdue; with no time, all that is unfinished.
    fn expire(&mut self, key: Hop, now: Option<Timestamp>, out: &mut Output<'_>);
}

#[derive(Default)]
struct Entry<F> {
    flow: F,
    last_seen: Timestamp,
    weight: usize,
    is_listed: bool,
}

#[derive(Default)]
pub struct Table<F> {
    entries: FxHashMap<Hop, Box<Entry<F>>>,
    waiting: FxHashSet<Hop>,
    weight: usize,
    swept: Timestamp,
}

impl<F: Flow> Table<F> {
    pub fn get(&self, key: &Hop) -> Option<&F> {
        self.entries.get(key).map(|entry| &entry.flow)
    }

    /// Lets `change` work on the flow, which is created if need be.
    #[inline]
    pub fn update<R>(
        &mut self,
        key: Hop,
        now: Timestamp,
        out: &mut Output<'_>,
        change: impl FnOnce(&mut F, &mut Output<'_>) -> R,
    ) -> R {
        while self.entries.len() >= MAX_FLOWS || self.weight > MAX_BYTES {
            self.evict_older_half(out);
        }
        let entry = self.entries.entry(key).or_default();
        entry.last_seen = now;
        let result = change(&mut entry.flow, out);
        entry.reweigh(&mut self.weight);
        if !entry.is_listed && entry.flow.is_waiting() {
            entry.is_listed = true;
            self.waiting.insert(key);
        }
        result
    }

    /// Gives up on old holes and idle flows; with no time, on everything.
    pub fn expire(&mut self, now: Option<Timestamp>, out: &mut Output<'_>) {
        let Some(time) = now else {
            return self.evict(out, |_, _| true);
        };
        if (time.0 - self.swept.0).abs() >= IDLE_SWEEP {
            self.swept = time;
            self.evict(out, |_, entry| {
                time.0 - entry.last_seen.0 > IDLE && !entry.flow.outlasts_silence()
            });
        }
        self.waiting.retain(|key| {
            self.entries.get_mut(key).is_some_and(|entry| {
                entry.flow.expire(*key, now, out);
                entry.reweigh(&mut self.weight);
                entry.is_listed = entry.flow.is_waiting();
                entry.is_listed
            })
        });
        self.waiting.shrink_to(self.waiting.len() * 2);
    }

    #[cold]
    fn evict_older_half(&mut self, out: &mut Output<'_>) {
        let mut ages: Vec<_> = self
            .entries
            .iter()
            .map(|(key, entry)| (entry.last_seen, *key))
            .collect();
        let middle = (ages.len() - 1) / 2;
        let (_, &mut median, _) = ages.select_nth_unstable(middle);
        self.evict(out, |key, entry| (entry.last_seen, key) <= median);
    }

    fn evict(&mut self, out: &mut Output<'_>, is_chosen: impl Fn(Hop, &Entry<F>) -> bool) {
        for (key, mut entry) in self.entries.extract_if(|key, entry| is_chosen(*key, entry)) {
            entry.flow.expire(key, None, out);
            self.weight -= entry.weight;
            self.waiting.remove(&key);
        }
        self.entries.shrink_to(self.entries.len() * 2);
    }
}

impl<F: Flow> Entry<F> {
    fn reweigh(&mut self, total: &mut usize) {
        *total -= self.weight;
        self.weight = self.flow.weight();
        *total += self.weight;
    }
}
