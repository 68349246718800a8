//! What the name of a field tells of its value.

use rustc_hash::FxHashMap;

use crate::protocol::digest;

const MAX_REMEMBERED: usize = 1 << 14;

/// The last word of a name, where the value is the call's, the subscriber's or the moment's.
const VARYING: &[&str] = &[
    "addr",
    "address",
    "authority",
    "boundary",
    "branch",
    "cnonce",
    "count",
    "counter",
    "cseq",
    "date",
    "digits",
    "duration",
    "end",
    "etag",
    "fqdn",
    "gpsi",
    "host",
    "icid",
    "id",
    "identifier",
    "identity",
    "ids",
    "imei",
    "imeisv",
    "imsi",
    "info",
    "instance",
    "ip",
    "ipv4",
    "ipv6",
    "key",
    "location",
    "msisdn",
    "nc",
    "nonce",
    "num",
    "number",
    "opaque",
    "pei",
    "port",
    "pos",
    "prefix",
    "ref",
    "reference",
    "seq",
    "sequence",
    "rxstat",
    "spi",
    "stamp",
    "stat",
    "stats",
    "txstat",
    "uri",
    "url",
    "supi",
    "tag",
    "teid",
    "time",
    "timestamp",
    "token",
    "traceparent",
    "username",
    "uuid",
];

/// Whole names that vary, though their last word does not say so.
const VARYING_NAMES: &[&str] = &[
    "3GPP-MS-TimeZone",
    "Age",
    "Charging-Rule-Name",
    "Codec-Data",
    "codecs",
    "Jurisdiction information",
    "Content-Length",
    "Expiry",
    "icid-generated-at",
    "icid-value",
    "In-Reply-To",
    "Join",
    "Last-Modified",
    "MSISDN",
    "nextnonce",
    "port-c",
    "port-s",
    "Proxy-State",
    "RAck",
    "RAI",
    "related-icid",
    "related-icid-generated-at",
    "Replaces",
    "Retry-After",
    "Route-Record",
    "RSeq",
    "Server-Name",
    "SIP-If-Match",
    "spi-c",
    "spi-s",
    "Subscription-Id-Data",
    "Target-Dialog",
    "TMSI",
    "Tunnel",
    "User-Data",
    "User-Equipment-Info-Value",
    "User-Name",
    "ueTimeZone",
];

/// Nothing inside these is a setting: they hold what was used, or where somebody is.
const VARYING_GROUPS: &[&str] = &[
    "Used-Service-Unit",
    "Accounting-Input-",
    "Accounting-Output-",
    "Acct-Input-",
    "Acct-Output-",
    "Remaining-Balance",
    "Cost-Information",
    "Time-Stamps",
    "userLocationInfo",
    "ueLoc",
    "usedUnitContainer",
    "P-Access-Network-Info;",
    "Cellular-Network-Info;",
];

/// These are settings, in spite of their last word.
const SETTINGS: &[&str] = &[
    "Acct-Application-Id",
    "AF-Application-Identifier",
    "afAppId",
    "Auth-Application-Id",
    "Called-Station-Id",
    "CC-Time",
    "Feature-List-ID",
    "IMS-Communication-Service-Identifier",
    "Nature of address",
    "profile-level-id",
    "QoS-Class-Identifier",
    "Service-Context-Id",
    "Service-Identifier",
    "Validity-Time",
    "Vendor-Id",
    "Hop counter",
    "P-Access-Network-Info",
    "Cellular-Network-Info",
];

/// A long number is a setting in a field whose name has one of these.
const AMOUNTS: &[&str] = &[
    "bandwidth",
    "bitrate",
    "bit rate",
    "bw",
    "gbr",
    "mbr",
    "maxbr",
    "octets",
    "application-id",
    "feature",
    "expires",
    "threshold",
];

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Nature {
    Varying,
    Amount,
    Other,
}

/// The natures of the fields met so far. A run has few, and meets them in every call.
#[derive(Default)]
pub struct Natures(FxHashMap<u64, Nature>);

impl Natures {
    pub(super) fn of(&mut self, field: &str) -> Nature {
        if self.0.len() >= MAX_REMEMBERED {
            self.0.clear();
        }
        *self.0.entry(digest(field)).or_insert_with(|| match () {
            () if varies(field) => Nature::Varying,
            () if is_amount(field) => Nature::Amount,
            () => Nature::Other,
        })
    }
}

fn leaf(field: &str) -> &str {
    field.rsplit(['/', ';', '@']).next().unwrap_or(field)
}

/// In `Framed-IP-Address`, `Calling party number` or `ueIpv4`.
fn last_word(name: &str) -> &str {
    let word = name
        .rsplit(['-', '_', ' ', '.', ':'])
        .next()
        .unwrap_or(name);
    let bytes = word.as_bytes();
    let starts_word =
        |&at: &usize| bytes[at].is_ascii_uppercase() && bytes[at - 1].is_ascii_lowercase();
    &word[(1..bytes.len()).rfind(starts_word).unwrap_or(0)..]
}

/// Whether only the presence of a field can be compared.
fn varies(field: &str) -> bool {
    let name = leaf(field);
    let is_in =
        |names: &[&str], name: &str| names.iter().any(|listed| listed.eq_ignore_ascii_case(name));
    VARYING_GROUPS.iter().any(|group| field.contains(group))
        || is_in(VARYING_NAMES, name)
        || is_in(VARYING, last_word(name)) && !is_in(SETTINGS, name)
}

fn is_amount(field: &str) -> bool {
    let name = leaf(field).to_lowercase();
    AMOUNTS.iter().any(|word| name.contains(word))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_name_tells_an_identifier_from_a_setting() {
        for field in [
            "Session-Id",
            "JSON/ascReqData/ueIpv4",
            "Used-Service-Unit/CC-Time",
            "Security-Client;spi-c",
        ] {
            assert!(varies(field), "{field}");
        }
        for field in [
            "QoS-Information/QoS-Class-Identifier",
            "Granted-Service-Unit/CC-Time",
            "Session-Expires",
        ] {
            assert!(!varies(field), "{field}");
        }
    }
}
