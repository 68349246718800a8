//! A message's parts as one body (RFC 2046 clause 5.1).

const BOUNDARY: &str = "part";

pub struct Part<'a> {
    pub media_type: &'a str,
    /// It is written only if there are several parts. That of a lone part is a header of the message.
    pub content_id: Option<&'a str>,
    pub bytes: &'a [u8],
}

/// The media type of the body, if there is one, and its bytes. Several parts are wrapped in `multipart/SUBTYPE`.
pub fn encode(subtype: &str, parts: &[Part]) -> (Option<String>, Vec<u8>) {
    match parts {
        [] => (None, Vec::new()),
        [only] => (Some(only.media_type.into()), only.bytes.into()),
        several => {
            let mut body = Vec::new();
            for part in several {
                body.extend(
                    format!("--{BOUNDARY}\r\nContent-Type: {}\r\n", part.media_type).bytes(),
                );
                if let Some(id) = part.content_id {
                    body.extend(format!("Content-ID: {id}\r\n").bytes());
                }
                body.extend([b"\r\n", part.bytes, b"\r\n"].concat());
            }
            body.extend(format!("--{BOUNDARY}--\r\n").bytes());
            (
                Some(format!("multipart/{subtype};boundary={BOUNDARY}")),
                body,
            )
        }
    }
}

impl<'a> Part<'a> {
    pub fn new(media_type: &'a str, bytes: &'a [u8]) -> Self {
        Self {
            media_type,
            content_id: None,
            bytes,
        }
    }
}
