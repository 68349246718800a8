//! When each message was last seen, for as long as it may be sent again.

use rustc_hash::FxHashMap;

use super::codes::SIP_TIMEOUT;
use crate::capture::Timestamp;

const MAX_REMEMBERED: usize = 1 << 20;
/// Few enough to stay in the processor's cache. Writing to the large map is slow unless many entries go at once.
const MAX_LATEST: usize = 448;

/// By a digest of what makes it the same message.
#[derive(Default)]
pub struct LastSeen {
    latest: FxHashMap<u64, Timestamp>,
    earlier: FxHashMap<u64, Timestamp>,
    swept: Timestamp,
}

impl LastSeen {
    pub fn get(&self, message: u64) -> Option<Timestamp> {
        self.latest
            .get(&message)
            .or_else(|| self.earlier.get(&message))
            .copied()
    }

    /// Returns when it was seen before.
    pub fn note(&mut self, message: u64, now: Timestamp) -> Option<Timestamp> {
        if self.latest.len() == MAX_LATEST {
            self.file_latest(now);
        }
        self.latest
            .insert(message, now)
            .or_else(|| self.earlier.get(&message).copied())
    }

    /// Forgets what is too old to be sent again or, in a flood, the older half of all.
    #[cold]
    fn file_latest(&mut self, now: Timestamp) {
        self.earlier.extend(self.latest.drain());
        // A map that is nearly full is slow.
        self.latest.reserve(2 * MAX_LATEST);
        let age = |seen: &Timestamp| now.0.abs_diff(seen.0);
        let mut too_old = SIP_TIMEOUT.unsigned_abs() + 1;
        if self.earlier.len() >= MAX_REMEMBERED {
            let mut ages: Vec<_> = self.earlier.values().map(age).collect();
            too_old = too_old.min(*ages.select_nth_unstable(MAX_REMEMBERED / 2).1);
        } else if age(&self.swept) < too_old {
            return;
        }
        self.earlier.retain(|_, seen| age(seen) < too_old);
        self.swept = now;
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::capture::SECOND;

    #[test]
    fn a_message_is_remembered_for_a_timeout_and_then_forgotten() {
        let (mut seen, gap) = (LastSeen::default(), SECOND / 100);
        let (time, window) = (
            |number: u64| Timestamp(number as i64 * gap),
            (SIP_TIMEOUT / gap) as u64,
        );
        for number in 0..5 * window {
            assert_eq!(seen.note(number, time(number)), None);
            let oldest = number.saturating_sub(window);
            assert_eq!(seen.get(oldest), Some(time(oldest)));
        }
        assert_eq!(seen.get(2 * window), None);
    }
}
