//! Hands over a long series in stretches: days of pings, of refreshes or of interim updates under one identifier.
//!
//! A series comes in rounds with pauses between them, so it is cut at a pause. Its group stays open with the later
//! messages, and goes on finding its pieces as before.

use rustc_hash::FxHashSet;
use serde::{Deserialize, Serialize};

use super::group::Group;
use super::{Call, Correlator, MAX_MESSAGES};
use crate::call::index::GroupId;
use crate::call::leg::State;
use crate::protocol::{Message, digest};
use crate::spool::SpoolError;
use crate::timers::SIP_TIMEOUT;

/// No loop of a flow can follow more messages than this.
const LONGEST_WHOLE: usize = 5000;

/// The ends of a call at which its series goes on in another stretch.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct Cuts {
    pub at_start: bool,
    pub at_end: bool,
}

impl Group {
    /// A dense series waits for the late answers to its first rounds, as long as there is room.
    pub(super) fn is_long_series(&self) -> bool {
        self.count > LONGEST_WHOLE
            && self.count <= MAX_MESSAGES
            && (self.last.0 - self.start.0 > 4 * SIP_TIMEOUT || self.count > MAX_MESSAGES / 2)
            && self.standing.is_some()
            && !self.has_circuit
            && self.legs.iter().all(|leg| leg.state == State::Idle)
    }
}

impl Correlator {
    /// The earlier messages of a series that has grown long.
    pub(super) fn next_stretch(&mut self) -> Result<Option<Call>, SpoolError> {
        while let Some(id) = self.long_series.pop_first() {
            let Some(group) = (self.groups.get_mut(&id)).filter(|group| group.is_long_series())
            else {
                continue;
            };
            self.resident -= group.weight;
            let (earlier, later) = split(group.take_messages(&mut self.spool)?);
            (group.start, group.frame) = (later[0].time, later[0].frame);
            (group.count, group.weight) = (later.len(), later.iter().map(Message::weight).sum());
            group.messages = later;
            self.resident += group.weight;
            let mut stretch = group.make_call(earlier);
            stretch.cuts.at_end = true;
            group.is_resumed = true;
            self.part_pieces(id, &mut stretch);
            return Ok(Some(stretch));
        }
        Ok(None)
    }

    /// Each round may bring pieces of its own, which the group forgets once they have gone with a stretch.
    fn part_pieces(&mut self, id: GroupId, stretch: &mut Call) -> Option<()> {
        let group = self.groups.get_mut(&id)?;
        let [gone, mut kept]: [FxHashSet<_>; 2] = [&stretch.messages, &group.messages]
            .map(|messages| messages.iter().filter_map(Message::identity).collect());
        group.joins = stretch.joins.clone();
        group.joins.retain(|join| kept.contains(&join.piece));
        stretch.joins.retain(|join| gone.contains(&join.piece));
        kept.extend(group.open_pieces.iter().chain(group.identities.first()));
        group.identities.retain(|identity| {
            let is_kept = kept.contains(identity);
            if !is_kept && (self.routes.get(identity)).is_some_and(|route| route.group == id) {
                self.routes.remove(identity);
            }
            is_kept
        });
        Some(())
    }
}

/// Takes messages in time order. A transaction that has begun by the cut stays whole, and neither part is empty.
fn split(mut earlier: Vec<Message>) -> (Vec<Message>, Vec<Message>) {
    let mut later = earlier.split_off(cut(&earlier));
    let mut begun: FxHashSet<_> = earlier.iter().filter_map(transaction).collect();
    let (next_round, last) = (later[0].time, later.len() - 1);
    earlier.extend(later.extract_if(..last, |message| {
        let is_straggler = message.time.0 - next_round.0 <= SIP_TIMEOUT
            && [transaction(message), relayed_transaction(message)]
                .iter()
                .flatten()
                .any(|transaction| begun.contains(transaction));
        begun.extend(transaction(message).filter(|_| is_straggler));
        is_straggler
    }));
    (earlier, later)
}

/// A long pause in the middle half, and if possible one after a success: only a last attempt fails a registration.
fn cut(messages: &[Message]) -> usize {
    let places = messages.len() / 4..messages.len() * 3 / 4;
    let pause = |place: usize| messages[place].time.0 - messages[place - 1].time.0;
    let longest = places.clone().map(pause).max().unwrap_or(0);
    let aptness = |&place: &usize| {
        let (before, after) = (&messages[place - 1], &messages[place]);
        let has_succeeded = before.name.is_final_answer()
            && !before.name.is_failure()
            && before.failure_code().is_none();
        let starts_round = !after.name.is_answer() && !after.retransmission;
        let is_long = pause(place) >= longest / 2;
        (starts_round, is_long, has_succeeded, pause(place))
    };
    places.clone().max_by_key(aptness).unwrap_or(places.end)
}

/// A digest that a request and its answers share on one hop.
fn transaction(message: &Message) -> Option<u64> {
    match message.sip() {
        Some(sip) => Some(digest((sip.ids.branch, sip.cseq))),
        None => message.exchange(),
    }
}

/// The transaction on the hop before, which a proxy passes on.
fn relayed_transaction(message: &Message) -> Option<u64> {
    let sip = message.sip().filter(|sip| sip.ids.upstream_branch != 0)?;
    Some(digest((sip.ids.upstream_branch, sip.cseq)))
}
