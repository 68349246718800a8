//! Reads an arrow's label. Its front names the message; later words name other things.

mod asides;
mod core;
mod http;
mod media;
mod names;
mod sip;
#[cfg(test)]
mod tests;
mod words;

pub use asides::{is_optional, result_code, says_optional};
pub use core::{System, carried, misspelt};
pub use http::path;
pub use media::{is_media, says_both_ways};
pub use sip::answers;
pub use words::{PIECE_ENDS, is_among, is_upper_case, last_word, words};

use crate::protocol::codes::{ANM, CON};
use crate::protocol::http::Operation;
use crate::protocol::{Method, Name, Protocol, StatusPattern};
use names::{HOMONYMS, UNMISTAKABLE, is_prose, long_name, short_name};
use sip::{reason_phrase, request_or_response, response};
use words::{
    NOT_REASONS, OTHER_CARRIERS, front, is_carrier, is_numbering, sequel, split_words, status,
};

/// These may follow a carrier, as in "SIP/TLS" and "SIP-I". By itself, "TCP ACK" is no SIP.
const CARRIER_DETAILS: &str = "over udp tcp tls sctp ws wss sdp i t c";
const QUALIFIERS: &str = "re de un initial emergency step reliable ansi itu 3gpp siprec optional";
/// Prose starts with these too, so a name after one needs its capitals.
const LEAD_INS: &str = "send sends forward forwards forwarded fwd relay relays relayed proxy proxied reply return \
    the new first second third party 1st 2nd 3rd final provisional incoming outgoing inbound outbound forked \
    authenticated unauthenticated protected unprotected mo mt orig term originating terminating terminate \
    ims request response status error reject";
const HTTP_WORDS: [&str; 8] = [
    "HTTP", "HTTPS", "GET", "POST", "PUT", "PATCH", "DELETE", "MSRP",
];

#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Reading {
    Named(Name),
    /// A response that names no method.
    Status(StatusPattern),
    /// An HTTP response, with what its label says of its request.
    HttpStatus(StatusPattern, Operation),
}

/// A request of a protocol that is answered with status codes as SIP is.
pub fn is_http(text: &str) -> bool {
    words(text).any(|word| HTTP_WORDS.contains(&word))
        && !words(text).take(4).any(|word| status(word).is_some())
}

/// A time of day such as "10:15:02.183" may end in what looks like a status.
fn without_time(label: &str) -> &str {
    let rest = label.trim_start_matches(|c: char| c.is_ascii_digit() || "[]:.".contains(c));
    let colons = label[..label.len() - rest.len()].matches(':').count();
    if colons >= 2 && rest.starts_with(' ') {
        rest
    } else {
        label
    }
}

/// The alternatives that a label names; none if it names nothing that is decoded.
pub fn read(label: &str) -> Vec<Reading> {
    let label = &without_time(front(label))
        .replace('（', "(")
        .replace('）', ")");
    alternatives(label)
        .unwrap_or_else(|| Vec::from_iter(read_one(label).or_else(|| read_aside(label))))
}

/// "180 or 183", "401/407" and "INVITE / MESSAGE", before any bracket.
fn alternatives(label: &str) -> Option<Vec<Reading>> {
    let names = label.lines().next()?.split('(').next()?;
    let mut choices: Vec<_> = names
        .split(" or ")
        .flat_map(|part| part.split(" OR "))
        .collect();
    if choices.len() == 1 {
        choices = names.split('/').collect();
        if let Some(requests) = rival_requests(&choices) {
            return Some(requests);
        }
        choices.retain(|part| words(part).take(3).any(|word| status(word).is_some()));
    }
    if choices.len() < 2 {
        return None;
    }
    choices.into_iter().map(read_one).collect()
}

/// The message that a label names, in the protocols that a flow has to ask for.
/// `system` is that of the arrow's ends, where they are nodes of a mobile network.
pub fn read_opt_in(label: &str, system: Option<System>) -> Option<Reading> {
    core::read(label, system)
        .map(Reading::Named)
        .or_else(|| http::read(label))
}

/// "INVITE / MESSAGE" is a choice. "AAR/AAA", "SUBSCRIBE/NOTIFY" and "REL/RLC" are exchanges drawn on one arrow.
fn rival_requests(parts: &[&str]) -> Option<Vec<Reading>> {
    if parts.len() < 2 {
        return None;
    }
    let request = |part: &&str| match read_one(part)? {
        Reading::Named(name) if !name.is_answer() => Some(name),
        _ => None,
    };
    let names: Vec<_> = parts.iter().map(request).collect::<Option<_>>()?;
    let (first, others) = names.split_first()?;
    let follows = |other: &Name| match (first, other) {
        (Name::Isup(ANM | CON), Name::Isup(ANM | CON)) => false,
        (Name::Isup(_), Name::Isup(_)) => true,
        (_, Name::SipRequest(method)) => {
            matches!(method, Method::Ack | Method::Prack | Method::Notify)
        }
        _ => false,
    };
    (!others.iter().any(follows)).then(|| names.iter().copied().map(Reading::Named).collect())
}

fn read_one(label: &str) -> Option<Reading> {
    let all: Vec<_> = split_words(label).collect();
    let mut carried = false;
    let start = all.iter().position(|word| {
        let carries = is_carrier(word.text) || carried && is_among(word.text, CARRIER_DETAILS);
        carried |= carries;
        !(carries
            || is_numbering(*word)
            || is_among(word.text, QUALIFIERS)
            || is_among(word.text, LEAD_INS))
    })?;
    let first = all[start];
    if let Some(status) = status(first.text) {
        let is_quantity = sequel(first.after).is_some_and(|next| is_among(next, NOT_REASONS));
        return (!is_quantity).then(|| response(status, first.after));
    }
    // "Re", "Initial" and "Request" may also be the start of a name.
    let tails = || (start.saturating_sub(1)..=start).map(|from| &all[from..]);
    let spelt_out = tails().find_map(|tail| long_name(tail, carried));
    let is_sip_request = Method::known(first.text).is_some()
        && all
            .get(start + 1)
            .is_some_and(|next| next.text.eq_ignore_ascii_case("request"));
    if let Some(name) = spelt_out.filter(|_| !is_sip_request) {
        return Some(Reading::Named(name));
    }
    if let Some((code, after)) = tails().find_map(reason_phrase) {
        let drawn = words(after).next().and_then(status);
        return Some(response(drawn.unwrap_or(StatusPattern::exact(code)), after));
    }
    let name = short_name(first)?;
    // "Send update" and "Sh-Update" are no UPDATE, and any request is a "SIP message".
    let needs_capitals = all[..start].last().is_some_and(|before| {
        is_among(before.text, LEAD_INS)
            || first.text == "message"
            || name.protocol() == Protocol::Sip && is_among(before.text, OTHER_CARRIERS)
    });
    let is_doubtful = needs_capitals && !is_upper_case(first.text) || !carried && is_prose(first);
    match name {
        _ if is_doubtful && !is_among(first.text, UNMISTAKABLE) => None,
        Name::SipRequest(method) => request_or_response(method, first.after),
        name => Some(Reading::Named(name)),
    }
}

/// "Install rule (Gx RAR)", "Hang up (BYE)": a description, with the message in brackets.
fn read_aside(label: &str) -> Option<Reading> {
    let mut parts = label.lines().next().filter(|_| !is_http(label))?.split('(');
    let description = parts.next()?;
    if http::read(description).is_some() {
        return None;
    }
    // An acronym or an identifier is some other protocol's, as in "RTCP packet (BYE)".
    let is_plain = !description.contains(['_', '/'])
        && split_words(description).all(|word| {
            is_numbering(word)
                || is_carrier(word.text)
                || !word.text[1..].contains(char::is_uppercase)
        });
    let described: Vec<_> = split_words(description)
        .skip_while(|word| is_numbering(*word))
        .collect();
    parts.find_map(|rest| {
        let aside = rest.split(')').next()?;
        let (first, reading) = (words(aside).next()?, read_one(aside)?);
        let is_named = match reading {
            _ if is_carrier(first) => true,
            Reading::Status(drawn) | Reading::Named(Name::SipResponse(drawn, _)) => {
                is_plain && status(first).is_some() && matches!(drawn.min, 180 | 183 | 200..)
            }
            Reading::HttpStatus(..) => false,
            Reading::Named(Name::SipRequest(_)) => {
                let method = aside.trim_start_matches("re-");
                is_plain && ["INVITE", "BYE", "PRACK"].contains(&method)
            }
            Reading::Named(name) => {
                let is_telling = is_among(first, UNMISTAKABLE)
                    || name.protocol() == Protocol::Diameter && !is_among(first, HOMONYMS)
                    || long_name(&described, true) == Some(name);
                is_telling && aside.split('-').next()?.trim() == name.to_string()
            }
        };
        is_named.then_some(reading)
    })
}
