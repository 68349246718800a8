//! The messages gathered so far for one call or piece, and what is known about them.

use rustc_hash::FxHashSet;
use smallvec::SmallVec;

use super::{Call, Cuts, MAX_MESSAGES};
use crate::call::Standing;
use crate::call::index::GroupId;
use crate::call::join::Join;
use crate::call::leg::{Invite, Leg, State};
use crate::call::run::Run;
use crate::capture::{Frame, Rtp, SECOND, Timestamp, Unreachable};
use crate::network::Surroundings;
use crate::protocol::{Identity, Imsi, JoinKey, Key, Message, Subject};
use crate::spool::{Slot, Spool, SpoolError};
use crate::timers::SIP_TIMEOUT;

/// How long a piece waits for evidence, and how far an IAM or a Cx request may be from its SIP request.
pub const SETTLE: i64 = 4 * SECOND;
/// How long a call that was hung up, with every session and circuit closed, waits for stragglers.
const TIDY_END: i64 = 2 * SETTLE;
/// Longer than a phone rings (RFC 3261 clause 16.6, timer C).
const UNANSWERED: i64 = 600 * SECOND;
const SILENT_CALL: i64 = 12 * 3600 * SECOND;

#[derive(Debug)]
pub struct Group {
    /// `None` while a piece waits for its call.
    pub standing: Option<Standing>,
    /// The first is the identity that opened the group.
    pub identities: SmallVec<[Identity; 4]>,
    pub messages: Vec<Message>,
    /// Earlier messages, moved to disk.
    pub parked: Vec<Slot>,
    /// The memory that `messages` holds.
    pub weight: usize,
    /// All its messages, with any that were not kept.
    pub count: usize,
    pub legs: Vec<Leg>,
    pub invites: Vec<Invite>,
    pub joins: Vec<Join>,
    /// The keys by which others find it. They are in the index once it has a standing.
    pub holds: Vec<Key>,
    /// The keys by which a piece finds its call.
    pub seeks: Vec<Key>,
    pub frame: Frame,
    pub start: Timestamp,
    pub last: Timestamp,
    /// When it last had a request that opens a dialog or session.
    pub last_opening: Timestamp,
    pub released: Option<Timestamp>,
    /// Rx sessions and circuits that have not been closed.
    pub open_pieces: SmallVec<[Identity; 2]>,
    pub has_circuit: bool,
    /// A session for the bearer of SIP itself, which goes with a registration and with no call.
    pub for_signalling: bool,
    pub emergency: bool,
    pub doubtful: bool,
    /// Its earlier messages have been handed over as a stretch.
    pub is_resumed: bool,
    /// The call that this leg may be a transfer of.
    pub transfer_of: Option<(GroupId, JoinKey)>,
    /// The first leg of the call that may have started this one.
    pub started_by: Option<Identity>,
    /// It may start another dialog long after it has ended.
    pub lingers: bool,
    /// It is an HTTP exchange that may have little to go by but its sender and its time.
    pub errand: Option<Errand>,
    /// It began with the HTTP that a flow starts with.
    pub run: Option<Box<Run>>,
    /// The kind of procedure of the packet core that it began as.
    pub procedure: Option<Subject>,
    pub overtaken_at: Option<Timestamp>,
    pub imsi: Option<Imsi>,
    /// Each procedure that has turned out to be part of another, with that other. Its messages may be on disk by then.
    pub absorbed: Vec<[u32; 2]>,
    pub media: Vec<Rtp>,
    pub bounces: Vec<Unreachable>,
    /// The earliest time at which the correlator will look at it again.
    pub alarm: Timestamp,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Errand {
    OfEmergency,
    /// A flow draws it.
    OfAnyCall,
}

impl Group {
    pub fn new(identity: Identity, first: &Message) -> Self {
        Self {
            standing: matches!(identity, Identity::Leg(_)).then_some(Standing::Call),
            identities: [identity].into_iter().collect(),
            messages: Vec::new(),
            parked: Vec::new(),
            weight: 0,
            count: 0,
            legs: Vec::new(),
            invites: Vec::new(),
            joins: Vec::new(),
            holds: Vec::new(),
            seeks: Vec::new(),
            frame: first.frame,
            start: first.time,
            last: first.time,
            last_opening: first.time,
            released: None,
            open_pieces: SmallVec::new(),
            has_circuit: matches!(identity, Identity::Circuit { .. }),
            for_signalling: false,
            emergency: false,
            doubtful: false,
            is_resumed: false,
            transfer_of: None,
            started_by: None,
            lingers: false,
            errand: None,
            run: None,
            procedure: None,
            overtaken_at: None,
            imsi: None,
            absorbed: Vec::new(),
            media: Vec::new(),
            bounces: Vec::new(),
            alarm: Timestamp(i64::MAX),
        }
    }

    pub fn is_challenged(&self) -> bool {
        self.legs.iter().any(|leg| leg.is_challenged)
    }

    /// When it is handed over, if nothing more comes. A person may take minutes to give a password or to call back.
    pub fn deadline(&self) -> Timestamp {
        let is_registered = !self.open_pieces.is_empty() && self.invites.is_empty();
        let may_go_on = self.lingers
            || is_registered
            || self
                .legs
                .iter()
                .any(|leg| leg.is_challenged || leg.may_ring());
        let patience = match &self.run {
            Some(run) if self.legs.is_empty() => run.patience,
            _ if may_go_on => UNANSWERED,
            _ => 0,
        };
        self.end()
            .max(Timestamp(self.last.0.saturating_add(patience)))
    }

    /// From this time on, its Call-IDs are free for another call.
    pub fn end(&self) -> Timestamp {
        let any = |wanted: fn(State) -> bool| self.legs.iter().any(|leg| wanted(leg.state));
        let patience = match () {
            () if any(|state| matches!(state, State::Up { .. })) => SILENT_CALL,
            () if any(|state| matches!(state, State::Calling { .. })) => UNANSWERED,
            () if self.legs.is_empty() && !self.open_pieces.is_empty() => {
                if self.has_circuit {
                    SILENT_CALL
                } else {
                    UNANSWERED
                }
            }
            () if any(|state| state == State::HungUp) && self.open_pieces.is_empty() => TIDY_END,
            () => SIP_TIMEOUT,
        };
        let subscriptions = self.legs.iter().filter_map(|leg| leg.subscribed_until);
        let subscribed =
            subscriptions.map(|until| (until.0 - self.last.0).min(SILENT_CALL) + SIP_TIMEOUT);
        Timestamp(
            self.last
                .0
                .saturating_add(subscribed.fold(patience, i64::max)),
        )
    }

    pub fn is_over_at(&self, time: Timestamp) -> bool {
        self.released.is_some_and(|released| released < time)
    }

    pub fn update_release(&mut self, time: Timestamp) {
        let active = if self.legs.is_empty() {
            !self.open_pieces.is_empty()
        } else {
            self.legs.iter().any(Leg::is_active)
        };
        self.released = (!active).then(|| self.released.unwrap_or(time));
    }

    pub fn set_open(&mut self, piece: Identity, open: bool, time: Timestamp) {
        self.open_pieces.retain(|other| *other != piece);
        self.open_pieces.extend(open.then_some(piece));
        self.update_release(time);
    }

    /// Gives back the room to grow, since thousands of calls may be up and silent.
    pub fn shrink(&mut self) {
        self.identities.shrink_to_fit();
        self.parked.shrink_to_fit();
        self.legs.shrink_to_fit();
        self.invites.shrink_to_fit();
        self.joins.shrink_to_fit();
        self.holds.shrink_to_fit();
    }

    /// In time order, with those that were on disk.
    pub fn take_messages(&mut self, spool: &mut Spool) -> Result<Vec<Message>, SpoolError> {
        let mut messages = std::mem::take(&mut self.messages);
        while let Some(slot) = self.parked.pop() {
            let mut earlier: Vec<Message> = spool.get(slot)?;
            earlier.append(&mut messages);
            messages = earlier;
        }
        messages.sort_by(|one, other| {
            one.time
                .cmp(&other.time)
                .then_with(|| one.frame.cmp(&other.frame))
        });
        Ok(messages)
    }

    /// A part is always the later procedure, so the chain ends.
    pub fn procedure_of(&self, message: &Message) -> Option<u32> {
        let whole = |number: &u32| {
            self.absorbed
                .iter()
                .find(|[part, _]| part == number)
                .map(|[_, whole]| *whole)
        };
        std::iter::successors(message.procedure, whole).last()
    }

    /// The call takes the joins and the media with it.
    pub fn make_call(&mut self, mut messages: Vec<Message>) -> Call {
        for message in messages.iter_mut().filter(|_| !self.absorbed.is_empty()) {
            if let Some(whole) = self.procedure_of(message) {
                message.set_procedure(whole);
            }
        }
        if messages
            .iter()
            .any(|message| message.tabled().is_some_and(|tabled| tabled.carries_any()))
        {
            let with_carried = |message: Message| {
                let carried = message.carried();
                std::iter::once(message).chain(carried)
            };
            messages = messages.into_iter().flat_map(with_carried).collect();
        }
        let started = self.legs.iter().filter(|leg| leg.is_started);
        let mut listed = FxHashSet::default();
        let call_ids = self.legs.iter().map(|leg| &leg.call_id);
        let call_ids = call_ids.filter(|&id| listed.insert(id)).cloned().collect();
        Call {
            started_legs: started.map(|leg| leg.id).collect(),
            standing: self.standing.unwrap_or(Standing::Loose),
            procedure: self.procedure,
            overtaken_at: self.overtaken_at,
            imsi: self.imsi,
            messages,
            call_ids,
            first_piece: self.identities[0],
            joins: std::mem::take(&mut self.joins),
            media: std::mem::take(&mut self.media),
            bounces: std::mem::take(&mut self.bounces),
            surroundings: Surroundings::default(),
            emergency: self.emergency,
            doubtful: self.doubtful,
            overflowed: self.count > MAX_MESSAGES,
            cuts: Cuts {
                at_start: self.is_resumed,
                at_end: false,
            },
        }
    }

    /// Takes over everything but the keys.
    pub fn absorb(&mut self, mut other: Self) {
        self.identities.append(&mut other.identities);
        self.messages.append(&mut other.messages);
        self.parked.append(&mut other.parked);
        self.absorbed.append(&mut other.absorbed);
        self.legs.append(&mut other.legs);
        self.invites.append(&mut other.invites);
        self.joins.append(&mut other.joins);
        self.open_pieces.append(&mut other.open_pieces);
        self.run = self.run.take().or(other.run.take());
        self.media.append(&mut other.media);
        self.bounces.append(&mut other.bounces);
        self.weight += other.weight;
        self.count += other.count;
        self.has_circuit |= other.has_circuit;
        self.emergency |= other.emergency;
        self.doubtful |= other.doubtful;
        self.last = self.last.max(other.last);
        self.last_opening = self.last_opening.max(other.last_opening);
        self.update_release(self.last);
    }
}
