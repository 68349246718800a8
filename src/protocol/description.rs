//! What a protocol says of itself, once, so that no other code has to list the protocols.

use super::tabled::Format;
use super::{Name, Protocol};
use crate::capture::Transport;

pub struct Description {
    /// As JSON has it.
    pub id: &'static str,
    /// The ids of the rules that each request is answered, and that none is refused.
    pub rules: [&'static str; 2],
    /// The usual one first. Empty for a protocol that only rides in others.
    pub transports: &'static [Transport],
    /// The server's port, and the payload protocol on SCTP, as IANA has them.
    pub port: u16,
    pub payload_protocol: u32,
    /// The request with which peers watch each other, if there is one.
    pub ping: Option<&'static str>,
    pub syntax: Syntax,
}

pub enum Syntax {
    /// Its names have parts, such as a status and a method, and it has a message type of its own.
    Bespoke {
        parse_name: fn(&str) -> Option<Name>,
        /// Its messages are a first line, headers and a body.
        is_text: bool,
    },
    /// A table lists its messages, and one decoder reads them into the form that all such protocols share.
    Tabled(&'static Format),
}

/// Declares each protocol's folder, which holds its `DESCRIPTION`, and the enum of them all.
macro_rules! protocols {
    ($($variant:ident in $folder:ident),* $(,)?) => {
        $(pub mod $folder;)*

        /// A signalling protocol that can be checked.
        #[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash, serde::Serialize, serde::Deserialize)]
        pub enum Protocol {
            $($variant),*
        }

        impl Protocol {
            pub const ALL: &[Self] = &[$(Self::$variant),*];

            pub fn description(self) -> &'static Description {
                match self {
                    $(Self::$variant => &$folder::DESCRIPTION),*
                }
            }
        }
    };
}
pub(super) use protocols;

impl Protocol {
    pub fn as_str(self) -> &'static str {
        self.description().id
    }

    /// As against the sessions and bearers that go with a call.
    pub fn carries_calls(self) -> bool {
        matches!(self, Self::Sip | Self::Isup)
    }

    pub fn format(self) -> Option<&'static Format> {
        match self.description().syntax {
            Syntax::Tabled(format) => Some(format),
            Syntax::Bespoke { .. } => None,
        }
    }

    pub fn is_tabled(self) -> bool {
        self.format().is_some()
    }

    pub fn is_text(self) -> bool {
        matches!(
            self.description().syntax,
            Syntax::Bespoke { is_text: true, .. }
        )
    }

    /// It runs on a UE's connection, between the core and the radio network or the UE.
    pub fn is_on_radio_side(self) -> bool {
        self.format().is_some_and(|format| format.is_on_radio_side)
    }

    pub fn tabled() -> impl Iterator<Item = (Self, &'static Format)> {
        (Self::ALL.iter()).filter_map(|&protocol| Some((protocol, protocol.format()?)))
    }

    /// The tabled protocol that a datagram or an SCTP message is in.
    pub fn recognise(probe: Probe) -> Option<Self> {
        Self::tabled()
            .find(|(_, format)| (format.recognises)(probe))
            .map(|(protocol, _)| protocol)
    }
}

/// Bytes that may be a message.
#[derive(Clone, Copy)]
pub struct Probe<'a> {
    pub bytes: &'a [u8],
    /// Before the capture cut them.
    pub length: usize,
    pub ports: [u16; 2],
}
