//! A call with its addresses, identifiers and times taken out: who said what to whom, and what answers what.
//!
//! Most calls of a load test have one shape, so all that depends only on the shape is worked out once.

mod dialogs;
mod parties;
mod transactions;
mod transparency;

use std::net::SocketAddr;

use serde::{Deserialize, Serialize};

use super::{Call, NodeId, NodeSet, Nodes, Standing};
use crate::protocol::{Message, Name, Protocol};
use parties::Parties;
use transactions::Transactions;

#[derive(Debug, Clone, Default, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct Shape {
    pub parties: Vec<Party>,
    /// In time order, without retransmissions.
    pub events: Vec<Event>,
    /// Messages that a transparent hop took and did not pass on.
    pub swallowed: Vec<Swallowed>,
    pub emergency: bool,
    /// A Diameter session or bearer exchange that belongs to no call.
    pub loose: bool,
    /// It has more messages or endpoints than can be judged.
    pub oversized: bool,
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
}

/// Where a party is.
#[derive(Debug, Clone, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub struct Address {
    pub protocol: Protocol,
    /// The port is 0 where it tells nothing.
    pub endpoint: SocketAddr,
    pub origin_host: Option<String>,
    pub point_code: Option<u32>,
}

/// One message between two parties. Links are indexes of other events.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct Event {
    pub name: Name,
    pub from: u16,
    pub to: u16,
    /// For an answer: its request, if the capture has it.
    pub request: Option<u32>,
    /// For a request that a proxy passes on: the one that it received.
    pub relays: Option<u32>,
    /// For a PRACK or an ACK: the response that it acknowledges.
    pub acknowledges: Option<u32>,
    /// The ACK of a failure response, whether or not the capture has that.
    pub acks_failure: bool,
    /// The SIP dialogs of one caller's INVITE, numbered by first appearance.
    pub leg: Option<u8>,
    /// A SIP request outside any dialog.
    pub opens: bool,
    /// A SIP request with a single Via.
    pub originates: bool,
    /// A failure response, or an answer with a failure code.
    pub refuses: bool,
    /// The Diameter result code or GTP cause that refuses.
    pub failure_code: Option<u32>,
    /// It is on a branch or early dialog that lost to another, or repeats an earlier provisional response.
    pub spare: bool,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct Swallowed {
    pub name: Name,
    pub from: u16,
    pub by: u16,
    pub to: u16,
}

/// What ties a shape to one call.
#[derive(Debug, Default)]
pub struct Layout {
    /// The message behind each event.
    pub messages: Vec<usize>,
    /// Each party's addresses.
    pub addresses: Vec<(u16, Address)>,
}

impl Shape {
    pub fn of(call: &Call, nodes: &Nodes) -> (Self, Layout) {
        Message::fetch(&call.messages);
        let transactions = Transactions::of(&call.messages);
        let Some(parties) =
            Parties::of(&call.messages, &transactions, nodes).filter(|_| !call.overflowed)
        else {
            return (
                Self {
                    oversized: true,
                    emergency: call.emergency,
                    ..Self::default()
                },
                Layout::default(),
            );
        };
        let hops = transparency::hops(&call.messages, &transactions, &parties);
        let event_of = |message: Option<u32>| hops.event_of[message? as usize];
        let events = hops.kept.iter().map(|&(index, from, to)| {
            let message = &call.messages[index];
            let request = message.sip().filter(|_| !message.name.is_answer());
            Event {
                name: message.name,
                from,
                to,
                request: event_of(transactions.request[index]),
                relays: event_of(transactions.upstream[index]),
                acknowledges: None,
                acks_failure: false,
                leg: None,
                opens: request.is_some_and(|sip| !sip.is_in_dialog()),
                originates: request.is_some_and(|sip| sip.originates()),
                refuses: message.name.is_failure() || message.failure_code().is_some(),
                failure_code: message.failure_code(),
                spare: false,
            }
        });
        let mut events: Vec<_> = events.collect();
        let messages: Vec<_> = hops.kept.iter().map(|&(index, ..)| index).collect();
        dialogs::trace(&mut events, &|event| call.messages[messages[event]].sip());
        let shape = Self {
            parties: parties.parties,
            events,
            swallowed: hops.swallowed,
            emergency: call.emergency,
            loose: call.standing != Standing::Call,
            oversized: false,
        };
        (
            shape,
            Layout {
                messages,
                addresses: parties.addresses,
            },
        )
    }

    /// As against a registration, a subscription or a session.
    pub fn is_call(&self) -> bool {
        self.events
            .iter()
            .any(|event| matches!(event.name, Name::INVITE | Name::Isup(_)))
    }
}
