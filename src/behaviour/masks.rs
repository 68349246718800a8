//! Takes out of a value what is the call's own: addresses, subscribers, and whatever looks drawn at random.

use std::net::{IpAddr, Ipv4Addr, Ipv6Addr};

use super::nodes::Cast;
use crate::protocol::uri;
use crate::trace::{Part, Trace};

const ID: &str = "{id}";
pub const HOST: &str = "{host}";
const CALLER: &str = "{caller}";
const CALLEE: &str = "{callee}";
pub const USER: &str = "{user}";
/// These stand for the values of a field that has too many: as received, and where another was sent.
pub const VARIES: &str = "{various}";
pub const VARIES_TOO: &str = "{various others}";

/// A shorter number may be a setting. One this long is a subscriber's, a time or a counter.
const LONG_NUMBER: usize = 7;
const LONG_WORD: usize = 8;
/// How often a word must change between digits and letters, or to upper case, to look random.
const MANY_TURNS: usize = 4;
const SHORTEST_USER: usize = 3;
const MAX_USERS: usize = 16;

#[derive(Default)]
pub struct Masks<'a> {
    /// An address of one of the ends says that topology or media is exposed, so it has a mask of its own.
    ends: Vec<(IpAddr, &'static str)>,
    users: Vec<&'a str>,
}

fn is_delimiter(c: char) -> bool {
    matches!(
        c,
        ';' | ','
            | '='
            | ':'
            | '<'
            | '>'
            | '"'
            | '\''
            | '@'
            | '('
            | ')'
            | '['
            | ']'
            | '/'
            | '?'
            | '&'
            | '~'
            | '|'
    ) || c.is_whitespace()
}

fn word_at(text: &str) -> &str {
    &text[..text.find(is_delimiter).unwrap_or(text.len())]
}

/// The length of the IP address that a text starts with.
fn address_at(text: &str) -> Option<usize> {
    let is_of_address = |c: char| c.is_ascii_hexdigit() || c == ':' || c == '.';
    let run = &text[..text.find(|c| !is_of_address(c)).unwrap_or(text.len())];
    match () {
        () if run.len() <= "::".len() => None,
        () if run.parse::<Ipv6Addr>().is_ok() => Some(run.len()),
        () => Some(word_at(text))
            .filter(|word| word.parse::<Ipv4Addr>().is_ok())
            .map(str::len),
    }
}

/// A port, a prefix length or the rest of a time goes with what it follows.
fn after_numbers<'t>(mut text: &'t str, joints: &[char]) -> &'t str {
    while let Some(rest) = text.strip_prefix(joints)
        && rest.starts_with(|c: char| c.is_ascii_digit())
    {
        text = &rest[word_at(rest).len()..];
    }
    text
}

pub fn is_identifier(word: &str) -> bool {
    if word.len() < LONG_NUMBER {
        return false;
    }
    let bytes = word.as_bytes();
    let pairs = || bytes.iter().zip(&bytes[1..]);
    let turns = pairs().filter(|(one, next)| {
        one.is_ascii_digit() && next.is_ascii_alphabetic()
            || one.is_ascii_alphabetic() && next.is_ascii_digit()
            || one.is_ascii_lowercase() && next.is_ascii_uppercase()
    });
    let digits = word.strip_prefix("0x").unwrap_or(word);
    let is_hexadecimal = digits.len() >= LONG_WORD
        && (digits.bytes()).all(|byte| byte.is_ascii_hexdigit() || b"-TZ".contains(&byte))
        && digits.bytes().any(|byte| byte.is_ascii_digit());
    let mut numbers = word.split(|c: char| !c.is_ascii_digit());
    numbers.any(|number| number.len() >= LONG_NUMBER)
        || is_hexadecimal
        || word.len() >= LONG_WORD && turns.count() >= MANY_TURNS
}

/// Whether two masked values are the same. A random word may by chance not look it, and so escape its mask.
pub fn are_alike(one: &str, other: &str) -> bool {
    let is_mixed = |word: &str| {
        let has = |test: fn(&u8) -> bool| word.as_bytes()[1..].iter().any(test);
        word.len() >= LONG_WORD
            && has(u8::is_ascii_lowercase)
            && (has(u8::is_ascii_digit) || has(u8::is_ascii_uppercase))
    };
    let are_alike = |(one, other): (&str, &str)| {
        let same = one
            .bytes()
            .zip(other.bytes())
            .filter(|pair| pair.0 == pair.1);
        one == other
            || one == ID && other.len() >= LONG_NUMBER - 1
            || other == ID && one.len() >= LONG_NUMBER - 1
            || one.len() == other.len()
                && is_mixed(one)
                && is_mixed(other)
                && 3 * same.count() < one.len()
    };
    let words = |text| str::split(text, is_delimiter);
    one == other
        || words(one).count() == words(other).count()
            && (one.matches(is_delimiter)).eq(other.matches(is_delimiter))
            && words(one).zip(words(other)).all(are_alike)
}

/// Whether two masked values differ only in whose address they have, or in the form of a subscriber's name.
pub fn are_alike_but_for_owners(one: &str, other: &str) -> bool {
    let [one, other] = [one, other].map(|text| {
        text.replace(CALLER, HOST)
            .replace(CALLEE, HOST)
            .replace("+{", "{")
    });
    are_alike(&one, &other)
}

impl<'a> Masks<'a> {
    pub fn of(trace: &'a Trace, cast: &Cast) -> Self {
        let mut masks = Self::default();
        let is_shared = |host: IpAddr, part: Option<Part>| {
            let mut others = cast.parties.iter().filter(|&&other| {
                cast.end(other) != part && trace.outline.party(other).protocol.carries_calls()
            });
            others.any(|&other| {
                trace
                    .timeline
                    .hosts_of(other)
                    .any(|address| address == host)
            })
        };
        for &party in &cast.parties {
            let mask = match cast.end(party) {
                Some(Part::Callee) => CALLEE,
                Some(_) => CALLER,
                None => continue,
            };
            let hosts = trace.timeline.hosts_of(party);
            let private_hosts = hosts.filter(|&host| !is_shared(host, cast.end(party)));
            masks.ends.extend(private_hosts.map(|host| (host, mask)));
        }
        for (_, _, sip) in trace.sip_events().filter(|(_, event, _)| event.opens) {
            for user in [sip.from(), sip.to()].into_iter().filter_map(uri::user) {
                let user = user.trim_start_matches('+');
                if user.len() >= SHORTEST_USER
                    && masks.users.len() < MAX_USERS
                    && !masks.users.contains(&user)
                    && !user.eq_ignore_ascii_case("anonymous")
                {
                    masks.users.push(user);
                }
            }
        }
        masks
    }

    pub fn host(&self, address: Option<IpAddr>) -> &'static str {
        let end = self.ends.iter().find(|(known, _)| Some(*known) == address);
        end.map_or(HOST, |(_, mask)| mask)
    }

    pub fn text(&self, text: &str) -> String {
        let (mut masked, mut rest) = (String::with_capacity(text.len()), text.trim());
        while let Some(first) = rest.chars().next() {
            let inside = rest.strip_prefix('[').unwrap_or(rest);
            let word = word_at(rest);
            let after = &rest[word.len()..];
            if let Some(length) = address_at(inside) {
                masked.push_str(HOST);
                let after = inside[length..].trim_start_matches(']');
                rest = after_numbers(after, &[':', '~', '/', ' ']);
            } else if first.is_whitespace() {
                masked.push(' ');
                rest = rest.trim_start();
            } else if word.is_empty() {
                masked.push(first);
                rest = &rest[first.len_utf8()..];
            } else if let Some(mask) = self.mask(&masked, word, after) {
                masked.push_str(mask);
                rest = after_numbers(after, &[':']);
            } else {
                masked.push_str(word);
                rest = after;
            }
        }
        masked
    }

    fn mask(&self, before: &str, word: &str, after: &str) -> Option<&'static str> {
        let is_user = || self.users.contains(&word.trim_start_matches('+'));
        match () {
            () if before.ends_with('@') || before.ends_with("://") => Some(HOST),
            () if after.starts_with('@') || before.ends_with("tel:") => Some(USER),
            () if before.ends_with("sip:") => Some(HOST),
            // Which number is the caller's may show only in SIP, so a long one has one mask wherever it is.
            () if is_identifier(word) => Some(ID),
            () if is_user() => Some(ID),
            () => None,
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn what_is_the_calls_own_is_masked_and_settings_are_not() {
        let masks = Masks {
            ends: Vec::new(),
            users: vec!["1001"],
        };
        for (text, masked) in [
            (
                "from 10.0.0.1 4000 to 2001:db8::1 5000",
                "from {host} to {host}",
            ),
            (
                "http://[::1]:80/x/7c9e6679-7425-40de-944b-e07fc1f90ae7",
                "http://{host}/x/{id}",
            ),
            (
                "at 2030-01-31T09:00:07.5Z by ann@example.org",
                "at {id} by {user}@{host}",
            ),
            ("ext=1001;q=1002", "ext={id};q=1002"),
            (
                "AES_CM_128_HMAC_SHA1_80 3GPP-E-UTRAN-FDD",
                "AES_CM_128_HMAC_SHA1_80 3GPP-E-UTRAN-FDD",
            ),
            (
                "kamailio (5.6.3 (x86_64/linux))",
                "kamailio (5.6.3 (x86_64/linux))",
            ),
        ] {
            assert_eq!(masks.text(text), masked);
        }
    }

    #[test]
    fn a_random_word_that_escapes_its_mask_is_still_no_change() {
        assert!(are_alike("x={id}", "x=qwertzui"));
        assert!(are_alike("x=qwerTzui", "x=asdfghJk"));
        assert!(!are_alike("x=sendonly", "x=inactive"));
        assert!(!are_alike("x={id}", "x=1"));
    }
}
