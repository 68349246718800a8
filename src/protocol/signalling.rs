//! What each protocol's folder provides, so that no other code needs to know which protocol a message is in.

use std::borrow::Cow;
use std::fmt;

use serde::{Deserialize, Serialize};

use super::dictionary::Codes;
use super::{Clues, Field, Identity, Message, Name, digest};

/// The decoded part of a message. `message` is the whole that it is part of.
pub trait Signalling {
    /// The leg, session, exchange or circuit that it belongs to. `None` for housekeeping between peers.
    fn identity(&self, message: &Message) -> Option<Identity>;

    /// That piece, in words.
    fn describe(&self, message: &Message) -> String;

    /// How its piece finds its call. SIP legs are the call, and have rules of their own.
    fn clues(&self, _message: &Message) -> Clues {
        Clues::default()
    }

    /// A digest that a copy or a retransmission of it has too.
    fn fingerprint(&self, _name: Name) -> u64 {
        digest(self.bytes())
    }

    /// If not, the layers below drop the real repeats, and a like message at the same tap is a new one.
    fn is_ever_repeated(&self) -> bool {
        true
    }

    /// A digest that a request, its answer and their relayed copies share.
    fn exchange(&self) -> Option<u64> {
        None
    }

    fn code(&self, name: Name) -> Option<Code>;

    /// The code of an answer that refuses its request, where its name does not show that.
    fn failure_code(&self) -> Option<u32> {
        None
    }

    /// Every value that it has for a field.
    fn values(&self, field: &Field) -> Vec<Cow<'_, str>>;

    /// The long name and the value of each header.
    fn header_lines(&self) -> Vec<(&str, &str)> {
        Vec::new()
    }

    /// The Content-Type and the bytes of its body, or of each part.
    fn body_parts(&self) -> Vec<(&str, &[u8])> {
        Vec::new()
    }

    /// A field to a line. The secrets that text gives away by its syntax are hidden later, and any others here.
    fn dump(&self, name: Name) -> Vec<String>;

    /// What a list of messages says of it: as text, and as the members of a JSON object.
    fn listing(&self) -> (String, serde_json::Value);

    /// The bytes that it keeps.
    fn bytes(&self) -> &[u8];
}

/// A status, result or cause.
#[derive(Clone, Copy)]
pub struct Code {
    pub number: u32,
    /// The table that may have its name.
    pub(super) names: Option<Codes>,
}

/// What a cause of the packet core means for its procedure.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize, strum::EnumString)]
#[strum(serialize_all = "lowercase")]
pub enum Nature {
    Normal,
    /// It asks for another attempt, or shows a race with a handover.
    Again,
    /// The gNB will move the UE to EPS, where the bearer is then set up.
    Fallback,
    /// Its sender waited for another node in vain.
    Timeout,
    /// The UE may not try again.
    Final,
    Fault,
}

impl Code {
    pub fn name(self) -> Option<&'static str> {
        self.names?.cells(self.number)?.next()
    }

    pub fn nature(self) -> Nature {
        let stated = || self.names?.cells(self.number)?.nth(1)?.parse().ok();
        stated().unwrap_or(Nature::Fault)
    }
}

impl fmt::Display for Code {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.name() {
            Some(name) => write!(f, "{} ({name})", self.number),
            None => self.number.fmt(f),
        }
    }
}
