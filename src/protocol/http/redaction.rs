//! An HTTP message without its subscribers.

use super::{Http, encoding, lossy_text};
use crate::capture::Wire;
use crate::protocol::redaction::{self, Editor, Personal};

impl Http {
    pub(in crate::protocol) fn redacted(&self, editor: &mut dyn Editor) -> Self {
        let head = redaction::edited(editor, Personal::Text, self.head.as_bytes());
        let content_type = self.header("Content-Type").unwrap_or_default();
        Self {
            head: lossy_text(head),
            body: redaction::body(editor, Wire::Http, content_type, self.content()),
            inflated: None.into(),
            exchange: self.exchange,
        }
    }

    /// With the name of Wireshark's dissector. On HTTP/2 each exchange has a stream of its own.
    pub(in crate::protocol) fn encoded(&self) -> (&'static str, Vec<u8>) {
        if !self.is_version2() {
            let needs_length = !matches!(self.status(), Some(..200 | 204 | 304));
            return (
                "http",
                redaction::framed(&self.head, &self.body, needs_length),
            );
        }
        let words: Vec<_> = self.first_words().chain([""]).collect();
        let mut headers = match self.is_response() {
            true => vec![(":status", words[1])],
            false => vec![
                (":method", words[0]),
                (":scheme", "http"),
                (":path", words[1]),
            ],
        };
        headers.extend(self.header("host").map(|host| (":authority", host)));
        let length = self.body.len().to_string();
        for header in self.all_headers() {
            match header.name_and_value() {
                Some(("host" | "content-encoding", _)) | None => {}
                Some((name @ "content-length", _)) => headers.push((name, &length)),
                Some(header) => headers.push(header),
            }
        }
        let stream = (self.exchange % (1 << 30)) as u32 * 2 + 1;
        let frames = encoding::version2(headers.into_iter(), &self.body);
        ("http2", encoding::on_stream(&frames, stream))
    }
}
