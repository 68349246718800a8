//! The parts of a body (RFC 2046 clause 5.1).

use smallvec::SmallVec;

use super::grammar::parameter;
use super::headers::Headers;
use super::scan::{cut, line_starts, lossy};

const MAX_MULTIPART_DEPTH: usize = 4;

pub struct Part<'a> {
    /// With its parameters.
    pub content_type: &'a str,
    pub bytes: &'a [u8],
}

pub type Parts<'a> = SmallVec<[Part<'a>; 2]>;

impl Part<'_> {
    pub fn is(&self, media_type: &str) -> bool {
        let declared = cut(self.content_type, *b";").0.trim_ascii_end();
        declared == media_type || declared.eq_ignore_ascii_case(media_type)
    }
}

/// What comes before and after the first empty line.
pub fn split(bytes: &[u8]) -> (&[u8], &[u8]) {
    let found = line_starts(bytes).find_map(|start| {
        let rest = &bytes[start..];
        Some((
            &bytes[..start],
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
    let is_delimiter = |&start: &usize| {
        whole.bytes[start..]
            .strip_prefix(b"--")
            .is_some_and(|rest| rest.starts_with(boundary.as_bytes()))
    };
    let mut starts = [0]
        .into_iter()
        .chain(line_starts(whole.bytes))
        .filter(is_delimiter)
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
    let of_type = parts.iter().filter(|part| part.is(media_type));
    of_type.map(|part| lossy(part.bytes)).collect()
}
