//! Whether the dialog under one Call-ID is still going (RFC 3261 clauses 13 and 15).

use std::net::SocketAddr;

use crate::capture::{SECOND, Timestamp};
use crate::protocol::sip::keys;
use crate::protocol::{Key, Method, Name, Sip};

#[derive(Debug)]
pub struct Leg {
    pub call_id: String,
    pub id: u64,
    pub state: State,
    /// The capture has the INVITE that opened it.
    pub is_opened: bool,
    /// The call started it as a dialog of its own, and it is not the call's way onward.
    pub is_started: bool,
    /// Its latest request outside a dialog, on the hop nearest the client.
    opening: Option<Opening>,
    /// The callee's tag in a dialog that was ended while its INVITE had no final response.
    ended_early: Option<u64>,
    /// Its latest final response asks for credentials.
    pub is_challenged: bool,
    pub subscribed_until: Option<Timestamp>,
    /// The latest charging vector and body, as digests: a message that repeats them brings no new keys.
    charging_vector: u64,
    body: u64,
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

#[derive(Debug, Clone, Copy)]
struct Opening {
    cseq: u32,
    vias: u8,
}

impl Leg {
    pub fn new(sip: &Sip) -> Self {
        Self {
            call_id: sip.call_id().to_owned(),
            id: sip.ids.call,
            state: State::Idle,
            is_opened: false,
            is_started: false,
            opening: None,
            ended_early: None,
            is_challenged: false,
            subscribed_until: None,
            charging_vector: 0,
            body: 0,
        }
    }

    pub fn is_active(&self) -> bool {
        matches!(self.state, State::Calling { .. } | State::Up { .. })
    }

    /// Another fork may yet answer its INVITE.
    pub fn may_ring(&self) -> bool {
        matches!(self.state, State::Calling { .. }) || self.ended_early.is_some()
    }

    /// Whether a request outside a dialog comes from as near the client as its own did.
    pub fn is_entered_by(&self, request: &Sip) -> bool {
        self.opening
            .is_none_or(|opening| request.vias <= opening.vias)
    }

    /// Whether such a request starts the leg's numbering again, which no retry does.
    pub fn is_restarted_by(&self, request: &Sip) -> bool {
        self.is_entered_by(request)
            && self
                .opening
                .is_some_and(|opening| request.cseq <= opening.cseq)
    }

    pub fn add_fresh_keys(&mut self, sip: &Sip, keys: &mut Vec<Key>) {
        let is_fresh =
            |latest: &mut u64, seen: u64| seen != 0 && std::mem::replace(latest, seen) != seen;
        if is_fresh(&mut self.charging_vector, sip.ids.charging_vector) {
            keys::of_charging_vector(sip.charging_vector(), keys);
        }
        if is_fresh(&mut self.body, sip.ids.body)
            && let Some(sdp) = sip.sdp()
        {
            keys::of_sdp(sdp, keys);
        }
    }

    pub fn advance(&mut self, name: Name, sip: &Sip, time: Timestamp) {
        if sip.opens(name) && self.is_entered_by(sip) {
            self.opening = Some(Opening {
                cseq: sip.cseq,
                vias: sip.vias,
            });
        }
        if name.is_final_answer() || sip.opens(name) {
            self.is_challenged = name.is_challenge();
        }
        if let Some(seconds) = sip.subscribed_for(name) {
            let until = Timestamp(time.0.saturating_add(i64::from(seconds) * SECOND));
            self.subscribed_until = (seconds > 0).then_some(until);
        }
        let method = name.as_request();
        let has_tag = |tag| [sip.ids.from_tag, sip.ids.to_tag].contains(&tag);
        if let (Some(ended), Some(opening)) = (self.ended_early, self.opening)
            && name.answers_invite()
        {
            // RFC 3261 clause 15: a BYE ends one early dialog, and the others go on.
            if !has_tag(ended) && !name.is_failure() && !name.is_trying() {
                (self.state, self.ended_early) = (State::Calling { vias: opening.vias }, None);
            } else if name.is_final_answer() && sip.vias <= opening.vias {
                self.ended_early = None;
            }
        }
        self.state = match self.state {
            State::Calling { .. } if name == Name::SipRequest(Method::Bye) => {
                self.ended_early = Some(sip.ids.to_tag);
                State::HungUp
            }
            State::Up { tag } if tag != 0 && !has_tag(tag) => self.state,
            // The answer to the BYE of one fork may come after another has been heard from.
            State::Calling { .. } if method == Name::SipRequest(Method::Bye) => self.state,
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
