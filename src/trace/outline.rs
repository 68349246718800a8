//! The part of a trace that has no address, identifier or time in it: who said what to whom, and what answers what.
//!
//! Many calls of a test have one outline, so all that depends only on it can be worked out once.

use std::hash::{Hash, Hasher};

use serde::{Deserialize, Serialize};

use crate::call::{Cuts, NodeId, NodeSet};
use crate::protocol::{Name, Part, Protocol, Subject};

/// An index into [`Outline::events`], so a lower one is earlier.
pub type EventId = usize;

#[derive(
    Debug, Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize,
)]
pub struct PartyId(u16);

impl PartyId {
    pub fn new(index: usize) -> Self {
        Self(index as u16)
    }

    pub fn index(self) -> usize {
        self.0.into()
    }
}

#[derive(Debug, Clone, Default, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct Outline {
    pub parties: Vec<Party>,
    /// In time order, without retransmissions.
    pub events: Vec<Event>,
    pub subject: Subject,
    pub start: Start,
    pub cuts: Cuts,
    pub emergency: bool,
    /// It has more messages or endpoints than can be judged, and so no events.
    pub oversized: bool,
}

/// What the first SIP or ISUP message of a call, or the first of a procedure, shows of its start.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub enum Start {
    /// It is the request of a user agent or an exchange that opens the call.
    #[default]
    Seen,
    /// It opens the call, but a proxy passed it on from a hop that the capture lacks.
    Relayed,
    /// It is a response, or a later step of a procedure.
    MidTransaction,
    /// It is in a dialog, or on a circuit, that may have been up for hours.
    MidDialog,
}

/// One node as it appears in one protocol.
#[derive(Debug, Clone, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct Party {
    pub protocol: Protocol,
    /// What the nodes file says it is.
    pub nodes: NodeSet,
    /// What conforming calls have shown it to be.
    pub learnt: NodeSet,
    /// What its host name suggests.
    pub hint: Option<NodeId>,
    /// Equal for the parties on one IP address.
    pub host: Option<u16>,
    pub part: Part,
    /// A policy session of the call gives its address as the subscriber's.
    pub is_ue: bool,
    /// The nodes file says that flows do not draw it.
    pub is_transparent: bool,
    /// The capture has RTP from, and to, its side of an SDP exchange.
    pub sends_media: bool,
    pub receives_media: bool,
}

/// One message between two parties.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
pub struct Event {
    pub name: Name,
    pub from: PartyId,
    pub to: PartyId,
    /// For an answer: its request.
    pub answers: Link,
    /// The same message on the hop before. These links make up its journey.
    pub passes_on: Link,
    /// For a PRACK or an ACK: the response that it is for.
    pub acknowledges: Link,
    /// For a request: the one that its sender was working on.
    pub serves: Link,
    /// The SIP dialogs of one caller's request, numbered by first appearance.
    pub leg: Option<u8>,
    /// A request that starts a dialog or seizes a circuit, or a SIP request that needs no dialog.
    pub opens: bool,
    /// A SIP request with a single Via.
    pub originates: bool,
    /// The ACK of a failure response, whether or not the capture has that.
    pub acks_failure: bool,
    /// The Diameter result code or the GTP or S1AP cause, that refuses.
    pub failure_code: Option<u32>,
    pub purpose: Purpose,
}

/// The rest of an event nearly always follows from these.
impl Hash for Event {
    fn hash<H: Hasher>(&self, state: &mut H) {
        (self.name, self.from, self.to).hash(state);
    }
}

/// From one message to an earlier one.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub enum Link {
    #[default]
    None,
    Seen(u32),
    /// The message shows that there was one, and the capture lacks it.
    Lost,
}

#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub enum Purpose {
    #[default]
    Substantive,
    /// 100 Trying, a ping, a watchdog, or the ACK of a failure.
    Upkeep,
    /// A response that asks for another attempt, and got one.
    Negotiation,
    /// It is on a branch or early dialog that lost to another, or says again what an earlier response said.
    Spare,
    /// A provisional response that the final one caught up with inside a proxy.
    Overtaken,
    Teardown,
    /// It names a transaction or response wrongly, so it is not the message that was owed.
    Stray,
}

impl Link {
    pub fn to(event: EventId) -> Self {
        Self::Seen(event as u32)
    }

    pub fn seen(self) -> Option<EventId> {
        match self {
            Self::Seen(event) => Some(event as usize),
            Self::None | Self::Lost => None,
        }
    }
}

impl Event {
    pub fn refuses(&self) -> bool {
        self.name.is_failure() || self.failure_code.is_some()
    }

    pub fn is_spare(&self) -> bool {
        self.purpose == Purpose::Spare
    }

    /// No flow needs to draw it.
    pub fn is_routine(&self) -> bool {
        self.purpose != Purpose::Substantive
    }

    pub fn is_between(&self, one: PartyId, other: PartyId) -> bool {
        (self.from, self.to) == (one, other) || (self.from, self.to) == (other, one)
    }
}

impl Outline {
    /// Whether the capture has RTP, in either direction, at the sender of a message.
    pub fn shows_rtp_of(&self, event: EventId) -> bool {
        let sender = self.party(self.events[event].from);
        sender.sends_media || sender.receives_media
    }

    pub fn party(&self, party: PartyId) -> &Party {
        &self.parties[party.index()]
    }

    pub fn party_ids(&self) -> impl Iterator<Item = PartyId> + use<> {
        (0..self.parties.len()).map(PartyId::new)
    }

    /// Whether two parties are one, or two sides of one machine or of one node in the nodes file.
    pub fn are_colocated(&self, one: PartyId, other: PartyId) -> bool {
        let (party, theirs) = (self.party(one), self.party(other));
        match (&party.nodes[..], &theirs.nodes[..]) {
            _ if one == other => true,
            ([node], [theirs]) => node == theirs,
            _ => party.host.is_some() && party.host == theirs.host,
        }
    }

    /// A message, then the ones that it passes on, back to where it came from.
    pub fn journey_back(&self, event: EventId) -> impl Iterator<Item = EventId> {
        std::iter::successors(Some(event), |&event| self.events[event].passes_on.seen())
            .take(self.events.len())
    }

    /// Whether a leg is in the capture without the request that opened it.
    pub fn has_unopened_leg(&self) -> bool {
        let (mut seen, mut opened) = ([false; 256], [false; 256]);
        for event in &self.events {
            if let Some(leg) = event.leg.map(usize::from) {
                seen[leg] = true;
                opened[leg] |= event.opens;
            }
        }
        seen != opened
    }
}
