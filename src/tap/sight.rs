//! Tells a message that a node left out from one that the capture could not show.

use std::net::SocketAddr;

use serde::{Deserialize, Serialize};
use smallvec::SmallVec;

use super::Tap;
use super::gaps::GapKind;
use crate::call::{NodeId, Nodes};
use crate::capture::{SECOND, Timestamp, Unreachable};
use crate::protocol::{Name, Protocol};
use crate::timers::SIP_TIMEOUT;
use crate::trace::{EventId, PartyId, Start, Timeline, Trace};

/// Allows for taps whose clocks disagree.
const SLACK: i64 = SECOND;

/// A message that a call lacks, and what the call itself says about it.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct Absence {
    pub name: Name,
    /// Its sender and its receiver.
    pub ends: [End; 2],
    /// The parties between them that only pass it on.
    pub relays: SmallVec<[PartyId; 2]>,
    /// The event from which it could have come; with none, the call's start.
    pub after: Option<EventId>,
    /// The message that it would have answered or acknowledged.
    pub prompt: Option<EventId>,
    /// The first event that had to wait for it.
    pub passed: Option<EventId>,
    pub wait: Wait,
    pub sign: Sign,
    pub whereabouts: Whereabouts,
}

#[derive(Debug, Clone, Default, Serialize, Deserialize)]
pub struct End {
    /// Its role, if the message is a step of a flow.
    pub role: Option<NodeId>,
    /// The parties that it is in this call. Empty if it takes no part in the call.
    pub parties: SmallVec<[PartyId; 2]>,
}

/// How long the capture has to go on before the message is known not to come, in nanoseconds.
#[derive(Debug, Clone, Copy, Serialize, Deserialize)]
pub enum Wait {
    /// No longer: the call was released, or went on past the message.
    Over,
    After(EventId, i64),
    AfterLastMessage(i64),
}

/// What the rest of the call suggests about it.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
pub enum Sign {
    None,
    /// A later message answers, acknowledges or relays it.
    WasSent,
    /// The call shows no traffic at all on the hop that it would take.
    OffTap,
    /// The call began before the capture, and nothing that comes before it was seen.
    BeforeCapture,
}

/// Where else in the capture it could be.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
pub enum Whereabouts {
    /// It would be in a leg, session or circuit that the call has.
    InThisCall,
    /// It could be in a piece that was joined to no call.
    AnyPiece,
    /// It could also be in a dialog that was set up before the capture began.
    AnyDialog,
}

/// Whether the capture would have shown a message, had it been sent.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub enum Sight {
    Yes,
    No(Blindness),
}

/// Why the capture would not have shown a message. Where several reasons hold, the first of these is given.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub enum Blindness {
    /// Neither the nodes file nor any call shows where this role is.
    NoNode(NodeId),
    Gap(GapKind),
    /// The capture has no traffic between the two ends.
    SilentHop,
    /// It has traffic in the other direction only.
    OneWay,
    /// A later message shows that it was sent.
    Lost,
    CaptureBegins,
    CaptureEnds,
    /// It may be in a leg that could not be joined to the call.
    UnjoinedLeg,
    CipheredNas,
}

impl Wait {
    /// The wait for a message that `prompt` calls for: a SIP timeout, or only a `moment` if the call has since gone on
    /// or been released.
    pub fn unless_passed(trace: &Trace, prompt: EventId, moment: i64, has_passed: bool) -> Self {
        let is_released = trace.end.is_some_and(|end| prompt < end);
        Self::After(
            prompt,
            if has_passed || is_released {
                moment
            } else {
                SIP_TIMEOUT
            },
        )
    }
}

impl End {
    pub fn party(party: PartyId) -> Self {
        Self {
            role: None,
            parties: [party].into_iter().collect(),
        }
    }
}

impl Absence {
    /// The times between which it should have come.
    fn window(&self, timeline: &Timeline) -> (Timestamp, Timestamp) {
        let since = self
            .after
            .map_or(timeline.start, |event| timeline.time(event));
        let until = match (self.passed, self.deadline(timeline)) {
            (Some(passed), _) => timeline.time(passed).0.saturating_add(SLACK),
            (None, Some(deadline)) => deadline.0,
            (None, None) => timeline.last.0.saturating_add(SLACK),
        };
        (Timestamp(since.0.saturating_sub(SLACK)), Timestamp(until))
    }

    fn deadline(&self, timeline: &Timeline) -> Option<Timestamp> {
        let (start, nanos) = match self.wait {
            Wait::Over => return None,
            Wait::After(event, nanos) => (timeline.time(event), nanos),
            Wait::AfterLastMessage(nanos) => (timeline.last, nanos),
        };
        Some(Timestamp(start.0.saturating_add(nanos)))
    }
}

impl Tap {
    pub fn sight(&self, absence: &Absence, timeline: &Timeline, nodes: &Nodes) -> Sight {
        // A peer that keeps asking, or an error from the network, shows that it never came, whatever the tap lost.
        let is_proven = absence
            .prompt
            .is_some_and(|prompt| timeline.is_insistent(prompt))
            || self.unreachable(absence, timeline).is_some();
        if is_proven && absence.sign != Sign::WasSent {
            return Sight::Yes;
        }
        self.blindness(absence, timeline, nodes)
            .map_or(Sight::Yes, Sight::No)
    }

    fn blindness(
        &self,
        absence: &Absence,
        timeline: &Timeline,
        nodes: &Nodes,
    ) -> Option<Blindness> {
        let unknown = |end: &End| {
            end.role.filter(|&node| {
                end.parties.is_empty() && !nodes.is_listed(node) && !self.directory.knows(node)
            })
        };
        let roles = absence.ends[0].role.zip(absence.ends[1].role);
        if let Some(node) = absence.ends.iter().find_map(unknown) {
            Some(Blindness::NoNode(node))
        } else if timeline.has_ciphered_nas && absence.name.protocol() == Protocol::Nas {
            Some(Blindness::CipheredNas)
        } else if let Some(gap) = self.gap(absence, timeline, nodes) {
            Some(Blindness::Gap(gap))
        } else if absence.sign == Sign::OffTap
            || roles.is_some_and(|(from, to)| !self.heard(from, to))
        {
            Some(Blindness::SilentHop)
        } else if self.directions.is_blind(absence, timeline) {
            Some(Blindness::OneWay)
        } else if absence.sign == Sign::WasSent {
            Some(Blindness::Lost)
        } else if absence.sign == Sign::BeforeCapture {
            Some(Blindness::CaptureBegins)
        } else if absence
            .deadline(timeline)
            .is_some_and(|deadline| self.span.1 <= deadline)
        {
            Some(Blindness::CaptureEnds)
        } else {
            (timeline.may_lack_leg && absence.whereabouts != Whereabouts::InThisCall)
                .then_some(Blindness::UnjoinedLeg)
        }
    }

    /// A gap on the message's hop, or on the part of that hop to or from a relay, at the time when it was due.
    fn gap(&self, absence: &Absence, timeline: &Timeline, nodes: &Nodes) -> Option<GapKind> {
        let has = |parties: &[PartyId], endpoint: SocketAddr| {
            parties
                .iter()
                .any(|&party| timeline.hosts_of(party).any(|host| host == endpoint.ip()))
        };
        let is_at = |end: &End, endpoint: SocketAddr| {
            let is_another = nodes
                .at_endpoint(endpoint)
                .zip(end.role)
                .is_some_and(|(owners, node)| !owners.contains(&node));
            let may_be_its_address = |node| {
                end.parties.is_empty()
                    && (nodes.is_on(node, endpoint.ip()) == Some(true)
                        || self.directory.is_on(node, endpoint.ip()))
            };
            !is_another && (has(&end.parties, endpoint) || end.role.is_some_and(may_be_its_address))
        };
        let is_relay = |endpoint: SocketAddr| {
            nodes.is_transparent_at(endpoint.ip()) || has(&absence.relays, endpoint)
        };
        let [sender, receiver] = &absence.ends;
        let is_on_way = |from, to| {
            is_at(sender, from) && (is_at(receiver, to) || is_relay(to))
                || is_relay(from) && is_at(receiver, to)
        };
        let could_hide = |kind: GapKind| {
            kind.could_hide(absence.name)
                && match kind {
                    GapKind::Loss(_) => true,
                    GapKind::MidDialog(_) => absence.whereabouts == Whereabouts::AnyDialog,
                    _ => absence.whereabouts != Whereabouts::InThisCall,
                }
        };
        let (since, until) = absence.window(timeline);
        self.gaps.find(since, until, could_hide, |[one, other]| {
            is_on_way(one, other) || is_on_way(other, one)
        })
    }

    /// An ICMP error or its like, which shows that the absent message's prompt never arrived.
    pub fn unreachable(&self, absence: &Absence, timeline: &Timeline) -> Option<&Unreachable> {
        let sent = timeline.time(absence.prompt.filter(|_| !self.unreachable.is_empty())?);
        let [senders, receivers] = absence.ends.each_ref().map(|end| &end.parties);
        let targets = senders
            .iter()
            .flat_map(|&party| timeline.addresses_of(party));
        targets.map(|target| target.endpoint).find_map(|target| {
            let mut sources = receivers.iter().flat_map(|&party| timeline.hosts_of(party));
            sources.find_map(|source| {
                self.unreachable
                    .get(&(source, target.ip()))?
                    .iter()
                    .find(|error| {
                        [0, error.dst.port()].contains(&target.port())
                            && (0..=SLACK).contains(&(error.time.0 - sent.0))
                    })
            })
        })
    }

    /// Whether a call that lacks what comes first in it began before the capture did. `earlier_hops` are those on
    /// which a flow draws messages before the first that was seen.
    pub fn began_earlier(
        &self,
        start: Start,
        earlier_hops: &[(NodeId, NodeId)],
        timeline: &Timeline,
    ) -> bool {
        let delay = timeline.start.0.saturating_sub(self.span.0.0);
        match start {
            // The earlier steps fell before the capture only if the call starts with it and their hops are tapped.
            // Otherwise they are missing, or on a hop that is not tapped.
            Start::Seen | Start::Relayed => {
                delay <= SLACK && earlier_hops.iter().any(|&(from, to)| self.heard(from, to))
            }
            Start::MidTransaction => delay <= SIP_TIMEOUT,
            Start::MidDialog => true,
        }
    }
}

impl Blindness {
    /// The reason in words. `between` names the two ends, as in "between UE and P-CSCF".
    pub fn explain(self, between: &str, nodes: &Nodes) -> String {
        match self {
            Self::NoNode(node) => format!(
                "no node in the capture was found to be {}",
                nodes.name(node)
            ),
            Self::Gap(kind) => format!("the capture has {kind} {between}"),
            Self::SilentHop => format!("the capture holds no traffic {between}"),
            Self::OneWay => format!("the capture holds only one direction {between}"),
            Self::Lost => {
                format!("the capture lacks a message {between} that was answered or passed on")
            }
            Self::CipheredNas => format!("NAS is ciphered {between}"),
            Self::CaptureBegins => "the capture begins while the call is in progress".into(),
            Self::CaptureEnds => "the capture ends while the call is in progress".into(),
            Self::UnjoinedLeg => {
                "a leg that may be this call's could not be joined to it; see --correlation-header"
                    .into()
            }
        }
    }
}
