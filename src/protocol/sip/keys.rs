//! The values in a SIP message that can tie it to a call.

use super::{Sip, items, media_endpoints, parameter};
use crate::protocol::grammar::front;
use crate::protocol::key::{Capacity, emergency_call_ids, positions};
use crate::protocol::scan::cut;
use crate::protocol::{JoinKey, Key, Message, Method, Name, uri};

/// Headers whose value starts with the Call-ID of another dialog (RFC 3891, RFC 3911, RFC 4538).
const DIALOG_HEADERS: [&str; 5] = ["Replaces", "Join", "Target-Dialog", "X-Call-ID", "X-CID"];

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
pub fn of_opening(message: &Message, sip: &Sip, own_headers: &[String], keys: &mut Vec<Key>) {
    let is_invite = message.name == Name::INVITE;
    let caller = |value: &str| is_invite.then_some(value).and_then(Key::caller);
    keys.extend(caller(sip.from()));
    for header in sip.all_headers() {
        if let Some(value) = own_headers
            .iter()
            .find_map(|header_name| header.value_if(header_name))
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
            b'c' if let Some(value) = header.value_if("Call-Info") => {
                keys.extend(emergency_call_ids(value.as_bytes()))
            }
            b'g' if let Some(value) = header.value_if("Geolocation") => keys.extend(
                items(value)
                    .map(Key::location)
                    .chain(positions(sip.body_bytes())),
            ),
            b'r' | b'j' | b't' | b'x'
                if let Some(value) = DIALOG_HEADERS
                    .into_iter()
                    .find_map(|name| header.value_if(name))
                    .filter(|value| !value.is_empty()) =>
            {
                // A Call-ID may have quotes and brackets that do not pair.
                keys.push(Key::new(JoinKey::Dialog, cut(value, *b";").0.trim()))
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
    if let Some(short) = sip.short_message() {
        let phone = uri::user(if short.is_from_phone {
            sip.from()
        } else {
            sip.to()
        })
        .map(uri::identity);
        keys.push(Key::new(
            JoinKey::ShortMessage,
            (
                phone,
                short.reference,
                short.is_from_phone == short.is_report(),
            ),
        ));
        keys.extend(
            sip.headers("In-Reply-To")
                .map(|call_id| Key::new(JoinKey::Dialog, call_id)),
        );
    }
    if message.name == Name::SipRequest(Method::Register) {
        keys.extend(uri::user(sip.to()).map(|user| Key::subscriber(Capacity::Registrant, user)));
        let contacts = sip.headers("Contact").flat_map(items);
        let sender = sip.originates().then_some(message.src.ip());
        let addresses = contacts.filter_map(uri::address).chain(sender);
        keys.extend(addresses.filter_map(|address| Key::ue(address).registering()));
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
