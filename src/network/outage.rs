//! A stretch of time in which one node could not be used by others.

use std::collections::{BTreeSet, VecDeque};
use std::net::{IpAddr, SocketAddr};

use serde::{Deserialize, Serialize};
use smallvec::SmallVec;

use crate::capture::{Frame, Timestamp, UnreachableReason};
use crate::protocol::Protocol;
use crate::timers::OUTAGE_MEMORY;

/// A dead proxy may have thousands of phones, and each may try it thousands of times.
const MAX_CLIENTS: usize = 16;
const MAX_ATTEMPTS: usize = 64;
/// Of SIP and of Diameter.
const TLS_PORTS: [u16; 2] = [5061, 5658];

#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct Outage {
    /// Outages are numbered as they begin.
    pub number: u64,
    pub trouble: Trouble,
    /// The node that has the trouble.
    pub peer: SocketAddr,
    /// The protocol that its clients used, if they got as far as sending a message.
    pub protocol: Option<Protocol>,
    /// The first few nodes that met the trouble.
    pub clients: SmallVec<[IpAddr; 2]>,
    /// Its first sign and its latest.
    pub first: Attempt,
    pub latest: Attempt,
    /// The latest few attempts. The copy that a call gets has only those from the call's start on.
    pub attempts: VecDeque<Attempt>,
    /// When the peer was next seen to work.
    pub restored: Option<Timestamp>,
    /// The OPTIONS requests and watchdogs that it left unanswered.
    pub pings: u32,
    /// If the peer is a phone: a digest of the user that it was pinged for, or that was registered at it.
    pub user: Option<u64>,
    /// There is more evidence than silence, which a tap that sees one direction would show too.
    pub is_proven: bool,
}

#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
pub enum Trouble {
    /// It answers nothing. The network may have said why.
    Down(Option<UnreachableReason>),
    /// It sends messages that cannot be parsed.
    Garbled,
    /// It answered a CER with this result.
    CapabilitiesRefused(String),
    /// It closed its Diameter connection with a DPR.
    Disconnected,
    /// It is a name server that did not resolve `name`. `answer` is `None` if it gave no answer at all.
    Unresolved {
        name: String,
        answer: Option<String>,
    },
    /// It has blocked these circuits. `has_others` is set once a call has used another circuit of the link.
    Blocked {
        circuits: BTreeSet<u16>,
        has_others: bool,
    },
    /// It is a phone that did not refresh its registration.
    Lapsed,
}

/// One time that a client met the trouble.
#[derive(Debug, Clone, Copy, Serialize, Deserialize)]
pub struct Attempt {
    pub time: Timestamp,
    pub frame: Frame,
    pub client: IpAddr,
}

impl Outage {
    pub(super) fn new(number: u64, trouble: Trouble, peer: SocketAddr, first: Attempt) -> Self {
        Self {
            number,
            trouble,
            peer,
            protocol: None,
            clients: SmallVec::new(),
            first,
            latest: first,
            attempts: VecDeque::new(),
            restored: None,
            pings: 0,
            user: None,
            is_proven: false,
        }
    }

    /// Adds an attempt, and returns whether its client is a new one.
    pub(super) fn note(&mut self, attempt: Attempt) -> bool {
        if self.attempts.len() == MAX_ATTEMPTS {
            self.attempts.pop_front();
        }
        self.attempts.push_back(attempt);
        self.latest = attempt;
        let is_new = self.clients.len() < MAX_CLIENTS && !self.clients.contains(&attempt.client);
        self.clients.extend(is_new.then_some(attempt.client));
        is_new
    }

    pub fn affects(&self, client: IpAddr) -> bool {
        self.clients.len() == MAX_CLIENTS || self.clients.contains(&client)
    }

    /// When the outage ended, as far as the capture shows.
    pub fn end(&self) -> Timestamp {
        self.restored.unwrap_or(match self.trouble {
            Trouble::Blocked { .. } | Trouble::Lapsed => Timestamp(i64::MAX),
            _ => Timestamp(self.latest.time.0.saturating_add(OUTAGE_MEMORY)),
        })
    }

    pub fn holds_at(&self, time: Timestamp) -> bool {
        (self.first.time..=self.end()).contains(&time)
    }

    /// Whether the peer has stopped acknowledging a client's TCP data.
    pub fn is_stall(&self) -> bool {
        self.trouble == Trouble::Down(Some(UnreachableReason::Unacknowledged))
    }

    /// Whether the peer's clients monitor it, and so know that it is out without trying it for each call.
    pub fn is_watched(&self) -> bool {
        self.is_proven
            && match self.trouble {
                Trouble::Down(_) if self.pings > 0 => true,
                Trouble::Down(reason) => {
                    reason.is_some_and(UnreachableReason::is_of_connecting)
                        && self.is_on_signalling_port()
                }
                Trouble::Blocked { has_others, .. } => !has_others,
                Trouble::CapabilitiesRefused(_) | Trouble::Disconnected => true,
                Trouble::Garbled | Trouble::Unresolved { .. } | Trouble::Lapsed => false,
            }
    }

    pub fn is_on_signalling_port(&self) -> bool {
        let is_its = |protocol: &Protocol| {
            *protocol != Protocol::Http && protocol.description().port == self.peer.port()
        };
        self.peer.port() != 0
            && (TLS_PORTS.contains(&self.peer.port()) || Protocol::ALL.iter().any(is_its))
    }

    /// What the peer did, to follow its name in a sentence.
    pub fn deed(&self) -> String {
        match &self.trouble {
            Trouble::Down(Some(UnreachableReason::ConnectionReset)) => {
                "reset its connection".to_owned()
            }
            Trouble::Down(_) if self.is_stall() => "stopped acknowledging TCP data".to_owned(),
            Trouble::Down(Some(reason)) => {
                format!(
                    "could not be reached on port {} ({reason})",
                    self.peer.port()
                )
            }
            Trouble::Down(None)
                if self.pings > 0
                    && let Some(ping) = self
                        .protocol
                        .filter(|protocol| *protocol != Protocol::Sip)
                        .and_then(|protocol| protocol.description().ping) =>
            {
                format!("stopped answering {ping}")
            }
            Trouble::Down(None) if self.pings > 0 => "did not answer OPTIONS".to_owned(),
            Trouble::Down(None) => "answered nothing".to_owned(),
            Trouble::Garbled => "sent messages that cannot be parsed".to_owned(),
            Trouble::CapabilitiesRefused(result) => format!("refused CER with {result}"),
            Trouble::Disconnected => "closed its Diameter connection with DPR".to_owned(),
            Trouble::Unresolved { name, answer } => match answer {
                Some(answer) => format!("answered the DNS query for {name} with {answer}"),
                None => format!("did not answer the DNS query for {name}"),
            },
            Trouble::Blocked { .. } => "had blocked its circuits".to_owned(),
            Trouble::Lapsed => "let its registration expire".to_owned(),
        }
    }
}
