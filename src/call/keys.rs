//! The values in a message that can tie it to a call.

use std::hash::Hash;
use std::net::{IpAddr, SocketAddr};

use super::JoinKey;
use crate::protocol::codes::{CX, LOCATION_INFO};
use crate::protocol::diameter::{Avp, AvpId};
use crate::protocol::sip::{items, media_endpoints, parameter};
use crate::protocol::{Diameter, Gtp, Isup, Message, Method, Name, Sip, digest, uri};

/// A UE owns a whole /64 (3GPP TS 23.401 clause 5.3.1.2.2).
const UE_PREFIX_BITS: u32 = 64;
/// Flow-Usage AF_SIGNALLING (3GPP TS 29.214 clause 5.3.12).
const AF_SIGNALLING: u32 = 2;
/// Headers whose value starts with the Call-ID of another dialog (RFC 3891, RFC 3911, RFC 4538).
const DIALOG_HEADERS: [&str; 5] = ["Replaces", "Join", "Target-Dialog", "X-Call-ID", "X-CID"];

#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Key {
    pub rank: JoinKey,
    value: u64,
}

/// In what capacity a message names a subscriber.
#[derive(Hash, Clone, Copy)]
enum Capacity {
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

    fn ue(address: IpAddr) -> Self {
        match address {
            IpAddr::V4(v4) => Self::new(JoinKey::UeAddress, v4),
            IpAddr::V6(v6) => Self::new(JoinKey::UeAddress, v6.to_bits() >> UE_PREFIX_BITS),
        }
    }

    fn subscriber(capacity: Capacity, user: &str) -> Self {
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

    fn number(rank: JoinKey, number: &str) -> Self {
        Self::new(rank, uri::identity(number))
    }
}

pub fn of_charging_vector(vector: &str, keys: &mut Vec<Key>) {
    let ids = ["icid-value", "related-icid"]
        .into_iter()
        .filter_map(|name| parameter(vector, name));
    keys.extend(
        ids.filter(|id| !id.is_empty())
            .map(|id| Key::new(JoinKey::ChargingId, id)),
    );
}

pub fn of_sdp(sdp: &str, keys: &mut Vec<Key>) {
    for endpoint in media_endpoints(sdp) {
        keys.extend([Key::new(JoinKey::Media, endpoint), Key::ue(endpoint.ip())]);
    }
}

/// The keys of a request that opens a dialog or stands alone.
pub fn of_opening<'a>(
    message: &Message,
    sip: &'a Sip,
    own_headers: &[String],
    keys: &mut Vec<Key>,
) {
    let is_invite = message.name == Name::INVITE;
    let caller = |value: &str| is_invite.then_some(value).and_then(Key::caller);
    keys.extend(caller(sip.from()));
    for header in sip.all_headers() {
        let front = |value: &'a str| value.split(';').next().unwrap_or_default().trim();
        if let Some(value) = own_headers
            .iter()
            .find_map(|own| header.value_if(own))
            .filter(|value| !value.is_empty())
        {
            keys.extend([JoinKey::Header, JoinKey::Dialog].map(|rank| Key::new(rank, value)));
        }
        match header.initial() {
            b'p' if let Some(value) = header
                .value_if("P-Asserted-Identity")
                .or(header.value_if("P-Preferred-Identity")) =>
            {
                keys.extend(items(value).filter_map(caller))
            }
            b'c' | b'm' if is_invite && let Some(value) = header.value_if("Contact") => keys
                .extend(
                    parameter(value, "+sip.instance")
                        .map(|device| Key::new(JoinKey::Device, device)),
                ),
            b'r' | b'j' | b't' | b'x'
                if let Some(value) = DIALOG_HEADERS
                    .into_iter()
                    .find_map(|name| header.value_if(name))
                    .filter(|value| !value.is_empty()) =>
            {
                keys.push(Key::new(JoinKey::Dialog, front(value)))
            }
            b'e' | b'o' if let Some(value) = header.value_if("Event") => keys.extend(
                parameter(value, "call-id").map(|call_id| Key::new(JoinKey::Dialog, call_id)),
            ),
            b's' if let Some(value) = header.value_if("Session-ID") => {
                // RFC 7989: the halves swap with the direction, and an unknown one is all zeros.
                let halves = [front(value)].into_iter().chain(parameter(value, "remote"));
                keys.extend(
                    halves
                        .filter(|half| half.contains(|c| c != '0'))
                        .map(|half| Key::new(JoinKey::SessionId, half)),
                );
            }
            _ => {}
        }
    }
    if message.name == Name::SipRequest(Method::Register) {
        keys.extend(uri::user(sip.to()).map(|user| Key::subscriber(Capacity::Registrant, user)));
    } else if let Some(user) = sip.request_uri().and_then(uri::user) {
        keys.push(Key::subscriber(Capacity::Callee, user));
        keys.extend(
            (is_invite && uri::is_number(user)).then(|| Key::number(JoinKey::CalledNumber, user)),
        );
    }
    if is_invite {
        for address in [message.src.ip(), message.dst.ip()] {
            keys.extend([Key::ue(address), Key::new(JoinKey::Gateway, address)]);
        }
    }
}

/// What a Diameter request says about its call.
#[derive(Default)]
pub struct DiameterKeys {
    pub keys: Vec<Key>,
    /// Names of charging rules. They repeat across subscribers, so they count only within a Gx session.
    pub rules: Vec<Key>,
    /// It is only about the bearer for SIP itself, as an AAR caused by REGISTER is.
    pub for_signalling: bool,
}

pub fn of_diameter(request: &Diameter) -> DiameterKeys {
    let mut found = DiameterKeys::default();
    let (mut flows, mut signalling_flows) = (0, 0);
    let keys = &mut found.keys;
    request.root().walk(0, &mut |avp, _| match avp.id {
        AvpId::AF_CHARGING_IDENTIFIER | AvpId::IMS_CHARGING_IDENTIFIER => {
            keys.push(Key::new(JoinKey::ChargingId, avp.text().trim_matches('"')))
        }
        AvpId::USER_SESSION_ID => keys.push(Key::new(JoinKey::Dialog, avp.text())),
        AvpId::FLOW_DESCRIPTION => {
            keys.extend(flow_endpoints(avp.text()).map(|end| Key::new(JoinKey::Media, end)))
        }
        AvpId::FRAMED_IP_ADDRESS => keys.extend(avp.address().map(Key::ue)),
        AvpId::FRAMED_IPV6_PREFIX => keys.extend(framed_prefix(avp).map(Key::ue)),
        AvpId::CHARGING_RULE_NAME => found
            .rules
            .push(Key::new(JoinKey::RuleName, (request.session, avp.bytes))),
        AvpId::MEDIA_SUB_COMPONENT => flows += 1,
        AvpId::FLOW_USAGE if avp.number() == Some(AF_SIGNALLING) => signalling_flows += 1,
        AvpId::PUBLIC_IDENTITY => {
            let capacities: &[_] = match (request.application(), request.command()) {
                (CX, LOCATION_INFO) => &[Capacity::Callee],
                (CX, _) => &[Capacity::Registrant],
                _ => &[Capacity::Registrant, Capacity::Callee],
            };
            keys.extend(
                capacities.iter().filter_map(|&capacity| {
                    Some(Key::subscriber(capacity, uri::user(avp.text())?))
                }),
            );
        }
        AvpId::USER_NAME | AvpId::SUBSCRIPTION_ID_DATA if request.application() != CX => {
            keys.extend(
                avp.text()
                    .split('@')
                    .next()
                    .map(|user| Key::subscriber(Capacity::Attached, user)),
            );
        }
        _ => {}
    });
    found.for_signalling = signalling_flows > 0 && signalling_flows >= flows;
    found
}

/// RFC 3162 clause 2.3.
fn framed_prefix(avp: Avp) -> Option<IpAddr> {
    let [_reserved, _length, prefix @ ..] = avp.bytes else {
        return None;
    };
    Some(std::array::from_fn::<u8, 16, _>(|index| prefix.get(index).copied().unwrap_or(0)).into())
}

/// Both ends of an IPFilterRule (RFC 6733 clause 4.3.1). Direction is ignored: a PCRF rewrites it.
fn flow_endpoints(rule: &str) -> impl Iterator<Item = SocketAddr> {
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

/// The keys that an IAM looks for, and the one by which the next circuit of the same call finds it.
pub fn of_iam(message: &Message, iam: &Isup) -> (Vec<Key>, Key) {
    let parameters = iam.parameters();
    let calling = parameters
        .calling()
        .map(|number| Key::number(JoinKey::CallingNumber, &number));
    let called = parameters
        .called()
        .map(|number| Key::number(JoinKey::CalledNumber, &number));
    let transit = |exchange: u32| Key::new(JoinKey::Transit, (exchange, calling, called));
    let gateways = [message.src, message.dst].map(|end| Key::new(JoinKey::Gateway, end.ip()));
    (
        [transit(iam.opc)]
            .into_iter()
            .chain(gateways)
            .chain(calling)
            .chain(called)
            .collect(),
        transit(iam.dpc),
    )
}

/// A request with packet filters is for those flows. One without is found by the tunnel that they were sent on.
pub fn of_bearer(message: &Message, request: &Gtp) -> (Vec<Key>, Key) {
    let tunnel = Key::new(JoinKey::Tunnel, (message.dst.ip(), request.teid()));
    let media: Vec<_> = request
        .filter_endpoints()
        .into_iter()
        .map(|end| Key::new(JoinKey::Media, end))
        .collect();
    (
        if media.is_empty() {
            vec![tunnel]
        } else {
            media
        },
        tunnel,
    )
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
