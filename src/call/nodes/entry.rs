//! One way to recognise a node, as users write it.

use std::fmt;
use std::net::{IpAddr, SocketAddr};

use ipnet::IpNet;

#[derive(Debug, Clone, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Entry {
    Prefix(IpNet),
    Address(IpAddr),
    Endpoint(SocketAddr),
    /// In lower case.
    OriginHost(String),
    PointCode(u32),
}

impl Entry {
    /// A point code written in three parts may be an ITU or an ANSI one, so one text can give two entries.
    pub(super) fn parse(text: &str) -> Vec<Self> {
        let text = text.trim().to_ascii_lowercase();
        let single = if let Some(host) = text.strip_prefix("origin-host:").map(str::trim) {
            (!host.is_empty()).then(|| Self::OriginHost(host.to_owned()))
        } else if let Some(code) = text.strip_prefix("pc:") {
            return point_codes(code.trim())
                .into_iter()
                .map(Self::PointCode)
                .collect();
        } else if text.contains('/') {
            without_zone(&text)
                .parse()
                .ok()
                .map(|prefix: IpNet| Self::Prefix(prefix.trunc()))
        } else {
            let text = without_zone(&text);
            text.parse()
                .map(Self::Address)
                .or_else(|_| text.parse().map(Self::Endpoint))
                .ok()
        };
        single.into_iter().collect()
    }

    /// `None` for an entry that names no host.
    pub(super) fn covers(&self, address: IpAddr) -> Option<bool> {
        match self {
            Self::Prefix(prefix) => Some(prefix.contains(&address)),
            Self::Address(listed) => Some(*listed == address),
            Self::Endpoint(endpoint) => Some(endpoint.ip() == address),
            Self::OriginHost(_) | Self::PointCode(_) => None,
        }
    }
}

/// The zone of an IPv6 address (RFC 4007 section 11) names an interface of one host, and no packet carries it.
fn without_zone(text: &str) -> String {
    match text.split_once('%') {
        Some((address, rest)) if address.contains(':') => {
            [address, rest.trim_start_matches(|c| c != ']' && c != '/')].concat()
        }
        _ => text.into(),
    }
}

/// Decimal, hexadecimal, 3-8-3 (ITU-T Q.708) or 8-8-8 (ANSI T1.111.8).
fn point_codes(text: &str) -> Vec<u32> {
    if let Some(digits) = text.strip_prefix("0x") {
        return u32::from_str_radix(digits, 16).into_iter().collect();
    }
    let parts: Option<Vec<u32>> = text
        .split(['-', '.'])
        .map(|part| part.parse().ok())
        .collect();
    match parts.unwrap_or_default()[..] {
        [whole] => vec![whole],
        [zone @ ..8, area @ ..256, point @ ..8] => vec![
            zone << 11 | area << 3 | point,
            zone << 16 | area << 8 | point,
        ],
        [network @ ..256, cluster @ ..256, member @ ..256] => {
            vec![network << 16 | cluster << 8 | member]
        }
        _ => Vec::new(),
    }
}

impl fmt::Display for Entry {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Prefix(prefix) => prefix.fmt(f),
            Self::Address(address) => address.fmt(f),
            Self::Endpoint(endpoint) => endpoint.fmt(f),
            Self::OriginHost(host) => write!(f, "origin-host:{host}"),
            Self::PointCode(code) => write!(f, "pc:{code}"),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_zone_is_left_out() {
        for (written, meant) in [
            ("fe80::1%lo0", "fe80::1"),
            ("[fe80::1%2]:5060", "[fe80::1]:5060"),
            ("fe80::%eth0.7/64", "fe80::/64"),
        ] {
            assert_eq!(Entry::parse(written)[0].to_string(), meant);
        }
        assert_eq!(Entry::parse("10.0.0.1%eth0"), []);
    }

    #[test]
    fn point_codes_are_read_in_their_usual_notations() {
        assert_eq!(point_codes("1004"), [1004]);
        assert_eq!(point_codes("0x3ec"), [1004]);
        assert_eq!(point_codes("0-125-4"), [1004, 0x7d04]);
        assert_eq!(point_codes("245.16.9"), [0xf5_1009]);
        assert!(point_codes("1-256-1").is_empty() && point_codes("1-2").is_empty());
    }
}
