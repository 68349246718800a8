//! The names under which protocols carry secrets. Case does not count.

/// Any name that ends so, wherever it is: `access_token`, `X-Api-Key`, `client_secret`, `ice-pwd`.
const ENDINGS: [&str; 15] = [
    "token",
    "tokens",
    "secret",
    "password",
    "passwd",
    "pwd",
    "passphrase",
    "apikey",
    "api-key",
    "api_key",
    "credential",
    "credentials",
    "assertion",
    "private_key",
    "privatekey",
];

/// The AKA keys (3GPP TS 24.229 clause 7.2A.1), proofs of a password (RFC 7616 clauses 3.4 and 3.5, RFC 3310 clause
/// 3.4), and the tokens that wake a phone (RFC 8599 clause 4.1).
const PARAMETERS: [&str; 7] = [
    "ck", "ik", "response", "rspauth", "auts", "pn-prid", "pn-tok",
];

/// These mean other things outside a query.
const OF_QUERIES: [&str; 7] = [
    "key",
    "sig",
    "auth",
    "authorization",
    "jwt",
    "pass",
    "code_verifier",
];

/// Authentication vectors and subscribers' keys (3GPP TS 29.503, 29.505, 29.509 and 29.562).
const MEMBERS: [&str; 28] = [
    "rand",
    "autn",
    "auts",
    "res",
    "resStar",
    "xres",
    "xresStar",
    "hxresStar",
    "sres",
    "ck",
    "ik",
    "ckPrime",
    "ikPrime",
    "kc",
    "kausf",
    "kseaf",
    "kamf",
    "kasme",
    "kAkma",
    "kaf",
    "nh",
    "msk",
    "ha1",
    "opc",
    "encPermanentKey",
    "encOpcKey",
    "encTopcKey",
    "eapPayload",
];

fn is_among(name: &[u8], names: &[&str]) -> bool {
    (names.iter()).any(|listed| name.len() == listed.len() && ends_with(name, listed))
}

pub(super) fn ends_with(name: &[u8], ending: &str) -> bool {
    // From the back, since nearly every name is ruled out by its last letter.
    let mut pairs = name.iter().rev().zip(ending.bytes().rev());
    name.len() >= ending.len() && pairs.all(|(one, other)| one.eq_ignore_ascii_case(&other))
}

fn is_credential(name: &[u8]) -> bool {
    ENDINGS.iter().any(|ending| ends_with(name, ending))
}

/// A header whose whole value is secret.
pub fn is_header(name: &[u8]) -> bool {
    is_credential(name) || is_among(name, &["Cookie", "Set-Cookie"])
}

/// A parameter of a header or of a URI.
pub fn is_parameter(name: &[u8]) -> bool {
    is_credential(name) || is_among(name, &PARAMETERS)
}

pub(super) fn is_in_query(name: &[u8]) -> bool {
    is_credential(name)
        || is_among(name, &OF_QUERIES)
        || is_among(name, &MEMBERS)
        || ends_with(name, "signature")
}

/// A member of a JSON object, or an XML element.
pub fn is_member(name: &[u8]) -> bool {
    is_header(name) || is_among(name, &MEMBERS) || is_among(name, &["authorization"])
}
