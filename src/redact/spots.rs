//! Finds the values that identify a subscriber by the syntax around them: URIs, headers, parameters, JSON and XML.
//!
//! Every scan is short or stops where another could start, so the work is linear in the text's length.

use std::sync::LazyLock;

use rustc_hash::FxHashMap;

use super::words::{Place, runs};
use crate::protocol::Personal;

/// The longest user, name or tag that is looked for.
const LONGEST: usize = 256;

/// The schemes of URIs that have a user and a host.
const SCHEMES: [&str; 6] = ["sip", "sips", "mailto", "pres", "im", "acct"];
/// The headers whose URIs name nodes, and not subscribers.
const ROUTES: [&str; 4] = ["route", "record-route", "path", "service-route"];
/// How the lines start in which a node says in its own words why it refuses, perhaps with the number that it looked up.
const EXPLANATIONS: [&str; 3] = ["sip/2.0 ", "reason:", "warning:"];
/// Fewer digits in such a line are a code.
const MIN_DIGITS: usize = 7;
/// The names of fields that hold an identity. In these lists, case, hyphens, underscores and a closing `s` are ignored.
const IDENTITIES: &str = "ani calleenumber callednumber callerid callernumber callername callingnumber cli display \
    displayname displaytext email gpsi impi impu phonenumber privateid suci supi tn username \
    subscriptioniddata calledpartynumber callingpartynumber chargenumber connectednumber genericnumber \
    originalcallednumber redirectingnumber redirectionnumber";
const DETAILS: &str = "bssid cellglobalid cgi3gpp ci3gpp2 ci3gpp2femto coordinate dsllocation ecgi ethlocation \
    fiberlocation geodeticinformation geographicalinformation gstnlocation iwlannodeid lac lat latitude \
    locationareaid locationnumber lon longitude mac macaddr macaddres ncgi po poslist routingareaid sac \
    serviceareaid ssid tac trackingareaid utransai3gpp";
/// All the text inside these XML elements is about a person or a place (RFC 5139, RFC 6351).
const CONTAINERS: [&str; 3] = ["civicaddress", "vcard", "civic"];

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Spot {
    Of(Personal),
    /// The user of a route, which is a subscriber only if it is found elsewhere too.
    RouteUser,
    /// The host in a subscriber's URI.
    Domain,
}

struct Scan<'a> {
    text: &'a [u8],
    found: Vec<(Place, Spot)>,
    /// The current line is one of the [`ROUTES`].
    is_route: bool,
    /// It is one of the [`EXPLANATIONS`].
    is_explanation: bool,
    /// How many of the [`CONTAINERS`] are open.
    depth: usize,
    /// The text is about one subscriber's session, so an address under a general name is the handset's.
    has_supi: bool,
}

fn is_in_name(byte: u8) -> bool {
    byte.is_ascii_alphanumeric() || byte == b'-' || byte == b'_'
}

pub fn is_among(name: &[u8], names: &[&str]) -> bool {
    (names.iter()).any(|listed| name.eq_ignore_ascii_case(listed.as_bytes()))
}

pub fn spots(text: &[u8]) -> Vec<(Place, Spot)> {
    let mut scan = Scan {
        text,
        found: Vec::new(),
        is_route: false,
        is_explanation: false,
        depth: 0,
        has_supi: memchr::memmem::find(text, b"\"supi\"").is_some(),
    };
    runs(text, is_in_name).for_each(|name| scan.after(name));
    scan.found
}

impl Scan<'_> {
    fn until(&self, start: usize, stops: &[u8]) -> Place {
        let rest = self.text.iter().skip(start).take(16 * LONGEST);
        let start = start.min(self.text.len());
        start..start + rest.take_while(|byte| !stops.contains(byte)).count()
    }

    fn skip(&self, start: usize, bytes: &[u8]) -> usize {
        let rest = self.text.iter().skip(start).take(LONGEST);
        start + rest.take_while(|byte| bytes.contains(byte)).count()
    }

    fn add(&mut self, place: Place, kind: Personal) {
        self.found.push((place, Spot::Of(kind)));
    }

    fn after(&mut self, name: Place) {
        let (before, word, rest) = (
            &self.text[..name.start],
            &self.text[name.clone()],
            &self.text[name.end..],
        );
        let starts_line = before.last().is_none_or(|byte| *byte == b'\n');
        if starts_line {
            self.is_route = is_among(word, &ROUTES);
            self.is_explanation = EXPLANATIONS.iter().any(|start| {
                let line = &self.text[name.start..];
                line.get(..start.len())
                    .is_some_and(|head| head.eq_ignore_ascii_case(start.as_bytes()))
            });
        }
        if self.is_explanation && word.len() >= MIN_DIGITS && word.iter().all(u8::is_ascii_digit) {
            self.add(name.clone(), Personal::Identity);
        }
        self.prefixed(name.clone());
        let colon = [&b":"[..], b"%3A", b"%3a"]
            .into_iter()
            .find(|colon| rest.starts_with(colon));
        if let Some(colon) = colon
            && self.uri(name.clone(), name.end + colon.len())
        {
            return;
        }
        if !rest.starts_with(b":") && self.element(name.clone()) {
            return;
        }
        let quote = self.skip(name.end, b"\\\"");
        let start = match rest.first() {
            _ if self.text.get(self.skip(name.end, b" ")) == Some(&b'=') => {
                self.skip(name.end, b" ") + 1
            }
            Some(b':') if starts_line => name.end + 1,
            _ if quote > name.end && self.text.get(self.skip(quote, b" ")) == Some(&b':') => {
                self.skip(quote, b" ") + 1
            }
            _ => return,
        };
        if let Some(kind) = self.kind_of(word) {
            let start = self.skip(start, b" \t\\");
            let value = match self.text.get(start) {
                Some(b'"') => self.until(start + 1, b"\"\r\n"),
                Some(b'\'') => self.until(start + 1, b"'\r\n"),
                Some(b'[') => self.until(start + 1, b"]{"),
                Some(b'{' | b'<') => return,
                _ if starts_line => self.until(start, b";\r\n"),
                _ => self.until(start, b";,&>\"} \t\r\n"),
            };
            self.value(value, kind);
        }
    }

    fn value(&mut self, place: Place, kind: Personal) {
        let value = &self.text[place.clone()];
        match kind {
            // A URI is found by its scheme.
            Personal::Identity if value.contains(&b':') => {}
            Personal::Identity => {
                let length = value.iter().take_while(|byte| **byte != b'@').count();
                self.add(place.start..place.start + length, kind)
            }
            _ => self.add(place, kind),
        }
    }

    fn kind_of(&self, name: &[u8]) -> Option<Personal> {
        let letters = name.iter().filter(|byte| byte.is_ascii_alphanumeric());
        let whole: String = letters.map(|byte| char::from(*byte | 0x20)).collect();
        let name = whole.strip_suffix('s').unwrap_or(&whole);
        static LISTED: LazyLock<FxHashMap<&str, Personal>> = LazyLock::new(|| {
            let of = |list: &'static str, kind| list.split(' ').map(move |name| (name, kind));
            (of(IDENTITIES, Personal::Identity).chain(of(DETAILS, Personal::Detail))).collect()
        });
        Some(match () {
            () if let Some(kind) = LISTED.get(name.strip_prefix('x').unwrap_or(name)) => *kind,
            () if name.ends_with("imei") || name.ends_with("imeisv") || name == "pei" => {
                Personal::Imei
            }
            () if name.ends_with("imsi") || name.ends_with("msisdn") => Personal::Identity,
            () if name.contains("cellid") => Personal::Detail,
            () if name.starts_with("ueip") && !name.ends_with("type")
                || name == "framedipaddres"
                || self.has_supi && ["ipv4addres", "ipv6addressprefix"].contains(&name) =>
            {
                Personal::Assigned
            }
            () => return None,
        })
    }

    /// The identities of the 5G core (3GPP TS 29.571 clause 5.3.2).
    fn prefixed(&mut self, name: Place) {
        let Some(length) = self.text[name.clone()]
            .iter()
            .position(|&byte| byte == b'-')
        else {
            return;
        };
        let (prefix, value) = (
            name.start..name.start + length,
            name.start + length + 1..name.end,
        );
        match &self.text[prefix] {
            _ if !self.text.get(value.start).is_some_and(u8::is_ascii_digit) => {}
            b"imsi" | b"msisdn" | b"suci" => self.add(value, Personal::Identity),
            b"imei" | b"imeisv" => self.add(value, Personal::Imei),
            _ => {}
        }
    }

    /// Returns whether the word is the scheme or the namespace of a URI, whose rest is at `start`.
    fn uri(&mut self, scheme: Place, start: usize) -> bool {
        let word = &self.text[scheme.clone()];
        let is_in_urn = self.text[..scheme.start].ends_with(b":");
        let opaque = || self.until(start, b";>\"',&?<\\ \t\r\n");
        match () {
            () if is_in_urn && is_among(word, &["imei"]) => self.add(opaque(), Personal::Imei),
            () if is_in_urn && is_among(word, &["uuid", "meid"]) || is_among(word, &["geo"]) => {
                self.add(self.until(start, b";>\"'&?<\\ \t\r\n"), Personal::Detail)
            }
            () if is_among(word, &["tel"]) => {
                self.add(opaque(), Personal::Identity);
                self.display_name(scheme.start);
            }
            () if is_among(word, &SCHEMES) => {
                self.user_and_host(start);
                self.display_name(scheme.start);
            }
            () => return false,
        }
        true
    }

    fn user_and_host(&mut self, start: usize) {
        let whole = self.until(start, b"@<>\", \t\r\n");
        let escaped = memchr::memmem::find(&self.text[whole.clone()], b"%40");
        let host = match (self.text.get(whole.end), escaped) {
            (Some(b'@'), _) => Some((whole.end, whole.end + 1)),
            (_, Some(at)) => Some((start + at, start + at + 3)),
            _ => None,
        };
        let name = |start| self.until(start, b":;?%<>\"', \t\r\n");
        let Some((end, host)) = host else {
            return self.add(name(start), Personal::Host);
        };
        let (user, host) = (start..self.until(start, b";:").end.min(end), name(host));
        self.found.extend(match self.is_route {
            true => [(user, Spot::RouteUser), (host, Spot::Of(Personal::Host))],
            false => [(user, Spot::Of(Personal::Identity)), (host, Spot::Domain)],
        });
    }

    /// What stands before the bracket of the URI that starts here.
    fn display_name(&mut self, uri: usize) {
        let floor = uri.saturating_sub(LONGEST);
        let Some(front) = self.text[floor..uri].strip_suffix(b"<") else {
            return;
        };
        let front = front.trim_ascii_end();
        let (name, openings): (_, &[u8]) = match front.strip_suffix(b"\"") {
            Some(name) => (name, b"\""),
            None => (front, b":,\""),
        };
        let is_bound = |byte: &u8| openings.contains(byte) || b"<>=\n".contains(byte);
        let opening = name.iter().rposition(is_bound);
        if opening.map_or(floor == 0, |at| openings.contains(&name[at])) && !self.is_route {
            let start = opening.map_or(0, |at| at + 1);
            self.add(floor + start..floor + name.len(), Personal::Identity);
        }
    }

    /// Returns whether the word is the name in an XML tag.
    fn element(&mut self, name: Place) -> bool {
        let mut before = &self.text[..name.start];
        if let Some(front) = before.strip_suffix(b":") {
            let prefix = front.iter().rev().take_while(|byte| is_in_name(**byte));
            before = &front[..front.len() - prefix.count()];
        }
        let word = &self.text[name.clone()];
        let is_container = is_among(word, &CONTAINERS);
        if before.ends_with(b"</") {
            self.depth = self.depth.saturating_sub(is_container.into());
            return true;
        } else if !before.ends_with(b"<") {
            return false;
        }
        let end = self.until(name.end, b"<>").end;
        if self.text.get(end) == Some(&b'>') && self.text[end - 1] != b'/' {
            self.depth += usize::from(is_container);
            let is_inside = self.depth > 0 && !is_among(word, &["country", "uri", "language-tag"]);
            if let Some(kind) = self.kind_of(word).or(is_inside.then_some(Personal::Detail)) {
                self.value(self.until(end + 1, b"<"), kind);
            }
        }
        true
    }
}
