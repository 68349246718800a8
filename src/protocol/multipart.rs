//! The parts of a body (RFC 2046 clause 5.1).

use memchr::{memchr_iter, memmem};
use smallvec::SmallVec;

use super::grammar::parameter;
use super::headers::Headers;
use super::scan::{cut, lossy};

const MAX_MULTIPART_DEPTH: usize = 4;

pub struct Part<'a> {
    /// With its parameters.
    pub content_type: &'a str,
    pub bytes: &'a [u8],
}

pub type Parts<'a> = SmallVec<[Part<'a>; 2]>;

impl Part<'_> {
    pub fn is(&self, media_type: &str) -> bool {
        let own = cut(self.content_type, *b";").0.trim_ascii_end();
        own == media_type || own.eq_ignore_ascii_case(media_type)
    }
}

/// What comes before and after the first empty line.
pub fn split(bytes: &[u8]) -> (&[u8], &[u8]) {
    let found = memchr_iter(b'\n', bytes).find_map(|end| {
        let rest = &bytes[end + 1..];
        Some((
            &bytes[..=end],
            rest.strip_prefix(b"\r\n").or(rest.strip_prefix(b"\n"))?,
        ))
    });
    found.unwrap_or((bytes, &[]))
}

pub fn parts<'a>(content_type: &'a str, bytes: &'a [u8]) -> Parts<'a> {
    let mut found = Parts::new();
    if !content_type.is_empty() {
        collect(
            Part {
                content_type,
                bytes,
            },
            0,
            &mut found,
        );
    }
    found
}

fn collect<'a>(whole: Part<'a>, depth: usize, found: &mut Parts<'a>) {
    let is_multipart =
        crate::protocol::uri::after_prefix(whole.content_type, "multipart/").is_some();
    let boundary = (is_multipart && depth < MAX_MULTIPART_DEPTH)
        .then(|| parameter(whole.content_type, "boundary"));
    let Some(boundary) = boundary.flatten() else {
        return found.extend((!whole.bytes.is_empty()).then_some(whole));
    };
    let delimiter = format!("--{boundary}");
    let at_line_start = |at: &usize| *at == 0 || whole.bytes[at - 1] == b'\n';
    let mut starts = memmem::find_iter(whole.bytes, &delimiter)
        .filter(at_line_start)
        .peekable();
    while let Some(start) = starts.next() {
        let (head, content) =
            split(&whole.bytes[start..starts.peek().copied().unwrap_or(whole.bytes.len())]);
        let mut headers = Headers::after_first_line(str::from_utf8(head).unwrap_or_default());
        if let Some(content_type) = headers.find_map(|header| header.value_if("Content-Type")) {
            let bytes = content.strip_suffix(b"\r\n").unwrap_or(content);
            collect(
                Part {
                    content_type,
                    bytes,
                },
                depth + 1,
                found,
            );
        }
    }
}

/// The text of each part of a media type.
pub fn texts<'a>(parts: &[Part<'a>], media_type: &str) -> Vec<std::borrow::Cow<'a, str>> {
    let own = parts.iter().filter(|part| part.is(media_type));
    own.map(|part| lossy(part.bytes)).collect()
}
