//! Accounts for every frame.
//!
//! A frame may wait in several buffers before its fate is known. Each holds its
//! [`Origin`], and the frame is counted when the last is dropped, so that no
//! path can forget a frame or count it twice. Most frames wait nowhere, and then
//! one allocation serves them all in turn.

use std::cell::{Cell, RefCell};
use std::collections::BTreeMap;
use std::rc::{Rc, Weak};

use super::{Frame, SECOND, SkipReason, Timestamp};

/// One packet seen twice is this close; a retransmission takes longer.
const COPY_WINDOW: i64 = SECOND / 20;
/// How many copies of a frame are remembered while its message is unfinished.
const MAX_EARLY_COPIES: usize = 32;
/// What a waiting frame is charged, beside its bytes, against a limit on memory.
const ORIGIN_WEIGHT: usize = 192;

/// When and where something was seen.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub struct Stamp {
    pub time: Timestamp,
    pub frame: Frame,
}

impl Stamp {
    /// Whether the same bytes at `time` are the same packet.
    pub fn is_near(self, time: Timestamp) -> bool {
        (self.time.0 - time.0).abs() <= COPY_WINDOW
    }
}

/// The frames that were of no use, by reason.
#[derive(Default)]
pub struct Tally([Cell<u64>; SkipReason::ALL.len()]);

impl Tally {
    #[inline]
    pub fn count(&self, reason: SkipReason) {
        self.0[reason as usize].update(|count| count + 1);
    }

    /// Complete only once every [`Origin`] is dropped.
    pub fn totals(&self) -> BTreeMap<SkipReason, u64> {
        let totals = SkipReason::ALL.map(|reason| (reason, self.0[reason as usize].get()));
        totals.into_iter().filter(|(_, count)| *count > 0).collect()
    }
}

/// The frame that some bytes came from.
pub struct Origin {
    pub stamp: Stamp,
    /// The other fragments of the packet that this frame completed.
    fragments: RefCell<Vec<Rc<Origin>>>,
    /// Frames that repeated this one while it waited.
    pub copies: RefCell<Vec<Frame>>,
    /// `None` once the frame has contributed to a message.
    unused: Cell<Option<SkipReason>>,
    tally: Rc<Tally>,
}

impl Origin {
    /// Makes the origin of a new frame, in the memory of `previous` if nothing else holds that.
    #[inline]
    pub fn succeed(previous: Option<Rc<Self>>, stamp: Stamp, tally: &Rc<Tally>) -> Rc<Self> {
        let unused = Some(SkipReason::Incomplete);
        if let Some(mut shared) = previous
            && let Some(origin) = Rc::get_mut(&mut shared)
        {
            origin.count();
            origin.stamp = stamp;
            origin.fragments.get_mut().clear();
            origin.copies.get_mut().clear();
            origin.unused.set(unused);
            return shared;
        }
        Rc::new(Self {
            stamp,
            fragments: RefCell::default(),
            copies: RefCell::default(),
            unused: Cell::new(unused),
            tally: Rc::clone(tally),
        })
    }

    fn count(&self) {
        if let Some(reason) = self.unused.get() {
            self.tally.count(reason);
        }
    }

    /// Visits this frame and the fragments that share its fate.
    pub fn each(&self, visit: &mut impl FnMut(&Self)) {
        visit(self);
        self.fragments
            .borrow()
            .iter()
            .for_each(|fragment| visit(fragment));
    }

    /// Records why the frame is of no use, unless some part of it is used.
    pub fn skip(&self, reason: SkipReason) {
        self.each(&mut |part| part.unused.set(part.unused.get().and(Some(reason))));
    }

    /// Records that the frame is used, and adds its stamps.
    pub fn spend(&self, stamps: &mut Vec<Stamp>) {
        self.each(&mut |part| {
            part.unused.set(None);
            stamps.push(part.stamp);
        });
    }

    pub fn is_used(&self) -> bool {
        self.unused.get().is_none()
    }

    /// Makes the earlier fragments of a packet share this frame's fate.
    pub fn adopt(&self, fragments: Vec<Rc<Origin>>) {
        let mut ours = self.fragments.borrow_mut();
        for fragment in fragments {
            // Kept flat, so that no chain of frames can grow deep.
            ours.extend(fragment.fragments.take());
            ours.push(fragment);
        }
    }

    /// The memory that keeping this frame waiting costs, beside its bytes.
    pub fn weight(&self) -> usize {
        ORIGIN_WEIGHT * (1 + self.fragments.borrow().len())
    }

    /// To be taken once the frame's bytes are delivered or stored.
    pub fn sighting(self: &Rc<Self>) -> Sighting {
        let is_waiting = Rc::strong_count(self) > 1;
        Sighting {
            stamp: self.stamp,
            waiting: if is_waiting {
                Rc::downgrade(self)
            } else {
                Weak::new()
            },
            useful: is_waiting || self.is_used(),
        }
    }
}

impl Drop for Origin {
    fn drop(&mut self) {
        self.count();
    }
}

/// What is remembered of a frame in case its data comes again.
pub struct Sighting {
    pub stamp: Stamp,
    waiting: Weak<Origin>,
    useful: bool,
}

impl Sighting {
    /// Notes a copy for the messages that the frame has yet to finish, and says whether it has finished any.
    pub fn add_copy(&self, copy: Frame) -> bool {
        let Some(origin) = self.waiting.upgrade() else {
            return self.useful;
        };
        let mut copies = origin.copies.borrow_mut();
        if copies.len() < MAX_EARLY_COPIES && !copies.contains(&copy) {
            copies.push(copy);
        }
        origin.is_used()
    }
}
