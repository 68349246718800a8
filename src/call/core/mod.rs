//! Sorts the messages of the packet core by UE, and those of a UE into its procedures.
//!
//! A procedure is an attach, a service request, a session's set-up, a handover and so on, with its retries. The
//! correlator takes each as one piece, which stands alone unless it is about the bearer of a call.

mod drawn;
mod guesses;
mod procedure;
mod recent;
mod ues;

use std::collections::VecDeque;
use std::net::IpAddr;

use rustc_hash::FxHashMap;
use smallvec::SmallVec;

use crate::capture::Timestamp;
use crate::protocol::{
    Clues, Imsi, JoinKey, Key, Message, Name, Opening, Protocol, Stage, Subject, Tie, Ties, Trait,
    digest,
};
use crate::timers::SIP_TIMEOUT;
pub use drawn::{DRAWN_PAUSE, DrawnProcedures};
use procedure::{Procedure, Step};
use recent::Recent;
use ues::{Holder, UeId, Ues};

const REMEMBERED_EXCHANGES: usize = 1 << 14;
/// With this many procedures going on at once, time alone tells nothing.
const MAX_CONCURRENT: usize = 8;
/// Old procedures are swept out when there are this many more.
const SWEPT_TOGETHER: usize = 1024;

/// Where a message belongs.
pub struct Placement {
    pub procedure: u32,
    pub kind: Subject,
    pub imsi: Option<Imsi>,
    /// What showed it to be this UE's.
    pub evidence: JoinKey,
    /// By these the procedure finds its call.
    pub clues: Clues,
    /// Each procedure that has turned out to be part of another, with that other.
    pub absorbed: Vec<[u32; 2]>,
    /// The procedures that the UE has left to begin this one.
    pub overtaken: SmallVec<[u32; 2]>,
}

#[derive(Debug, Default)]
pub struct Core {
    ues: Ues,
    procedures: FxHashMap<u32, Procedure>,
    /// The procedure that each absorbed one went into.
    moved: Recent<u32, u32, REMEMBERED_EXCHANGES>,
    count: u32,
    after_sweep: usize,
    /// The procedure of each request inside the core, and the session that it is about.
    exchanges: Recent<u64, (u32, Option<u8>), REMEMBERED_EXCHANGES>,
    /// The procedures that had the latest messages, the latest last.
    active: VecDeque<u32>,
    /// Of the latest message of a procedure that is not just about a bearer.
    latest: Option<Timestamp>,
    absorbed: Vec<[u32; 2]>,
}

/// Of a message and those inside it, the one that says most about their procedure.
fn leading_name(message: &Message) -> Name {
    let names = message
        .tabled()
        .into_iter()
        .flat_map(|tabled| tabled.gists())
        .map(|gist| gist.name);
    let vagueness = |name: &Name| {
        name.row().map(|row| {
            (
                row.stage.opening != Opening::Always,
                row.stage.fits_any,
                row.stage.kinds.is_empty(),
            )
        })
    };
    names.min_by_key(vagueness).unwrap_or(message.name)
}

/// The keys of an exchange inside the core. A GTP response may come from another address than its request went to.
fn exchange_keys(message: &Message, is_request: bool) -> [Option<u64>; 2] {
    let Some(gist) = message.gist() else {
        return [message.exchange(), None];
    };
    let (request, client, server) = match is_request {
        true => (message.name, message.src, message.dst),
        false => (message.name.as_request(), message.dst, message.src),
    };
    let key = digest((request, client.ip(), gist.references));
    [Some(digest((key, server.ip()))), Some(key)]
}

impl Core {
    /// `None` for a message that is no step of a procedure.
    pub fn place(&mut self, message: &mut Message, drawn: &DrawnProcedures) -> Option<Placement> {
        let (name, is_tabled) = (message.name, message.tabled().is_some());
        let is_lively = self
            .latest
            .is_some_and(|latest| message.time.0 - latest.0 <= SIP_TIMEOUT);
        if name.is_upkeep() || !is_tabled && !is_lively && name.core_operation().is_none() {
            return None;
        }
        let is_inside_core = !name.protocol().is_on_radio_side();
        let keys = (is_inside_core && (name.is_answer() || message.retransmission))
            .then(|| exchange_keys(message, !name.is_answer()));
        let asked = keys
            .into_iter()
            .flatten()
            .flatten()
            .find_map(|key| self.exchanges.get(key).copied());
        let asked = asked.and_then(|(number, session)| Some((self.current(number)?, session)));
        let own_stage = match asked {
            _ if is_tabled => None,
            Some(_) => Some(Stage::default()),
            None => Some(
                message
                    .stage()
                    .filter(|_| !name.is_answer() && !drawn.keeps_for_calls(name))?,
            ),
        };
        let mut ties = message.take_ties();
        let found = match asked {
            Some((number, session)) => Some((
                Holder {
                    ue: self.procedures[&number].ue,
                    session,
                },
                JoinKey::ControlTunnel,
            )),
            None => self.find_ue(message, &mut ties),
        };
        let name = leading_name(message);
        let stage = own_stage.as_ref().or_else(|| Some(&name.row()?.stage))?;
        ties.session = ties
            .session
            .or(found.and_then(|(holder, _)| holder.session));
        let step = Step {
            message,
            name,
            stage,
            ties: &ties,
        };
        let (number, evidence) = match asked {
            Some((number, _)) => (number, JoinKey::ControlTunnel),
            None => self.choose(found, &step, drawn)?,
        };
        let mut placement = self.advance(number, &step)?;
        if is_inside_core
            && (!message.name.is_answer() || message.name.row().is_some_and(|row| row.is_request()))
        {
            for key in exchange_keys(message, true).into_iter().flatten() {
                self.exchanges
                    .insert(key, (placement.procedure, ties.session));
            }
        }
        placement.evidence = evidence;
        placement.clues = self.clues(&placement, &mut ties, message);
        self.sweep(message.time, drawn);
        Some(placement)
    }

    /// The latest procedure of the UE that has this address.
    pub fn latest_at(&self, address: IpAddr) -> Option<u32> {
        self.ues
            .get(self.ues.holder(Key::ue(address))?.ue)?
            .procedures
            .last()
            .copied()
    }

    /// The procedure that this one is, or has become part of.
    fn current(&self, number: u32) -> Option<u32> {
        let chain = std::iter::successors(Some(number), |&number| self.moved.get(number).copied());
        chain
            .last()
            .filter(|number| self.procedures.contains_key(number))
    }

    /// The latest first.
    fn procedures_of(&self, ue: UeId) -> impl Iterator<Item = (u32, &Procedure)> + Clone {
        let numbers = self.ues.get(ue).map_or(&[][..], |ue| &ue.procedures);
        numbers
            .iter()
            .rev()
            .filter_map(|&number| Some((number, self.procedures.get(&number)?)))
    }

    /// Also reads the message anew, if its UE is known to cipher NAS.
    fn find_ue(&mut self, message: &mut Message, ties: &mut Ties) -> Option<(Holder, JoinKey)> {
        let stage = message.name.as_request().row().map(|row| &row.stage);
        if stage.is_some_and(|stage| {
            stage.kinds.first() == Some(&Subject::Link)
                || message.name.is(Trait::Alarm) && ties.keys.is_empty()
        }) {
            // The two nodes stand in for a UE.
            let [one, other] = [message.src.ip(), message.dst.ip()];
            ties.keys.clear();
            ties.add(
                Tie::Names,
                Key::new(
                    JoinKey::Gateway,
                    (message.name.protocol(), one.min(other), one.max(other)),
                ),
            );
        }
        let found = self.ues.find(ties);
        let is_ciphered =
            found.and_then(|(holder, _)| self.ues.get(holder.ue)?.is_ciphered) == Some(true);
        if is_ciphered && message.tabled().is_some_and(|tabled| tabled.carries_any()) {
            message.read_as_ciphered();
            *ties = message.take_ties();
        }
        let mut links = ties.keys.iter().filter(|(tie, _)| *tie == Tie::Links);
        found.or_else(|| {
            links.find_map(|&(_, key)| Some((self.linked_ue(key, None, message, ties)?, key.rank)))
        })
    }

    /// The holder of an address or a tunnel, unless it is plainly another UE that had it before.
    fn linked_ue(
        &self,
        key: Key,
        ue: Option<UeId>,
        message: &Message,
        ties: &Ties,
    ) -> Option<Holder> {
        let holder = self.ues.holder(key)?;
        let known = ue.and_then(|ue| self.ues.get(ue));
        let has_connection = message.name.protocol().is_on_radio_side()
            || known.is_some_and(|ue| ue.has_connection());
        // A handover shows one tunnel on two connections.
        let is_connected_elsewhere = has_connection
            && self
                .ues
                .get(holder.ue)
                .is_some_and(|other| other.has_connection())
            && self.procedures_of(holder.ue).any(|(_, other)| {
                other.is_busy() && other.is_going_on(message.time) && other.kind.is_access()
            });
        (self
            .ues
            .may_be(holder.ue, ties.imsi.or(known.and_then(|ue| ue.imsi)))
            && !is_connected_elsewhere)
            .then_some(holder)
    }

    /// The procedure of a message that answers no request inside the core.
    fn choose(
        &mut self,
        found: Option<(Holder, JoinKey)>,
        step: &Step,
        drawn: &DrawnProcedures,
    ) -> Option<(u32, JoinKey)> {
        let ue = found.map(|(holder, _)| holder.ue);
        let evidence = found.map_or(JoinKey::Time, |(_, key)| key);
        if let Some(number) = ue.and_then(|ue| self.next_step_of(ue, step)) {
            return Some((number, evidence));
        }
        if let Some(number) = self.guess(ue, step) {
            if let Some(ue) = ue {
                self.unite(self.procedures[&number].ue, ue);
            }
            return Some((self.current(number)?, JoinKey::Time));
        }
        // By itself, a Diameter or policy session is judged as one, and any other query is not judged.
        let may_open = step.message.tabled().is_some()
            || step.name.core_operation().is_some()
                && !step.stage.kinds.is_empty()
                && !step.ties.keys.is_empty();
        let ue = may_open.then(|| ue.unwrap_or_else(|| self.ues.add()))?;
        Some((self.open(ue, step, drawn), evidence))
    }

    fn next_step_of(&self, ue: UeId, step: &Step) -> Option<u32> {
        let going_on = self.procedures_of(ue).filter(|(_, procedure)| {
            procedure.is_going_on(step.message.time) && procedure.is_in_session(step.ties.session)
        });
        let answered = going_on
            .clone()
            .find(|(_, procedure)| procedure.is_answered_by(step));
        let mut admitting = going_on
            .clone()
            .filter(|(_, procedure)| procedure.admits(step));
        let found = answered.or_else(|| match step.stage.opening {
            Opening::Always => going_on
                .clone()
                .find(|(_, procedure)| procedure.expects_opening(step)),
            // Requests that a UE made together are served in turn.
            Opening::IfRepeated => admitting
                .clone()
                .filter(|(_, procedure)| procedure.is_busy())
                .last()
                .or_else(|| admitting.next()),
            Opening::IfAlone => admitting.next(),
        });
        found.map(|(number, _)| number)
    }

    /// Begins a procedure, unless the message tries a failed one again or goes on with one that a flow draws.
    fn open(&mut self, ue: UeId, step: &Step, drawn: &DrawnProcedures) -> u32 {
        let mut new = Procedure::new(ue, step);
        new.note_aim(step.ties);
        let retried = self
            .procedures_of(ue)
            .find(|(_, earlier)| earlier.is_retried_by(&new))
            .map(|(number, _)| number);
        let continued = self
            .procedures_of(ue)
            .next()
            .filter(|(_, latest)| drawn.continues(latest, step))
            .map(|(number, _)| number);
        if let Some(number) = retried.or_else(|| self.sent_to_attach(step)).or(continued)
            && let Some(earlier) = self.procedures.get_mut(&number)
        {
            let (is_retry, other) = (retried.is_some() || continued.is_none(), earlier.ue);
            (earlier.kind, earlier.session) = (new.kind, None);
            earlier.absorb(new, is_retry);
            self.ues.merge(other, ue);
            return number;
        }
        self.count = self.count.wrapping_add(1);
        self.procedures.insert(self.count, new);
        self.ues.get_mut(ue).add_procedure(self.count);
        self.count
    }

    /// Two UEs have turned out to be one, and so may their latest procedures.
    fn unite(&mut self, one: UeId, other: UeId) {
        let latest = [one, other].map(|ue| self.procedures_of(ue).next().map(|(number, _)| number));
        self.ues.merge(one, other);
        let [Some(one), Some(other)] = latest else {
            return;
        };
        let (earlier, later) = (one.min(other), one.max(other));
        let (first, second) = (&self.procedures[&earlier], &self.procedures[&later]);
        let is_retry = second.began_as.is_none() && first.is_retried_by(second);
        if earlier != later
            && (is_retry || first.includes(second))
            && let Some(second) = self.procedures.remove(&later)
            && let Some(first) = self.procedures.get_mut(&earlier)
        {
            first.absorb(second, is_retry);
            self.moved.insert(later, earlier);
            self.absorbed.push([later, earlier]);
        }
    }

    /// Learns all that a message shows, of its UE and of its procedure.
    fn advance(&mut self, number: u32, step: &Step) -> Option<Placement> {
        let (message, ties) = (step.message, step.ties);
        for &(tie, key) in &ties.keys {
            let ue = self
                .ues
                .resolve(self.procedures.get(&self.current(number)?)?.ue);
            let imsi = ties.imsi.or(self.ues.get(ue).and_then(|ue| ue.imsi));
            let other = match tie {
                Tie::Names => self
                    .ues
                    .holder(key)
                    .filter(|other| self.ues.may_be(other.ue, imsi) && self.ues.may_be(ue, imsi)),
                Tie::Links => self.linked_ue(key, Some(ue), message, ties),
                Tie::Finds | Tie::Gives => None,
            };
            if let Some(other) = other.filter(|other| other.ue != ue) {
                self.unite(ue, other.ue);
            }
        }
        let number = self.current(number)?;
        let procedure = self.procedures.get_mut(&number)?;
        procedure.advance(step);
        let (ue, kind, session) = (
            procedure.ue,
            procedure.kind,
            ties.session.or(procedure.session),
        );
        self.ues
            .learn(Holder { ue, session }, message.name.protocol(), ties);
        if step.gists().iter().any(|gist| gist.name.is(Trait::Opaque)) {
            self.ues.get_mut(ue).is_ciphered.get_or_insert(true);
        }
        self.active.retain(|other| *other != number);
        self.active
            .drain(..(self.active.len() + 1).saturating_sub(MAX_CONCURRENT));
        self.active.push_back(number);
        if kind != Subject::SessionModification || message.name.protocol() == Protocol::Http {
            self.latest = Some(message.time);
        }
        let leaves_others = step.name.opens().is_some_and(|kind| {
            kind.is_access() || matches!(kind, Subject::Detach | Subject::Handover)
        });
        let others = self.procedures_of(ue).filter(|&(other, procedure)| {
            leaves_others && other != number && procedure.is_going_on(message.time)
        });
        Some(Placement {
            procedure: number,
            kind,
            imsi: self.ues.get(ue).and_then(|ue| ue.imsi),
            evidence: JoinKey::Time,
            clues: Clues::default(),
            overtaken: others.map(|(other, _)| other).collect(),
            absorbed: std::mem::take(&mut self.absorbed),
        })
    }

    /// Only a procedure about a bearer is part of a call, or one in which a UE that is in a call loses its connection.
    fn clues(&mut self, placement: &Placement, ties: &mut Ties, message: &Message) -> Clues {
        let ue = self.ues.get_mut(self.procedures[&placement.procedure].ue);
        if placement.kind != Subject::SessionModification {
            let is_lost = placement.kind == Subject::ConnectionRelease
                && message.gist().is_some_and(|gist| gist.complains());
            return Clues {
                seeks: ue.call.filter(|_| is_lost).into_iter().collect(),
                ..Clues::default()
            };
        }
        let mut clues = std::mem::take(&mut ties.clues);
        if ties.is_conversational {
            ue.call = clues.offers.last().copied().or(ue.call);
            clues.seeks.extend(ue.address);
        }
        // Time counts only where nothing better is known.
        if clues.seeks.iter().any(|key| key.rank == JoinKey::Media) {
            clues.seeks.retain(|key| key.rank != JoinKey::QosFlow);
        }
        clues
    }

    fn sweep(&mut self, now: Timestamp, drawn: &DrawnProcedures) {
        if self.procedures.len() >= 2 * self.after_sweep + SWEPT_TOGETHER {
            let patience = if drawn.is_empty() {
                SIP_TIMEOUT
            } else {
                DRAWN_PAUSE
            };
            self.procedures
                .retain(|_, procedure| now.0 - procedure.last.0 <= patience);
            self.after_sweep = self.procedures.len();
        }
    }
}
