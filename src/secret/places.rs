//! Finds the secrets in text by the syntax around them: SIP and HTTP headers, URIs, SDP, JSON and XML.
//!
//! Every scan stops at the next character that could start another, so the work is linear in the text's length.

use std::ops::Range;

use super::names;

type Place = Range<usize>;

/// In order, and none empty. Each starts and ends beside an ASCII character or at an end of the text.
pub fn places(text: &[u8]) -> impl Iterator<Item = Place> {
    let (text, mut from) = (Text(text), 0);
    std::iter::from_fn(move || {
        loop {
            let at = from + memchr::memchr3(b'=', b':', b'<', text.0.get(from..)?)?;
            let found = match text.0[at] {
                b'=' => text.after_equals(at),
                b':' => text.uri_password(at).or_else(|| text.after_colon(at)),
                _ => text.element_content(at),
            };
            match found.filter(|place| !place.is_empty()) {
                Some(place) => {
                    from = place.end;
                    return Some(place);
                }
                None => from = at + 1,
            }
        }
    })
}

fn is_in_name(byte: u8) -> bool {
    byte.is_ascii_alphanumeric() || b"-_.".contains(&byte)
}

#[derive(Clone, Copy)]
struct Text<'a>(&'a [u8]);

impl<'a> Text<'a> {
    fn byte(self, at: usize) -> Option<u8> {
        self.0.get(at).copied()
    }

    fn run(self, start: usize, goes_on: impl Fn(u8) -> bool) -> Place {
        let rest = self.0.iter().skip(start);
        start..start + rest.take_while(|byte| goes_on(**byte)).count()
    }

    fn word(self, start: usize, stops: &[u8]) -> Place {
        self.run(start, |byte| {
            !byte.is_ascii_whitespace() && !stops.contains(&byte)
        })
    }

    /// What comes before the run that ends here, and the run.
    fn run_before(self, end: usize, goes_on: impl Fn(u8) -> bool) -> (&'a [u8], &'a [u8]) {
        let front = &self.0[..end];
        let length = front.iter().rev().take_while(|byte| goes_on(**byte));
        front.split_at(end - length.count())
    }

    /// A line break counts as a space where the next line is indented (RFC 3261 clause 7.3.1).
    fn ends_line(self, at: usize) -> bool {
        match self.0[at.min(self.0.len())..] {
            [b'\r', b'\n', b' ' | b'\t', ..] | [b'\n', b' ' | b'\t', ..] => false,
            [] | [b'\r' | b'\n', ..] => true,
            _ => false,
        }
    }

    fn skip_spaces(self, start: usize) -> usize {
        let is_past = |&at: &usize| self.ends_line(at) || !self.0[at].is_ascii_whitespace();
        (start..).find(is_past).unwrap_or(start)
    }

    fn rest_of_line(self, start: usize) -> Place {
        let start = self.skip_spaces(start);
        start..(start..).find(|&at| self.ends_line(at)).unwrap_or(start)
    }

    /// The inside of a quoted string, if one starts here. JSON within a JSON string has a backslash before each quote.
    fn quoted(self, opening: usize) -> Option<Place> {
        match self.0.get(opening..)? {
            [b'\\', b'"', ..] => {
                let inside = self.run(opening + 2, |byte| byte != b'"');
                Some(inside.start..inside.end - usize::from(self.0[inside.end - 1] == b'\\'))
            }
            [quote @ (b'"' | b'\''), ..] => {
                let mut end = opening + 1;
                while !self.ends_line(end) && self.0[end] != *quote {
                    end += 1 + usize::from(self.0[end] == b'\\');
                }
                Some(opening + 1..end.min(self.0.len()))
            }
            _ => None,
        }
    }

    fn after_equals(self, at: usize) -> Option<Place> {
        let (before, name) = self.run_before(self.0[..at].trim_ascii_end().len(), is_in_name);
        if before.ends_with(b"?") || before.ends_with(b"&") || before.ends_with(b"&amp;") {
            return names::is_in_query(name).then(|| self.word(at + 1, b"&#\"<>"));
        }
        let start = names::is_parameter(name).then(|| self.skip_spaces(at + 1))?;
        (self.quoted(start)).or_else(|| Some(self.word(start, b"&,;\"<>")))
    }

    /// RFC 3261 clause 19.1.1 and RFC 3986 clause 3.2.1.
    fn uri_password(self, at: usize) -> Option<Place> {
        let is_in_user = |byte: u8| !byte.is_ascii_whitespace() && !b":@<>\"".contains(&byte);
        let (before, user) = self.run_before(at, is_in_user);
        let scheme = before.strip_suffix(b":")?;
        let password = match user.strip_prefix(b"//") {
            Some(user) if !user.contains(&b'/') => self.word(at + 1, b"@/?\"<>"),
            None if names::ends_with(scheme, "sip") || names::ends_with(scheme, "sips") => {
                self.word(at + 1, b"@:;/?\"<>")
            }
            _ => return None,
        };
        (self.byte(password.end) == Some(b'@')).then_some(password)
    }

    fn after_colon(self, at: usize) -> Option<Place> {
        let front = self.0[..at].trim_ascii_end();
        if let Some(front) = front.strip_suffix(b"\"") {
            let end = front.strip_suffix(b"\\").unwrap_or(front).len();
            let (_, name) = self.run_before(end, is_in_name);
            return names::is_member(name).then(|| self.json_value(at + 1))?;
        }
        let (before, name) = self.run_before(front.len(), is_in_name);
        let is = |listed: &str| name.eq_ignore_ascii_case(listed.as_bytes());
        match () {
            // SRTP master keys (RFC 4568 clause 6.1).
            () if is("inline") => Some(self.word(at + 1, b"|;\\\"<")),
            // RFC 8866 clause 5.12.
            () if before.ends_with(b"k=") && (is("clear") || is("base64") || is("uri")) => {
                Some(self.word(at + 1, b"\\\"<"))
            }
            // RFC 4567 clause 3.1.
            () if is("key-mgmt") => Some(self.rest_of_line(self.word(at + 1, b":").end)),
            // In a URI, such a word is a user, a host or a segment.
            () if before.last().is_some_and(|byte| b":/@".contains(byte)) => None,
            () if names::ends_with(name, "authorization") => self.credentials(at + 1),
            () => names::is_header(name).then(|| self.rest_of_line(at + 1)),
        }
    }

    /// All but the name of the scheme (RFC 9110 clause 11.4). Digest has parameters, of which only some are secret.
    fn credentials(self, start: usize) -> Option<Place> {
        let scheme = self.run(self.skip_spaces(start), is_in_name);
        let rest = self.skip_spaces(scheme.end);
        match () {
            () if self.0[scheme.clone()].eq_ignore_ascii_case(b"Digest") => None,
            () if rest > scheme.end && !self.ends_line(rest) => Some(self.rest_of_line(rest)),
            () => Some(self.rest_of_line(start)),
        }
    }

    /// The members of an object are found by their own names.
    fn json_value(self, start: usize) -> Option<Place> {
        let start = self.run(start, |byte| byte.is_ascii_whitespace()).end;
        self.quoted(start).or_else(|| match self.byte(start)? {
            b'[' => Some(self.run(start + 1, |byte| byte != b']')),
            _ => Some(self.run(start, |byte| byte.is_ascii_digit())),
        })
    }

    fn element_content(self, at: usize) -> Option<Place> {
        let tag = self.run(at + 1, |byte| is_in_name(byte) || byte == b':');
        let name = self.0[tag.clone()].rsplit(|byte| *byte == b':').next()?;
        let is_text = |byte| byte != b'<' && byte != b'>';
        let closing = names::is_member(name).then(|| self.run(tag.end, is_text).end)?;
        let content = self.run(closing + 1, |byte| byte != b'<');
        let is_whole = self.byte(closing) == Some(b'>')
            && self.0[closing - 1] != b'/'
            && self.0.get(content.end..)?.starts_with(b"</");
        is_whole.then_some(content)
    }
}
