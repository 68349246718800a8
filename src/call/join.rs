//! The evidence for each join, and what became of a piece that found no call.

use crate::capture::Frame;
use crate::protocol::{Identity, JoinKey};

/// Why a leg, session or circuit is part of a call.
#[derive(Debug, Clone, Copy)]
pub struct Join {
    pub(super) piece: Identity,
    pub key: JoinKey,
    /// The frame that showed it.
    pub frame: Frame,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Standing {
    /// It has a SIP dialog or a circuit.
    Call,
    /// A Diameter session or bearer exchange that fits no call in the capture.
    Loose,
    /// A piece that fits several calls equally.
    Ambiguous,
    /// The Rx session of a registration that the capture lacks.
    Signalling,
    /// A procedure of the packet core.
    Procedure,
}
