//! The values in a message that can tie it to a call.

use std::hash::Hash;
use std::net::{IpAddr, SocketAddr};

use super::{digest, uri};

/// A UE owns a whole /64 (3GPP TS 23.401 clause 5.3.1.2.2).
const UE_PREFIX_BITS: u32 = 64;

/// What every message of one piece of a call has in common.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub enum Identity {
    Leg(u64),
    Session(u64),
    /// A request and its answer that stand alone, because their session spans many calls.
    Exchange(u64),
    /// A procedure of the packet core, by its number.
    Procedure(u32),
    Circuit {
        link: (u32, u32),
        cic: u16,
    },
}

/// What one message says about the call of its session, exchange or circuit.
#[derive(Debug, Clone, Default)]
pub struct Clues {
    /// The keys by which its piece finds its call.
    pub seeks: Vec<Key>,
    /// The keys by which later pieces find this one.
    pub offers: Vec<Key>,
    /// It opens, or closes, a session that lasts as long as a call.
    pub opens: Option<bool>,
    /// It is only about the bearer for SIP itself, as an AAR caused by REGISTER is.
    pub for_signalling: bool,
    /// It is of no interest unless a call holds one of its keys already, or a flow draws it.
    pub is_incidental: bool,
    pub context: Option<Context>,
}

/// A session that spans calls, such as one on Gx, says only at its start whom it is for.
#[derive(Debug, Clone, Copy)]
pub enum Context {
    /// The keys that this message seeks are those of the whole session.
    Remember(u64),
    /// It seeks the keys of this session too.
    Recall(u64),
    Forget(u64),
}

/// The kinds of evidence, strongest first.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum JoinKey {
    Dialog,
    SessionId,
    ChargingId,
    ShortMessage,
    Header,
    CallIdAffix,
    Via,
    Challenge,
    Redirection,
    Referral,
    Referrer,
    EmergencyCallId,
    Location,
    Conference,
    Recording,
    Resource,
    Media,
    RuleName,
    Tunnel,
    RadioBearer,
    UeAddress,
    Registration,
    Subscriber,
    Transit,
    CallingNumber,
    CalledNumber,
    Gateway,
    Device,
    Caller,
    Starter,
    QosFlow,
    // The rest tie messages to a UE of the packet core.
    Imsi,
    Suci,
    Tmsi,
    Connection,
    Container,
    ControlTunnel,
    Time,
}

impl JoinKey {
    /// The name in JSON, and the words for people.
    pub fn names(self) -> (&'static str, &'static str) {
        match self {
            Self::Dialog => ("dialog", "a header that names the other dialog"),
            Self::SessionId => ("session-id", "Session-ID"),
            Self::ChargingId => ("charging-id", "charging identifier"),
            Self::ShortMessage => ("short-message", "the reference of its short message"),
            Self::Header => ("header", "correlation header"),
            Self::CallIdAffix => ("call-id-affix", "Call-ID with a prefix or suffix"),
            Self::Via => ("via", "the branch in its second Via"),
            Self::Challenge => ("challenge", "the nonce of its challenge"),
            Self::Redirection => ("redirection", "the Contact of a redirection"),
            Self::Referral => ("refer-to", "Refer-To"),
            Self::Referrer => ("referred-by", "Referred-By"),
            Self::EmergencyCallId => ("emergency-call-id", "NENA call identifier"),
            Self::Location => ("location", "the call's location"),
            Self::Conference => ("conference", "conference URI"),
            Self::Recording => ("recording", "the Call-ID in its recording metadata"),
            Self::Registration => ("registration", "the registering UE's address and time"),
            Self::Starter => ("starter", "the node that started it, and time"),
            Self::Resource => ("resource", "the URI of its session"),
            Self::RadioBearer => ("e-rab", "UE and bearer identifiers"),
            Self::QosFlow => ("qos-flow", "the policy for its QoS flow, and time"),
            Self::Imsi => ("imsi", "IMSI"),
            Self::Suci => ("suci", "SUCI"),
            Self::Tmsi => ("tmsi", "temporary identity"),
            Self::Connection => ("connection", "the identifiers of the UE's connection"),
            Self::Container => ("container", "the container of its handover"),
            Self::ControlTunnel => ("control-tunnel", "TEID or SEID"),
            Self::Time => ("time", "time, as no other procedure was going on"),
            Self::Media => ("media", "media address and port"),
            Self::RuleName => ("rule-name", "charging rule name"),
            Self::Tunnel => ("tunnel", "GTP tunnel of its bearer"),
            Self::UeAddress => ("ue-address", "UE address and time"),
            Self::Subscriber => ("subscriber", "subscriber identity and time"),
            Self::Transit => ("transit", "numbers at a transit exchange"),
            Self::CallingNumber => ("calling-number", "calling number and time"),
            Self::CalledNumber => ("called-number", "called number and time"),
            Self::Gateway => ("gateway", "gateway and time"),
            Self::Device => ("device", "the same device at the anchor"),
            Self::Caller => ("caller", "the same caller at the same node"),
        }
    }
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Key {
    pub rank: JoinKey,
    value: u64,
}

/// In what capacity a message names a subscriber.
#[derive(Hash, Clone, Copy)]
pub(super) enum Capacity {
    Registrant,
    Callee,
    /// On the access network: S6a, SWx, SWm, Gx and Gy.
    Attached,
}

impl Key {
    pub fn new(rank: JoinKey, value: impl Hash) -> Self {
        Self {
            rank,
            value: digest(value),
        }
    }

    pub fn ue(address: IpAddr) -> Self {
        match address {
            IpAddr::V4(v4) => Self::new(JoinKey::UeAddress, v4),
            IpAddr::V6(v6) => Self::new(JoinKey::UeAddress, v6.to_bits() >> UE_PREFIX_BITS),
        }
    }

    /// Any policy decision that adds a QoS flow. Where nothing names the UE, only their times tell two apart.
    pub fn qos_flow() -> Self {
        Self::new(JoinKey::QosFlow, ())
    }

    /// The same UE as one that registers, which keeps the sessions of its calls away from its registration.
    pub fn registering(self) -> Option<Self> {
        (self.rank == JoinKey::UeAddress).then_some(Self {
            rank: JoinKey::Registration,
            ..self
        })
    }

    /// A location reference (RFC 6442 clause 4.1), whichever scheme and port it is fetched by.
    pub(super) fn location(value: &str) -> Self {
        let uri = uri::bare(value).to_ascii_lowercase();
        let rest = uri.split_once(':').map_or("", |(_, rest)| rest);
        let rest = rest.trim_start_matches('/');
        let (authority, path) = rest.split_once('/').unwrap_or((rest, ""));
        let host = match authority.rsplit_once(':') {
            Some((host, port)) if port.parse::<u16>().is_ok() => host,
            _ => authority,
        };
        Self::new(JoinKey::Location, (host, path))
    }

    pub(super) fn subscriber(capacity: Capacity, user: &str) -> Self {
        Self::new(JoinKey::Subscriber, (capacity, uri::identity(user)))
    }

    /// The user in a From header or its like.
    pub fn caller(header: &str) -> Option<Self> {
        let user = uri::user(header).filter(|user| !user.eq_ignore_ascii_case("anonymous"))?;
        Some(Self::number(
            if uri::is_number(user) {
                JoinKey::CallingNumber
            } else {
                JoinKey::Caller
            },
            user,
        ))
    }

    pub(super) fn number(rank: JoinKey, number: &str) -> Self {
        Self::new(rank, uri::identity(number))
    }
}

/// Each identifier of an emergency call in some text (NENA-STA-010.3 clause 2.1.6).
pub(super) fn emergency_call_ids(text: &[u8]) -> impl Iterator<Item = Key> {
    const MARK: &[u8] = b":uid:callid:";
    memchr::memmem::find_iter(text, MARK).filter_map(move |at| {
        let is_end = |byte: &u8| !byte.is_ascii_alphanumeric() && !b":.-_".contains(byte);
        let id = text[at + MARK.len()..].split(is_end).next()?;
        (!id.is_empty()).then(|| Key::new(JoinKey::EmergencyCallId, id))
    })
}

/// The coordinates of each point in a location (RFC 5491 clause 5.2), which a routing query repeats.
pub(super) fn positions(xml: &[u8]) -> impl Iterator<Item = Key> {
    memchr::memmem::find_iter(xml, b"pos>").filter_map(move |at| {
        let text = xml[at + "pos>".len()..]
            .split(|&byte| byte == b'<')
            .next()?
            .trim_ascii();
        (!text.is_empty()).then(|| Key::new(JoinKey::Location, text))
    })
}

/// Both ends of an IPFilterRule (RFC 6733 clause 4.3.1). Direction is ignored: a PCRF rewrites it.
pub(super) fn flow_endpoints(rule: &str) -> impl Iterator<Item = SocketAddr> {
    let mut words = rule.split_ascii_whitespace();
    let ends = std::iter::from_fn(move || {
        words.find(|word| matches!(*word, "from" | "to"))?;
        let mut ahead = words.clone();
        let address = ahead.next()?.split('/').next()?.parse().ok();
        Some(
            address.zip(
                ahead
                    .next()
                    .and_then(|ports| ports.split(['-', ',']).next()?.parse().ok()),
            ),
        )
    });
    ends.flatten()
        .map(|(address, port)| SocketAddr::new(address, port))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_flow_yields_the_ends_that_have_a_port() {
        let ends = |rule| format!("{:?}", flow_endpoints(rule).collect::<Vec<_>>());
        assert_eq!(
            ends("permit out 17 from 10.0.0.1/32 4000-4001 to 2001:db8::1 5000"),
            "[10.0.0.1:4000, [2001:db8::1]:5000]"
        );
        assert_eq!(
            ends("permit in ip from 10.0.0.1 to 10.0.0.2 5000"),
            "[10.0.0.2:5000]"
        );
        assert_eq!(ends("permit in ip from any to any 5000"), "[]");
    }
}
