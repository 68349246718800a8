//! When each message was last seen, for as long as it may be sent again.
//!
//! Every message reads and writes this table, which is too large for the processor's cache. It is no `HashMap` because
//! that cannot fetch an entry ahead of its use.

use super::codes::SIP_TIMEOUT;
use crate::capture::Timestamp;

const MIN_SLOTS: usize = 1 << 10;
/// In a flood, only the newest this many are sure to be remembered.
const MAX_KEPT: usize = 1 << 19;

#[derive(Clone, Copy, Default)]
struct Slot {
    /// The digest of what makes it the same message. 0 marks a free slot.
    message: u64,
    seen: Timestamp,
}

/// A message is in the first free slot from the one that its digest names.
pub struct LastSeen {
    slots: Vec<Slot>,
    used: usize,
}

impl Default for LastSeen {
    fn default() -> Self {
        Self::with_room_for(0)
    }
}

impl LastSeen {
    fn with_room_for(messages: usize) -> Self {
        let slots = (2 * messages).next_power_of_two().max(MIN_SLOTS);
        Self {
            slots: vec![Slot::default(); slots],
            used: 0,
        }
    }

    fn wrapped(&self, place: usize) -> usize {
        place & (self.slots.len() - 1)
    }

    fn place(&self, message: u64) -> usize {
        let mut place = self.wrapped(message as usize);
        while self.slots[place].message != 0 && self.slots[place].message != message {
            place = self.wrapped(place + 1);
        }
        place
    }

    pub fn prefetch(&self, message: u64) {
        super::memory::prefetch_for_writing(&self.slots[self.wrapped(message as usize)]);
    }

    pub fn get(&self, message: u64) -> Option<Timestamp> {
        let slot = self.slots[self.place(message)];
        (slot.message != 0).then_some(slot.seen)
    }

    /// Returns when it was seen before.
    pub fn note(&mut self, message: u64, now: Timestamp) -> Option<Timestamp> {
        if self.used >= self.slots.len() / 4 * 3 {
            self.forget_old(now);
        }
        let place = self.place(message);
        let before = std::mem::replace(&mut self.slots[place], Slot { message, seen: now });
        self.used += usize::from(before.message == 0);
        (before.message != 0).then_some(before.seen)
    }

    #[cold]
    fn forget_old(&mut self, now: Timestamp) {
        let age = |slot: &Slot| now.0.abs_diff(slot.seen.0);
        let mut kept = std::mem::take(&mut self.slots);
        kept.retain(|slot| slot.message != 0 && age(slot) <= SIP_TIMEOUT.unsigned_abs());
        if kept.len() > MAX_KEPT {
            kept.select_nth_unstable_by_key(MAX_KEPT, age);
            kept.truncate(MAX_KEPT);
        }
        *self = Self::with_room_for(kept.len());
        for slot in kept {
            self.note(slot.message, slot.seen);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::capture::SECOND;
    use crate::protocol::digest;

    #[test]
    fn a_message_is_remembered_for_a_timeout_and_then_forgotten() {
        let (mut seen, gap) = (LastSeen::default(), SECOND / 100);
        let (time, window) = (|number: i64| Timestamp(number * gap), SIP_TIMEOUT / gap);
        for number in 0..8 * window {
            assert_eq!(seen.note(digest(number), time(number)), None);
            let oldest = (number - window).max(0);
            assert_eq!(seen.get(digest(oldest)), Some(time(oldest)));
        }
        assert_eq!(seen.get(digest(2 * window)), None);
    }
}
