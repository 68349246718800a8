//! The names of GTPv2-C bearer messages and of their fields.

use std::fmt;

use crate::protocol::Name;
use crate::protocol::codes::{CREATE_BEARER, DELETE_BEARER, UPDATE_BEARER};

pub const PROCEDURES: [(u8, &str); 3] = [
    (CREATE_BEARER, "Create Bearer"),
    (UPDATE_BEARER, "Update Bearer"),
    (DELETE_BEARER, "Delete Bearer"),
];

pub fn parse(text: &str) -> Option<Name> {
    text.contains(' ').then_some(())?;
    PROCEDURES
        .into_iter()
        .flat_map(|(procedure, _)| [true, false].map(|request| Name::Gtp { procedure, request }))
        .find(|name| name.to_string().eq_ignore_ascii_case(text))
}

pub fn write(f: &mut fmt::Formatter<'_>, procedure: u8, request: bool) -> fmt::Result {
    let known = PROCEDURES.iter().find(|(code, _)| *code == procedure);
    let side = if request { "Request" } else { "Response" };
    write!(f, "{} {side}", known.map_or("GTPv2", |(_, name)| name))
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum BearerField {
    Qci,
    /// The priority level of the allocation and retention priority.
    Arp,
    Cause,
}

impl BearerField {
    pub const ALL: [(Self, &str); 3] = [
        (Self::Qci, "QCI"),
        (Self::Arp, "ARP"),
        (Self::Cause, "Cause"),
    ];
}

impl fmt::Display for BearerField {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let known = Self::ALL.iter().find(|(field, _)| field == self);
        f.write_str(known.map_or("", |(_, name)| name))
    }
}
