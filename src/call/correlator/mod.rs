//! Sorts a stream of messages into calls.
//!
//! Messages first gather in groups by an exact identity. A SIP leg joins its call at once. Any other group is a
//! *piece*, whose call is chosen a few seconds after it starts, because the evidence can come later: an AAR may
//! leave before the SDP that it describes passes the tap.

mod choice;
mod group;
mod http;
mod legs;
mod media;
mod next_leg;
mod pieces;
mod procedures;
mod runs;
mod series;
mod started;
mod transfers;

use std::cmp::Reverse;
use std::collections::{BTreeSet, BinaryHeap, VecDeque};

use rustc_hash::FxHashMap;

use super::core::Core;
use super::index::{GroupId, Index};
use super::join::Join;
use super::{Standing, Starts};
use crate::capture::{Frame, Rtp, Timestamp, Unreachable};
use crate::network::Surroundings;
use crate::protocol::{CoreField, Identity, Imsi, JoinKey, Key, Message, Protocol, Subject, uri};
use crate::secret::Shown;
use crate::spool::{Spool, SpoolError};
use group::{Group, SETTLE};
pub use series::Cuts;

/// Later messages of a call are counted, not kept.
const MAX_MESSAGES: usize = 20_000;
const USUAL_MESSAGES: usize = 64;
/// A procedure names its UE and its network within so many messages.
const TELLING_MESSAGES: usize = 16;
const MAX_KEYS: usize = 1024;
/// Past this many open calls and pieces, the one that is due first is closed early.
const MAX_GROUPS: usize = 500_000;
/// Past this many bytes, the messages of the oldest calls wait on disk.
const MAX_RESIDENT: usize = 32 << 20;

/// A finished call, or a piece that found none.
#[derive(Debug, Clone)]
pub struct Call {
    pub standing: Standing,
    /// The kind of procedure that it is, if it is one of the packet core.
    pub procedure: Option<Subject>,
    /// When the UE of that procedure left it to begin another.
    pub overtaken_at: Option<Timestamp>,
    /// That UE's, which only an earlier procedure may have shown.
    imsi: Option<Imsi>,
    /// In time order, with retransmissions. Never empty.
    pub messages: Vec<Message>,
    pub call_ids: Vec<String>,
    started_legs: Vec<u64>,
    first_piece: Identity,
    pub joins: Vec<Join>,
    /// The RTP to or from the addresses in its SDP, with an entry for each stretch that has no pause.
    pub media: Vec<Rtp>,
    /// The errors that packets to those addresses met, about one a second.
    pub bounces: Vec<Unreachable>,
    pub surroundings: Surroundings,
    /// An INVITE of it is addressed to an emergency service.
    pub emergency: bool,
    /// A leg that may be its own could not be joined to it.
    pub doubtful: bool,
    /// It has more messages than are kept.
    pub overflowed: bool,
    pub cuts: Cuts,
}

impl Call {
    /// Whether a message is in a dialog that the call started, as against the call's own next leg at a B2BUA.
    pub fn has_started(&self, message: &Message) -> bool {
        message
            .sip()
            .is_some_and(|sip| self.started_legs.contains(&sip.ids.call))
    }

    pub fn speaks_only(&self, protocol: Protocol) -> bool {
        self.messages
            .iter()
            .all(|message| message.name.protocol() == protocol)
    }

    /// Fetches its messages into the processor's cache.
    pub fn prefetch(&self) {
        self.messages.iter().for_each(Message::prefetch_contents);
        self.messages.iter().for_each(Message::prefetch_bytes);
    }

    /// The caller and the callee, as the first request names them.
    pub fn parties(&self) -> (Option<Shown>, Option<Shown>) {
        let named = self.messages.iter().find_map(|message| {
            let Some(sip) = message.sip() else {
                let parameters = message.isup()?.parameters();
                return Some((
                    parameters.calling().map(Shown::from),
                    parameters.called().map(Shown::from),
                ));
            };
            let written = |party| Some(uri::bare(party).into());
            Some((
                written(sip.from()),
                written(sip.request_uri().unwrap_or(sip.to())),
            ))
        });
        named.unwrap_or_else(|| self.subscriber_and_network())
    }

    /// For a procedure of the packet core: the UE's IMSI, or else its temporary identity, and the APN or DNN.
    fn subscriber_and_network(&self) -> (Option<Shown>, Option<Shown>) {
        let first = |field: CoreField| {
            let carriers = self
                .messages
                .iter()
                .filter_map(Message::tabled)
                .filter(|tabled| tabled.gist().depth == 0);
            carriers
                .take(TELLING_MESSAGES)
                .find_map(|tabled| tabled.field(field).into_iter().next())
        };
        if self.procedure.is_none() {
            return (None, None);
        }
        let known = || {
            Some(Shown::from(format!(
                "{} {}",
                CoreField::Imsi,
                self.imsi?.digits()
            )))
        };
        let named = |field: CoreField| Some(Shown::from(format!("{field} {}", first(field)?)));
        (
            named(CoreField::Imsi)
                .or_else(known)
                .or_else(|| named(CoreField::Tmsi)),
            first(CoreField::Apn).map(Shown::from),
        )
    }

    /// The piece that a join brought in, or with none the call's own first piece, in words.
    pub fn describe(&self, join: Option<&Join>) -> String {
        let first = self.messages.iter().find(|message| {
            // A procedure has a join for each of its interfaces.
            let is_later = |join: &Join| message.procedure.is_none() || message.frame == join.frame;
            message.identity() == Some(join.map_or(self.first_piece, |join| join.piece))
                && join.is_none_or(is_later)
        });
        first.map(Message::describe).unwrap_or_default()
    }
}

#[derive(Debug)]
struct Route {
    group: GroupId,
    /// The type of the latest ISUP message on a circuit, and the point code that sent it.
    last_isup: Option<(u8, u32)>,
}

#[derive(Debug, Default)]
pub struct Correlator {
    /// Headers that the user's B2BUAs copy from leg to leg.
    own_headers: Vec<String>,
    starts: Starts,
    /// The latest SIP requests: a digest of what a response repeats apart from the Call-ID, and that Call-ID.
    requests: VecDeque<(u64, Identity)>,
    arrivals: u64,
    groups: FxHashMap<GroupId, Box<Group>>,
    routes: FxHashMap<Identity, Route>,
    index: Index,
    core: Core,
    /// Whom each session that spans calls is for.
    contexts: FxHashMap<u64, Vec<Key>>,
    settling: VecDeque<(Timestamp, GroupId)>,
    /// The runs of HTTP that still lack a request, or their call.
    waiting_runs: BTreeSet<GroupId>,
    /// The groups that have a stretch to hand over.
    long_series: BTreeSet<GroupId>,
    alarms: BinaryHeap<Reverse<(Timestamp, GroupId)>>,
    resident: usize,
    spool: Spool,
}

impl Correlator {
    pub fn new(own_headers: Vec<String>, starts: Starts) -> Self {
        Self {
            own_headers,
            starts,
            ..Self::default()
        }
    }

    /// Hands back a message that belongs to no call: a watchdog, say, or the maintenance of an idle circuit.
    pub fn push(&mut self, message: Message) -> Option<Message> {
        for copy in self.on_other_circuits(&message) {
            self.take(copy);
        }
        self.take(message)
    }

    fn take(&mut self, mut message: Message) -> Option<Message> {
        self.settle(Some(message.time));
        self.arrivals += 1;
        let in_procedure = (!message.name.protocol().carries_calls())
            .then(|| self.place_in_procedure(&mut message))
            .flatten();
        let placed = in_procedure.or_else(|| {
            message.identity().and_then(|identity| match message.sip() {
                Some(sip) if let Some(id) = self.misnamed_response(identity, &message, sip) => {
                    Some(id)
                }
                _ if message.retransmission => self.routes.get(&identity).map(|route| route.group),
                Some(sip) => {
                    let id = self.place_sip(identity, &message, sip);
                    if sip.opens(message.name) {
                        self.bring_procedures(id, &message);
                    }
                    Some(id)
                }
                None if message.isup().is_some() => self.place_isup(identity, &message),
                None if message.http().is_some() => self.place_http(identity, &message),
                None => Some(self.place_piece(identity, &message, message.clues())),
            })
        });
        let Some((id, group)) = placed.and_then(|id| Some((id, self.groups.get_mut(&id)?))) else {
            return Some(message);
        };
        group.last = group.last.max(message.time);
        group.count += 1;
        if group.count <= MAX_MESSAGES {
            group.weight += message.weight();
            self.resident += message.weight();
            if group.messages.is_empty() && !group.legs.is_empty() {
                group.messages.reserve(USUAL_MESSAGES);
            }
            group.messages.push(message);
        }
        if group.is_long_series() {
            self.long_series.insert(id);
        }
        Self::arm(&mut self.alarms, id, group);
        None
    }

    /// The next call that is finished by this time; given none, the next call of all.
    pub fn next_finished(&mut self, now: Option<Timestamp>) -> Result<Option<Call>, SpoolError> {
        self.settle(now);
        if let Some(stretch) = self.next_stretch()? {
            return Ok(Some(stretch));
        }
        let now = now.filter(|_| self.groups.len() <= MAX_GROUPS);
        let is_due = |time: Timestamp| now.is_none_or(|now| time <= now);
        while let Some(&Reverse((alarm, id))) = self
            .alarms
            .peek()
            .filter(|Reverse((alarm, _))| is_due(*alarm))
        {
            self.alarms.pop();
            let Some(group) = self
                .groups
                .get_mut(&id)
                .filter(|group| group.alarm == alarm)
            else {
                continue;
            };
            if is_due(group.deadline()) {
                if self.finish_run(id) {
                    continue;
                }
                return self.close(id);
            }
            group.alarm = Timestamp(i64::MAX);
            Self::arm(&mut self.alarms, id, group);
        }
        self.tidy()?;
        Ok(None)
    }

    fn arm(alarms: &mut BinaryHeap<Reverse<(Timestamp, GroupId)>>, id: GroupId, group: &mut Group) {
        let deadline = group.deadline();
        if deadline < group.alarm {
            group.alarm = deadline;
            alarms.push(Reverse((deadline, id)));
        }
    }

    /// Keeps memory flat: forgets the alarms of closed groups, and moves the messages of old calls to disk.
    fn tidy(&mut self) -> Result<(), SpoolError> {
        if self.alarms.len() > 4 * self.groups.len() + 1024 {
            self.alarms.retain(|Reverse((alarm, id))| {
                self.groups
                    .get(id)
                    .is_some_and(|group| group.alarm == *alarm)
            });
        }
        if self.resident <= MAX_RESIDENT {
            return Ok(());
        }
        let mut holding: Vec<_> = self
            .groups
            .iter_mut()
            .filter(|(_, group)| group.weight > 0)
            .collect();
        // Calls that are up have the longest to wait, and the newest of them longest of all.
        holding.sort_by_cached_key(|(id, group)| (Reverse(group.deadline()), **id));
        for (_, group) in holding {
            // Going through all the calls is slow, so it makes room for some time.
            if self.resident <= MAX_RESIDENT / 2 {
                break;
            }
            group
                .parked
                .push(self.spool.put(&std::mem::take(&mut group.messages))?);
            self.resident -= std::mem::take(&mut group.weight);
            group.shrink();
        }
        Ok(())
    }

    fn find_or_open(&mut self, identity: Identity, first: &Message) -> GroupId {
        match self.routes.get(&identity) {
            Some(route) => route.group,
            None => self.open(identity, first),
        }
    }

    fn open(&mut self, identity: Identity, first: &Message) -> GroupId {
        let (id, group) = (self.arrivals, Box::new(Group::new(identity, first)));
        if group.standing.is_none() {
            self.settling.push_back((first.time, id));
        }
        self.groups.insert(id, group);
        self.routes.insert(
            identity,
            Route {
                group: id,
                last_isup: None,
            },
        );
        id
    }

    fn hold(&mut self, id: GroupId, keys: impl IntoIterator<Item = Key>) {
        let Some(group) = self.groups.get_mut(&id) else {
            return;
        };
        for key in keys {
            if group.holds.len() < MAX_KEYS && !group.holds.contains(&key) {
                group.holds.push(key);
                if group.standing.is_some() {
                    self.index.insert(key, id);
                }
            }
        }
    }

    /// Marks calls that may have a leg which could not be joined to them.
    fn doubt(&mut self, calls: impl Iterator<Item = GroupId>) {
        for id in calls {
            self.groups
                .entry(id)
                .and_modify(|call| call.doubtful = true);
        }
    }

    /// Chooses a call for each piece that has waited long enough; for all, given no time.
    fn settle(&mut self, now: Option<Timestamp>) {
        let is_due = |(since, _): &mut (Timestamp, GroupId)| {
            now.is_none_or(|now| now.0.abs_diff(since.0) >= SETTLE.unsigned_abs())
        };
        while let Some((since, id)) = self.settling.pop_front_if(is_due) {
            self.settle_piece(id, since);
            self.settle_transfer(id);
            self.settle_start(id);
        }
    }

    fn merge(&mut self, from: GroupId, into: GroupId, key: JoinKey, frame: Frame) {
        let Some(mut piece) = self.groups.remove(&from) else {
            return;
        };
        self.waiting_runs.remove(&from);
        for identity in &piece.identities {
            if let Some(route) = self
                .routes
                .get_mut(identity)
                .filter(|route| route.group == from)
            {
                route.group = into;
            }
        }
        if piece.standing.is_some() {
            piece
                .holds
                .iter()
                .for_each(|&key| self.index.remove(key, from));
        }
        self.hold(into, std::mem::take(&mut piece.holds));
        if let Some(call) = self.groups.get_mut(&into) {
            call.joins.push(Join {
                piece: piece.identities[0],
                key,
                frame,
            });
            call.absorb(*piece);
            Self::arm(&mut self.alarms, into, call);
        }
    }

    fn close(&mut self, id: GroupId) -> Result<Option<Call>, SpoolError> {
        let Some(mut group) = self.groups.remove(&id) else {
            return Ok(None);
        };
        for identity in &group.identities {
            // A circuit may already carry the next call.
            if self
                .routes
                .get(identity)
                .is_some_and(|route| route.group == id)
            {
                self.routes.remove(identity);
            }
        }
        group
            .holds
            .iter()
            .for_each(|&key| self.index.remove(key, id));
        self.resident -= group.weight;
        let messages = group.take_messages(&mut self.spool)?;
        Ok(Some(group.make_call(messages)))
    }
}
