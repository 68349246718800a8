//! SIP methods and status codes.

use std::fmt;

use serde::{Deserialize, Serialize};

use super::extension::Extension;
use crate::protocol::Name;

/// Reads `INVITE` or `18x/INVITE`.
pub fn parse(text: &str) -> Option<Name> {
    Some(match text.split_once('/') {
        Some((status, method)) => {
            Name::SipResponse(StatusPattern::parse(status)?, Method::known(method)?)
        }
        None => Name::SipRequest(Method::known(text)?),
    })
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
    Other(Extension),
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
        Self::known(text).unwrap_or_else(|| Self::Other(Extension::named(text)))
    }
}

impl fmt::Display for Method {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Other(name) => name.fmt(f),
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
