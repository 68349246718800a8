//! Keeps what a busy link shows with every packet from flooding the caller.

use rustc_hash::FxHashMap;

use super::hop::Hop;
use super::{SECOND, Timestamp};

/// One event covers this long.
pub const SPAN: i64 = SECOND;
const MAX_HOPS: usize = 1 << 14;

/// When the latest span began on each hop.
#[derive(Default)]
pub struct Throttle(FxHashMap<Hop, Timestamp>);

impl Throttle {
    /// Whether a packet at `time` lies outside the hop's latest span, and so starts another.
    pub fn starts_span(&mut self, hop: Hop, time: Timestamp) -> bool {
        let covers = |start: &Timestamp| (0..=SPAN).contains(&(time.0 - start.0));
        if self.0.get(&hop).is_some_and(covers) {
            return false;
        }
        if self.0.len() >= MAX_HOPS {
            self.0.clear();
        }
        self.0.insert(hop, time);
        true
    }
}
