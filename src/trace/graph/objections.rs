//! What kind of flaw each refusal can be objecting to.

use serde::{Deserialize, Serialize};

use crate::protocol::{Message, Protocol};

/// A respect in which a message can be wrong.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
pub enum Aspect {
    /// A header that the receiver cannot do without is lacking, or cannot be parsed.
    Syntax,
    /// Another header is lacking. A node either refuses the message, or makes do.
    Completeness,
    /// What ties it to its transaction or dialog.
    Identifiers,
    /// Its CSeq.
    Sequence,
    /// When it was sent.
    Order,
    /// Its Request-URI, or the way that it took.
    Target,
    /// That it bypassed a proxy, as it is allowed to.
    Shortcut,
    /// Where it says that signalling is to go.
    Address,
    /// Where a request says that responses are to go, or where a response was sent.
    ReturnAddress,
    /// That it needs IP fragments.
    Size,
    /// Where it says that media is to go.
    MediaAddress,
    /// The rest of its SDP.
    Session,
    Location,
    /// Its part in the agreement on security (RFC 3329).
    Security,
    /// How long it asks to be valid for.
    Interval,
    /// That it has passed this node before.
    Loop,
    /// Nothing that a receiver acts on.
    Other,
}

#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Aspects(u32);

impl From<Aspect> for Aspects {
    fn from(aspect: Aspect) -> Self {
        Self(1 << aspect as u32)
    }
}

impl<const N: usize> From<[Aspect; N]> for Aspects {
    fn from(all: [Aspect; N]) -> Self {
        Self(
            all.into_iter()
                .fold(0, |bits, aspect| bits | Self::from(aspect).0),
        )
    }
}

impl Aspects {
    pub const ALL: Self = Self(u32::MAX);

    pub fn has(self, aspect: Aspect) -> bool {
        self.0 & Self::from(aspect).0 != 0
    }

    /// RFC 3261 clause 21 and the extensions that add to it, RFC 9110 clause 15.5, and ITU-T Q.850.
    pub(super) fn objected_to_by(refusal: &Message) -> Option<Self> {
        use Aspect::*;
        Some(match (refusal.name.protocol(), refusal.code()?.number) {
            (Protocol::Sip, 400) => [
                Syntax,
                Completeness,
                Identifiers,
                Sequence,
                Session,
                Location,
            ]
            .into(),
            (Protocol::Sip, 403) => [Target, Security].into(),
            (Protocol::Sip | Protocol::Http, 404) | (Protocol::Sip, 416 | 484) => Target.into(),
            (Protocol::Sip, 415 | 488 | 606) => Session.into(),
            (Protocol::Sip, 422 | 423) => Interval.into(),
            (Protocol::Sip, 424) => Location.into(),
            (Protocol::Sip, 481) => [Identifiers, Target].into(),
            (Protocol::Sip, 482) => [Loop, Sequence].into(),
            (Protocol::Sip, 483) => Loop.into(),
            (Protocol::Sip, 489) => Completeness.into(),
            (Protocol::Sip, 513) => Size.into(),
            (Protocol::Sip, 491) => Order.into(),
            (Protocol::Sip, 494) => Security.into(),
            (Protocol::Sip, 500) => [Sequence, Order].into(),
            // Requested circuit not available, and recovery on timer expiry.
            (Protocol::Isup, 44 | 102) => Target.into(),
            _ => return None,
        })
    }
}
