//! The header lines of SIP and HTTP (RFC 3261 clause 7.3, RFC 9112 clause 5).

use std::borrow::Cow;

use super::grammar::{items, pieces, unescaped_parameter, unfolded};
use super::scan::{LineStarts, line_starts};

/// RFC 3261 clause 7.3.3 and the IANA registry of SIP header fields.
const COMPACT: [(&str, &str); 20] = [
    ("v", "Via"),
    ("f", "From"),
    ("t", "To"),
    ("i", "Call-ID"),
    ("c", "Content-Type"),
    ("l", "Content-Length"),
    ("m", "Contact"),
    ("e", "Content-Encoding"),
    ("s", "Subject"),
    ("k", "Supported"),
    ("o", "Event"),
    ("u", "Allow-Events"),
    ("r", "Refer-To"),
    ("b", "Referred-By"),
    ("x", "Session-Expires"),
    ("a", "Accept-Contact"),
    ("j", "Reject-Contact"),
    ("y", "Identity"),
    ("n", "Identity-Info"),
    ("d", "Request-Disposition"),
];

fn long_form(name: &str) -> &str {
    if name.len() != 1 {
        return name;
    }
    COMPACT
        .iter()
        .find(|(short, _)| short.eq_ignore_ascii_case(name))
        .map_or(name, |(_, long)| long)
}

#[inline]
pub fn is_named(written: &str, name: &str) -> bool {
    written == name || long_form(written).eq_ignore_ascii_case(long_form(name))
}

/// One header, with any continuation lines. Its name and value are cut out only when asked for.
#[derive(Clone, Copy)]
pub struct Header<'a>(&'a str);

impl<'a> Header<'a> {
    /// The first letter of its name, in lower case.
    #[inline]
    pub fn initial(self) -> u8 {
        self.0.as_bytes()[0] | 0x20
    }

    /// Its value, if it has this name or the compact form of it.
    #[inline(always)]
    pub fn value_if(self, name: &str) -> Option<&'a str> {
        let bytes = self.0.as_bytes();
        let has = |name: &str| {
            bytes.get(..name.len()).is_some_and(|start| {
                start == name.as_bytes() || start.eq_ignore_ascii_case(name.as_bytes())
            })
        };
        match bytes.get(name.len()) {
            Some(b':') if has(name) => Some(self.0[name.len() + 1..].trim_ascii()),
            Some(b' ' | b'\t') if has(name) => self.0[name.len()..]
                .trim_ascii_start()
                .strip_prefix(':')
                .map(str::trim_ascii),
            _ if name.len() == 1 || matches!(bytes.get(1), Some(b':' | b' ' | b'\t')) => {
                self.compact_value_if(name)
            }
            _ => None,
        }
    }

    pub fn line(self) -> &'a str {
        self.0
    }

    pub fn name_and_value(self) -> Option<(&'a str, &'a str)> {
        let (name, value) = self.0.split_once(':')?;
        Some((long_form(name.trim_ascii_end()), value.trim_ascii()))
    }

    #[cold]
    fn compact_value_if(self, name: &str) -> Option<&'a str> {
        let (written, value) = self.0.split_once(':')?;
        is_named(written.trim_ascii_end(), name).then(|| value.trim_ascii())
    }
}

/// The headers up to the empty line.
pub struct Headers<'a> {
    text: &'a str,
    /// Of the next line, and of those after it.
    start: usize,
    later: LineStarts<'a>,
}

impl<'a> Headers<'a> {
    #[inline(always)]
    pub fn after_first_line(text: &'a str) -> Self {
        let mut later = line_starts(text.as_bytes());
        Self {
            text,
            start: later.next().unwrap_or(text.len()),
            later,
        }
    }

    /// Once the headers are used up, the body.
    #[inline]
    pub fn body(mut self) -> &'a str {
        &self.text[self.later.next().unwrap_or(self.text.len())..]
    }
}

impl<'a> Iterator for Headers<'a> {
    type Item = Header<'a>;

    #[inline(always)]
    fn next(&mut self) -> Option<Header<'a>> {
        let (bytes, start) = (self.text.as_bytes(), self.start);
        if matches!(bytes.get(start), None | Some(b'\r' | b'\n')) {
            return None;
        }
        loop {
            self.start = self.later.next().unwrap_or(bytes.len());
            if !matches!(bytes.get(self.start), Some(b' ' | b'\t')) {
                return Some(Header(&self.text[start..self.start]));
            }
        }
    }
}

/// What a check sees of a header, or of one of its parameters. A header counts whole, and as each member of its list.
pub fn values<'a>(
    all: impl Iterator<Item = Header<'a>>,
    name: &str,
    parameter: Option<&str>,
) -> Vec<Cow<'a, str>> {
    let lines = all.filter_map(|header| header.value_if(name));
    if let Some(wanted) = parameter {
        return lines
            .flat_map(items)
            .filter_map(|member| unescaped_parameter(member, wanted))
            .collect();
    }
    // RFC 3323 clause 4.2: semicolons part the values of Privacy.
    let is_privacy = is_named(name, "Privacy");
    let with_members = |whole: &'a str| {
        let members = items(whole).flat_map(move |item| {
            let alone = (!is_privacy).then_some(item);
            pieces(item).take_while(move |_| is_privacy).chain(alone)
        });
        [whole]
            .into_iter()
            .chain(members.filter(move |member| member.len() < whole.len()))
    };
    lines.flat_map(with_members).map(unfolded).collect()
}
