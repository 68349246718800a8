//! Whether the dialog under one Call-ID is still going (RFC 3261 clauses 13 and 15).

use std::net::SocketAddr;

use crate::capture::Timestamp;
use crate::protocol::{Method, Name, Sip};

#[derive(Debug)]
pub struct Leg {
    pub call_id: String,
    pub id: u64,
    pub state: State,
    /// The capture has the INVITE that opened it.
    pub is_opened: bool,
    /// The latest charging vector and body, as digests: a message that repeats them brings no new keys.
    pub seen: [u64; 2],
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum State {
    /// No INVITE dialog, as with REGISTER or OPTIONS.
    Idle,
    /// `vias` marks the hop nearest the caller. A failure further on, such as a redirect that a proxy follows,
    /// does not end the call.
    Calling {
        vias: u8,
    },
    /// Only a BYE in the dialog that was answered first ends it: a forked INVITE may be answered twice.
    Up {
        tag: u64,
    },
    Refused,
    HungUp,
}

impl Leg {
    pub fn new(sip: &Sip) -> Self {
        Self {
            call_id: sip.call_id().to_owned(),
            id: sip.ids.call,
            state: State::Idle,
            is_opened: false,
            seen: [0; 2],
        }
    }

    pub fn is_active(&self) -> bool {
        matches!(self.state, State::Calling { .. } | State::Up { .. })
    }

    pub fn advance(&mut self, name: Name, sip: &Sip) {
        let method = name.request().unwrap_or(name);
        self.state = match self.state {
            State::Up { tag } if tag != 0 && ![sip.ids.from_tag, sip.ids.to_tag].contains(&tag) => {
                self.state
            }
            _ if method == Name::SipRequest(Method::Bye) => State::HungUp,
            State::Idle | State::Refused | State::HungUp
                if name == Name::INVITE && !sip.is_in_dialog() =>
            {
                State::Calling { vias: sip.vias }
            }
            State::Calling { .. } | State::Refused if name.accepts_invite() => State::Up {
                tag: sip.ids.to_tag,
            },
            State::Calling { vias }
                if name.answers_invite() && name.is_failure() && sip.vias <= vias =>
            {
                State::Refused
            }
            // The capture began in the middle of the call.
            State::Idle
                if matches!(
                    method,
                    Name::SipRequest(Method::Invite | Method::Prack | Method::Update)
                ) && !name.is_failure() =>
            {
                State::Up { tag: 0 }
            }
            state => state,
        };
        self.is_opened |= matches!(self.state, State::Calling { .. });
    }
}

/// One hop of an INVITE that opens a dialog.
#[derive(Debug, Clone, Copy)]
pub struct Invite {
    /// With the port that the sender listens on.
    pub src: SocketAddr,
    pub dst: SocketAddr,
    pub time: Timestamp,
    /// The sender is a user agent, or half of one: no other Via is below its own.
    pub originates: bool,
    /// The receiver has sent an INVITE of this call since.
    pub passed_on: bool,
}

impl Invite {
    /// Ports count only on a host that runs several nodes.
    pub fn reached(&self, node: SocketAddr) -> bool {
        self.dst.ip() == node.ip()
            && (self.dst.port() == node.port() || self.src.ip() != self.dst.ip())
    }
}
