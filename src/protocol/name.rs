//! Message names, spelled the way call flows spell them, and the part that each plays in a call.

use std::fmt;

use serde::{Deserialize, Serialize};

use super::codes::{
    ABORT_SESSION, CIRCUIT_UPKEEP, CREATE_BEARER, DELETE_BEARER, DEVICE_WATCHDOG, REL, RLC,
    SESSION_TERMINATION, UPDATE_BEARER,
};
use super::dictionary::{self, COMMANDS, ISUP_MESSAGES};

/// A signalling protocol that can be checked.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub enum Protocol {
    Sip,
    Diameter,
    Isup,
    Gtp,
}

impl Protocol {
    pub const ALL: [Self; 4] = [Self::Sip, Self::Diameter, Self::Isup, Self::Gtp];

    /// As against the sessions and bearers that go with a call.
    pub fn carries_calls(self) -> bool {
        matches!(self, Self::Sip | Self::Isup)
    }

    pub fn as_str(self) -> &'static str {
        match self {
            Self::Sip => "sip",
            Self::Diameter => "diameter",
            Self::Isup => "isup",
            Self::Gtp => "gtpv2",
        }
    }
}

/// A SIP request method.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub enum Method {
    Invite,
    Ack,
    Bye,
    Cancel,
    Prack,
    Update,
    Options,
    Register,
    Subscribe,
    Notify,
    Refer,
    Info,
    Message,
    Publish,
    /// The start of its name, padded with spaces, which keeps a name free of allocations.
    Other([u8; 15]),
}

impl Method {
    pub const KNOWN: [(Self, &str); 14] = [
        (Self::Invite, "INVITE"),
        (Self::Ack, "ACK"),
        (Self::Bye, "BYE"),
        (Self::Cancel, "CANCEL"),
        (Self::Prack, "PRACK"),
        (Self::Update, "UPDATE"),
        (Self::Options, "OPTIONS"),
        (Self::Register, "REGISTER"),
        (Self::Subscribe, "SUBSCRIBE"),
        (Self::Notify, "NOTIFY"),
        (Self::Refer, "REFER"),
        (Self::Info, "INFO"),
        (Self::Message, "MESSAGE"),
        (Self::Publish, "PUBLISH"),
    ];

    /// The registered method with this name, in any case.
    pub fn known(text: &str) -> Option<Self> {
        Self::KNOWN
            .iter()
            .find(|(_, name)| {
                name.len() == text.len() && (*name == text || name.eq_ignore_ascii_case(text))
            })
            .map(|(method, _)| *method)
    }

    pub(super) fn from_wire(text: &str) -> Self {
        let letter = |index: usize| {
            text.as_bytes()
                .get(index)
                .copied()
                .filter(u8::is_ascii)
                .unwrap_or(b' ')
        };
        Self::known(text).unwrap_or_else(|| Self::Other(std::array::from_fn(letter)))
    }
}

impl fmt::Display for Method {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Other(name) => f.write_str(String::from_utf8_lossy(name).trim_end()),
            _ => f.write_str(
                Self::KNOWN
                    .iter()
                    .find(|(method, _)| method == self)
                    .map_or("", |(_, name)| name),
            ),
        }
    }
}

/// One SIP status code (`183`) or a run of them (`18x`, `3xx`).
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub struct StatusPattern {
    pub min: u16,
    pub max: u16,
}

impl StatusPattern {
    pub fn exact(status: u16) -> Self {
        Self {
            min: status,
            max: status,
        }
    }

    pub fn parse(text: &str) -> Option<Self> {
        let digits = text.trim_end_matches(['x', 'X']);
        if text.len() != 3 || !digits.starts_with(['1', '2', '3', '4', '5', '6']) {
            return None;
        }
        let width = match digits.len() {
            1 => 100,
            2 => 10,
            _ => 1,
        };
        let min = digits.parse::<u16>().ok()? * width;
        Some(Self {
            min,
            max: min + width - 1,
        })
    }

    pub fn contains(self, status: u16) -> bool {
        (self.min..=self.max).contains(&status)
    }
}

impl fmt::Display for StatusPattern {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.max.saturating_sub(self.min) {
            0 => write!(f, "{}", self.min),
            9 => write!(f, "{}x", self.min / 10),
            99 => write!(f, "{}xx", self.min / 100),
            _ => write!(f, "{}-{}", self.min, self.max),
        }
    }
}

/// What a message is called, whether drawn in a flow or seen on the wire.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub enum Name {
    SipRequest(Method),
    SipResponse(StatusPattern, Method),
    Diameter {
        command: u32,
        request: bool,
    },
    Isup(u8),
    /// `procedure` is the message type of the request.
    Gtp {
        procedure: u8,
        request: bool,
    },
}

impl Name {
    pub const INVITE: Self = Self::SipRequest(Method::Invite);
    pub const ACK: Self = Self::SipRequest(Method::Ack);
    pub const BEARER_PROCEDURES: [(u8, &str); 3] = [
        (CREATE_BEARER, "Create Bearer"),
        (UPDATE_BEARER, "Update Bearer"),
        (DELETE_BEARER, "Delete Bearer"),
    ];

    /// Reads `INVITE`, `18x/INVITE`, `AAR`, `IAM` or `Create Bearer Request`, in any case.
    ///
    /// `CCR` is Diameter's Credit-Control-Request, not ISUP's continuity check.
    pub fn parse(text: &str) -> Option<Self> {
        if let Some((status, method)) = text.split_once('/') {
            return Some(Self::SipResponse(
                StatusPattern::parse(status)?,
                Method::known(method)?,
            ));
        }
        let is = |name: &str| name.eq_ignore_ascii_case(text);
        if let Some((front, _)) = text.rsplit_once(' ') {
            let &(procedure, _) = Self::BEARER_PROCEDURES
                .iter()
                .find(|(_, name)| name.eq_ignore_ascii_case(front))?;
            return [true, false]
                .map(|request| Self::Gtp { procedure, request })
                .into_iter()
                .find(|name| is(&name.to_string()));
        }
        let diameter = || {
            let command = COMMANDS
                .iter()
                .find(|command| is(command.request) || is(command.answer))?;
            Some(Self::Diameter {
                command: command.code,
                request: is(command.request),
            })
        };
        let isup = || {
            Some(Self::Isup(
                ISUP_MESSAGES
                    .iter()
                    .find(|message| is(message.abbreviation))?
                    .code,
            ))
        };
        Method::known(text)
            .map(Self::SipRequest)
            .or_else(diameter)
            .or_else(isup)
    }

    pub fn protocol(self) -> Protocol {
        match self {
            Self::SipRequest(_) | Self::SipResponse(..) => Protocol::Sip,
            Self::Diameter { .. } => Protocol::Diameter,
            Self::Isup(_) => Protocol::Isup,
            Self::Gtp { .. } => Protocol::Gtp,
        }
    }

    /// Whether a message called `seen` fits an arrow with this name.
    pub fn accepts(self, seen: Self) -> bool {
        match (self, seen) {
            _ if self == seen => true,
            (Self::SipResponse(pattern, method), Self::SipResponse(status, seen_method)) => {
                method == seen_method
                    && pattern.contains(status.min)
                    && pattern.contains(status.max)
            }
            // Applications reuse abbreviations: PUR is one command on Sh and another on S6a.
            (
                Self::Diameter { command, request },
                Self::Diameter {
                    command: other,
                    request: side,
                },
            ) => {
                let abbreviation = |code| dictionary::command(code).map(|command| command.request);
                request == side
                    && abbreviation(command).is_some_and(|own| Some(own) == abbreviation(other))
            }
            _ => false,
        }
    }

    /// For an answer, the request that it belongs to.
    pub fn request(self) -> Option<Self> {
        match self {
            Self::SipResponse(_, method) => Some(Self::SipRequest(method)),
            Self::Diameter {
                command,
                request: false,
            } => Some(Self::Diameter {
                command,
                request: true,
            }),
            Self::Gtp {
                procedure,
                request: false,
            } => Some(Self::Gtp {
                procedure,
                request: true,
            }),
            _ => None,
        }
    }

    pub fn is_answer(self) -> bool {
        self.request().is_some()
    }

    pub fn expects_answer(self) -> bool {
        !self.is_answer() && self != Self::ACK && self.protocol() != Protocol::Isup
    }

    pub fn is_final_answer(self) -> bool {
        self.is_answer() && self.status().is_none_or(|status| status >= 200)
    }

    pub fn status(self) -> Option<u16> {
        match self {
            Self::SipResponse(status, _) => Some(status.min),
            _ => None,
        }
    }

    /// A redirection counts: it too ends its request without success.
    pub fn is_failure(self) -> bool {
        self.status().is_some_and(|status| status >= 300)
    }

    pub fn is_challenge(self) -> bool {
        matches!(self.status(), Some(401 | 407))
    }

    pub fn is_trying(self) -> bool {
        matches!(self, Self::SipResponse(StatusPattern { max: 100, .. }, _))
    }

    /// A provisional response that can set up an early dialog.
    pub fn is_progress(self) -> bool {
        self.answers_invite() && !self.is_final_answer() && !self.is_trying()
    }

    pub fn answers_invite(self) -> bool {
        matches!(self, Self::SipResponse(_, Method::Invite))
    }

    pub fn accepts_invite(self) -> bool {
        self.answers_invite() && self.is_final_answer() && !self.is_failure()
    }

    /// It looks after a peer or a circuit, and says nothing of a call.
    pub fn is_upkeep(self) -> bool {
        matches!(
            self.request().unwrap_or(self),
            Self::SipRequest(Method::Options)
                | Self::Diameter {
                    command: DEVICE_WATCHDOG,
                    ..
                }
        ) || matches!(self, Self::Isup(kind) if CIRCUIT_UPKEEP.contains(&kind))
    }

    pub fn releases_call(self) -> bool {
        matches!(self, Self::SipRequest(Method::Bye) | Self::Isup(REL))
    }

    pub fn is_teardown(self) -> bool {
        self.releases_call()
            || matches!(
                self,
                Self::SipResponse(_, Method::Bye)
                    | Self::Isup(RLC)
                    | Self::Diameter {
                        command: SESSION_TERMINATION | ABORT_SESSION,
                        ..
                    }
                    | Self::Gtp {
                        procedure: DELETE_BEARER,
                        ..
                    }
            )
    }
}

impl fmt::Display for Name {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match *self {
            Self::SipRequest(method) => method.fmt(f),
            Self::SipResponse(status, method) => write!(f, "{status}/{method}"),
            Self::Diameter { command, request } => match dictionary::command(command) {
                Some(known) => f.write_str(if request { known.request } else { known.answer }),
                None if request => write!(f, "Diameter request {command}"),
                None => write!(f, "Diameter answer {command}"),
            },
            Self::Isup(code) => match dictionary::isup_message(code) {
                Some(known) => f.write_str(known.abbreviation),
                None => write!(f, "ISUP type {code}"),
            },
            Self::Gtp { procedure, request } => {
                let known = Self::BEARER_PROCEDURES
                    .iter()
                    .find(|(code, _)| *code == procedure);
                write!(
                    f,
                    "{} {}",
                    known.map_or("GTPv2", |(_, name)| name),
                    if request { "Request" } else { "Response" }
                )
            }
        }
    }
}
