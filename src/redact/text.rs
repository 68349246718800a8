//! Puts the stand-ins into text, and leaves its syntax alone.

use base64::Engine;
use base64::engine::general_purpose::URL_SAFE_NO_PAD;

use super::Redactor;
use super::spots::{Spot, is_among, spots};
use super::values::SEPARATORS;
use super::words::{self, Place};
use crate::protocol::{BLANK, Personal};
use crate::secret;

/// Headers that hold only a protocol's keywords and counts, and so nothing personal.
const KEYWORD_HEADERS: [&str; 22] = [
    "accept",
    "accept-contact",
    "allow",
    "allow-events",
    "c",
    "content-disposition",
    "content-encoding",
    "content-length",
    "content-type",
    "cseq",
    "expires",
    "k",
    "l",
    "priority",
    "privacy",
    "proxy-require",
    "rack",
    "require",
    "resource-priority",
    "rseq",
    "subscription-state",
    "supported",
];
/// The starts of other such lines: SDP, the boundaries of a body, and packet filters.
const PLAIN_LINES: [&str; 8] = ["v=", "c=", "t=", "m=", "b=", "a=", "--", "permit "];

/// The spots in some text that is known to be of this kind.
pub fn spots_in(kind: Personal, text: &[u8]) -> Vec<(Place, Spot)> {
    let mut found = spots(text);
    match kind {
        Personal::Text => {}
        Personal::Identity if !found.is_empty() => {}
        Personal::Identity => {
            let length = text.iter().take_while(|byte| **byte != b'@').count();
            found.extend([
                (0..length, Spot::Of(kind)),
                (length..text.len(), Spot::Domain),
            ]);
        }
        _ => found.push((0..text.len(), Spot::Of(kind))),
    }
    found
}

/// Whether the text may hold a signed token, since JSON in base64 starts with `eyJ`.
fn has_token(text: &[u8]) -> bool {
    memchr::memmem::find(text, b"eyJ").is_some()
}

/// Lets `edit` work on the JSON inside each signed token (RFC 7515), such as a PASSporT or a log event.
pub fn edit_tokens(text: &mut [u8], mut edit: impl FnMut(&mut [u8])) {
    if !has_token(text) {
        return;
    }
    let is_encoded = |byte: u8| byte.is_ascii_alphanumeric() || byte == b'-' || byte == b'_';
    let mut after_token = None;
    for run in words::runs(text, is_encoded).collect::<Vec<_>>() {
        let before = text[..run.start].trim_ascii_end();
        let name = (before.strip_suffix(b"\"").unwrap_or_default()).trim_ascii_end();
        if text[run.clone()].starts_with(b"eyJ")
            && let Ok(mut json) = URL_SAFE_NO_PAD.decode(&text[run.clone()])
        {
            edit(&mut json);
            text[run.clone()].copy_from_slice(URL_SAFE_NO_PAD.encode(json).as_bytes());
            after_token = Some(run.end + 1).filter(|_| text.get(run.end) == Some(&b'.'));
        } else if after_token == Some(run.start) || name.ends_with(b"\"signature\":") {
            // A signature would confirm a guess at what was signed.
            text[run].fill(b'A');
        }
    }
}

impl Redactor {
    pub(super) fn replace(&self, kind: Personal, text: &mut [u8]) {
        let original = text.to_vec();
        let mut is_spot = vec![false; text.len()];
        for (place, spot) in spots_in(kind, &original) {
            if !matches!(
                spot,
                Spot::Domain | Spot::Of(Personal::Host | Personal::Assigned)
            ) {
                is_spot[place].fill(true);
            }
        }
        let mut start = 0;
        for line in original.split_inclusive(|byte| *byte == b'\n') {
            let place = start..start + line.len();
            start = place.end;
            self.replace_in_line(line, &is_spot[place.clone()], &mut text[place]);
        }
        if has_token(&original) {
            // Replacing words in base64 would corrupt it, so each token is decoded from the original and redacted as
            // JSON.
            let mut tokens = original.clone();
            edit_tokens(&mut tokens, |json| self.replace(Personal::Text, json));
            for run in words::runs(&original, |byte| !b"\".;, \r\n".contains(&byte)) {
                if tokens[run.clone()] != original[run.clone()]
                    || original[run.clone()].starts_with(b"eyJ")
                {
                    text[run.clone()].copy_from_slice(&tokens[run]);
                }
            }
        }
        secret::places(&original).for_each(|place| text[place].fill(BLANK));
    }

    fn replace_in_line(&self, line: &[u8], is_spot: &[bool], out: &mut [u8]) {
        let is_in_name = |byte: &&u8| byte.is_ascii_alphanumeric() || **byte == b'-';
        let name = &line[..line.iter().take_while(is_in_name).count()];
        let header = Some(name).filter(|name| line[name.len()..].starts_with(b": "));
        let is_keyword_header = header.is_some_and(|name| is_among(name, &KEYWORD_HEADERS));
        let is_plain = is_keyword_header
            || PLAIN_LINES
                .iter()
                .any(|start| line.starts_with(start.as_bytes()))
                && !line.contains(&b'@')
                && !line.starts_with(b"a=ssrc");
        let addresses = words::addresses(line);
        let mut is_address = vec![false; line.len()];
        for (place, _) in addresses.iter().filter(|(place, _)| !is_spot[place.start]) {
            is_address[place.clone()].fill(true);
        }
        for place in words::words(line) {
            let Some(word) = self.values.word(&line[place.clone()]) else {
                continue;
            };
            let is_found_elsewhere = || {
                word.is_telling
                    && !is_plain
                    && !is_address[place.start]
                    && header.is_none_or(|name| place.start > name.len())
                    && is_value(line, &place, header)
            };
            if is_spot[place.start] || is_found_elsewhere() {
                for (byte, new) in out[place].iter_mut().zip(&word.stand_in) {
                    let is_upper = byte.is_ascii_uppercase();
                    *byte = if is_upper {
                        new.to_ascii_uppercase()
                    } else {
                        *new
                    };
                }
            }
        }
        if !is_keyword_header {
            // A number may have other digits beside it, or be in groups.
            for separators in [if is_plain { &[] } else { SEPARATORS }, &[]] {
                for mut places in words::numbers(line, separators) {
                    places.retain(|&at| !is_address[at]);
                    self.replace_number(line, &places, out);
                }
            }
        }
        for (place, address) in addresses {
            self.addresses
                .write(address, &line[place.clone()], &mut out[place]);
        }
    }

    pub(super) fn replace_number(&self, text: &[u8], places: &[usize], out: &mut [u8]) {
        let digits: Vec<_> = places.iter().map(|&at| text[at]).collect();
        for (start, stand_in) in self.values.endings_in(&digits) {
            for (&at, digit) in places[start..].iter().zip(stand_in) {
                out[at] = *digit;
            }
        }
    }
}

/// Whether a word outside any spot is data, as against the name of a field, a port or a timer.
fn is_value(line: &[u8], place: &Place, header: Option<&[u8]>) -> bool {
    let (before, word, after) = (
        &line[..place.start],
        &line[place.clone()],
        &line[place.end..],
    );
    if word.len() >= super::values::SHORTEST_NUMBER && word.iter().any(u8::is_ascii_digit) {
        return true;
    } else if !word.iter().all(u8::is_ascii_digit) {
        let is_tag = before.ends_with(b"<") && !after.starts_with(b"@") || before.ends_with(b"</");
        return !is_tag && !after.starts_with(b"=") && !after.starts_with(b"\":");
    }
    let is_free_text = header.is_some_and(|name| {
        is_among(name, &["subject", "s"]) || matches!(name, [b'X' | b'x' | b'P' | b'p', b'-', ..])
    });
    match (before.last(), after.first()) {
        (_, Some(b'@' | b'-' | b'_')) => true,
        (Some(b'-' | b'_'), _) | (Some(b'"'), Some(b'"')) | (Some(b'>'), Some(b'<')) => true,
        (Some(b':'), _) => false,
        _ => is_free_text || before == b"o=",
    }
}
