//! The values by which a dialog names the call that started it.

use std::net::IpAddr;

use super::{CREDENTIALS, Sip, items, parameter};
use crate::protocol::key::emergency_call_ids;
use crate::protocol::{JoinKey, Key, Message, Method, Name, uri};

const METADATA: &str = "application/rs-metadata+xml";

/// A URI that one node was given, or that it now uses.
fn target(rank: JoinKey, node: Option<IpAddr>, value: &str) -> Key {
    let bare = uri::bare(value).to_ascii_lowercase();
    let bare = bare.strip_suffix(":5060").unwrap_or(&bare);
    Key::new(rank, (node, bare))
}

fn members<'a>(sip: &'a Sip, name: &'a str) -> impl Iterator<Item = &'a str> {
    sip.headers(name).flat_map(items)
}

/// Some servers give everyone the same nonce.
fn nonces<'a>(sip: &'a Sip, method: Name, names: [&'a str; 2]) -> impl Iterator<Item = Key> {
    let members = names.into_iter().flat_map(|name| members(sip, name));
    let nonces = members.filter_map(|member| parameter(member, "nonce"));
    nonces.map(move |nonce| Key::new(JoinKey::Challenge, (nonce, method, uri::bare(sip.from()))))
}

/// The challenges that a request answers.
pub fn credentials(request: Name, sip: &Sip) -> impl Iterator<Item = Key> {
    nonces(sip, request, CREDENTIALS)
}

/// What a message gives its receiver to act on. The call's own location and identifier are among its opening keys.
pub fn offered(message: &Message, sip: &Sip, keys: &mut Vec<Key>) {
    let receiver = Some(message.dst.ip());
    let targets = |rank, name| members(sip, name).map(move |value| target(rank, receiver, value));
    match message.name {
        Name::SipRequest(Method::Refer) => {
            keys.extend(targets(JoinKey::Referral, "Refer-To"));
            keys.extend(targets(JoinKey::Referrer, "Referred-By"));
        }
        name if name.is_challenge() => keys.extend(nonces(
            sip,
            name.as_request(),
            ["WWW-Authenticate", "Proxy-Authenticate"],
        )),
        name if matches!(name.status(), Some(300..400)) => {
            keys.extend(targets(JoinKey::Redirection, "Contact"))
        }
        // RFC 4579 clause 3.3.
        _ if sip.is_from_focus => {
            keys.extend(members(sip, "Contact").map(|uri| target(JoinKey::Conference, None, uri)))
        }
        _ => {}
    }
}

/// What the first request of a leg names, of the kinds that are wanted.
pub fn sought(request: &Message, sip: &Sip, is_wanted: impl Fn(JoinKey) -> bool) -> Vec<Key> {
    let (sender, uri) = (
        Some(request.src.ip()),
        sip.request_uri().unwrap_or_default(),
    );
    let mut keys: Vec<_> = credentials(request.name, sip).collect();
    if is_wanted(JoinKey::Redirection) {
        keys.push(target(JoinKey::Redirection, sender, uri));
    }
    if !is_wanted(JoinKey::Referral) {
        return keys;
    }
    keys.extend([uri, sip.to()].map(|uri| target(JoinKey::Referral, sender, uri)));
    keys.extend(members(sip, "Referred-By").map(|uri| target(JoinKey::Referrer, sender, uri)));
    keys.extend(emergency_call_ids(sip.text().as_bytes()));
    if request.name == Name::SipRequest(Method::Subscribe) {
        keys.extend([Key::location(uri), target(JoinKey::Conference, None, uri)]);
    }
    keys
}

/// RFC 7866 clause 6.1.
pub fn is_recording(sip: &Sip) -> bool {
    members(sip, "Require").any(|option| option.eq_ignore_ascii_case("siprec"))
        || sip.parts().iter().any(|part| part.is(METADATA))
}

/// Each vendor has an element of its own for the recorded Call-ID.
pub fn metadata_names(sip: &Sip, call_id: &str) -> bool {
    let parts = sip.parts();
    let mut metadata = parts.iter().filter(|part| part.is(METADATA));
    metadata.any(|part| {
        let mut texts = part.bytes.split(|byte| b"<>\"'".contains(byte));
        texts.any(|text| text.trim_ascii() == call_id.as_bytes())
    })
}
