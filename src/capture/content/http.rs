//! Recognises HTTP at the start of a segment, on any port and at any point of a connection.

use memchr::memmem;

pub const HTTP2_PREFACE: &[u8] = b"PRI * HTTP/2.0\r\n\r\nSM\r\n\r\n";
/// Enough of the preface to know it by.
const PREFACE_START: &[u8] = b"PRI *";
const LONGEST_USUAL_FRAME: usize = 1 << 16;
const METHODS: [&[u8]; 9] = [
    b"GET ",
    b"POST ",
    b"PUT ",
    b"PATCH ",
    b"DELETE ",
    b"HEAD ",
    b"OPTIONS ",
    b"CONNECT ",
    b"TRACE ",
];

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum HttpVersion {
    One,
    Two { has_preface: bool },
}

/// The header of a frame (RFC 9113 section 4.1).
#[derive(Clone, Copy)]
pub struct Http2Frame {
    pub length: usize,
    pub kind: u8,
    pub flags: u8,
    pub stream: u32,
}

impl Http2Frame {
    pub const HEADER: usize = 9;

    // Kinds.
    pub const DATA: u8 = 0;
    pub const HEADERS: u8 = 1;
    /// The RFC calls it PRIORITY, as it does the flag.
    const REPRIORITISE: u8 = 2;
    pub const RESET_STREAM: u8 = 3;
    const SETTINGS: u8 = 4;
    pub const PUSH_PROMISE: u8 = 5;
    const PING: u8 = 6;
    const GO_AWAY: u8 = 7;
    const WINDOW_UPDATE: u8 = 8;
    pub const CONTINUATION: u8 = 9;

    // Flags.
    pub const END_STREAM: u8 = 0x01;
    const ACK: u8 = 0x01;
    pub const END_HEADERS: u8 = 0x04;
    pub const PADDED: u8 = 0x08;
    pub const PRIORITY: u8 = 0x20;

    pub fn at(bytes: &[u8]) -> Option<Self> {
        let &[a, b, c, kind, flags, ref stream @ ..] = bytes.first_chunk::<{ Self::HEADER }>()?;
        Some(Self {
            length: u32::from_be_bytes([0, a, b, c]) as usize,
            kind,
            flags,
            stream: u32::from_be_bytes(*stream),
        })
    }

    /// Section 6, for the frames that a client's streams have, and of no more than the usual size.
    fn is_plausible(self) -> bool {
        let Self {
            length,
            flags,
            stream,
            ..
        } = self;
        // A client's streams are odd, and the top bit is reserved.
        let is_on_stream = stream % 2 == 1 && stream < 1 << 31;
        let is_on_connection = stream == 0;
        let (allowed_flags, fits) = match self.kind {
            Self::DATA => (Self::END_STREAM | Self::PADDED, is_on_stream),
            Self::HEADERS => (
                Self::END_STREAM | Self::END_HEADERS | Self::PADDED | Self::PRIORITY,
                is_on_stream && length > 0,
            ),
            Self::CONTINUATION => (Self::END_HEADERS, is_on_stream),
            Self::REPRIORITISE => (0, length == 5),
            Self::RESET_STREAM | Self::WINDOW_UPDATE => (0, length == 4),
            Self::SETTINGS => (Self::ACK, is_on_connection && length.is_multiple_of(6)),
            Self::PING => (Self::ACK, is_on_connection && length == 8),
            Self::GO_AWAY => (0, is_on_connection && length >= 8),
            _ => return false,
        };
        fits && flags & !allowed_flags == 0 && length <= LONGEST_USUAL_FRAME
    }
}

/// Each frame that starts in these bytes, with where it ends.
fn frames(bytes: &[u8]) -> impl Iterator<Item = (Http2Frame, usize)> {
    let at = |start: usize| {
        Http2Frame::at(bytes.get(start..)?)
            .map(|frame| (frame, start + Http2Frame::HEADER + frame.length))
    };
    std::iter::successors(at(0), move |&(_, end)| at(end))
}

/// Weaker evidence than [`http_version`], which will do on a connection that is known to be HTTP/2.
pub fn starts_http2_frames(bytes: &[u8]) -> bool {
    bytes.starts_with(PREFACE_START)
        || bytes.len() >= Http2Frame::HEADER && frames(bytes).all(|(frame, _)| frame.is_plausible())
}

pub fn http_version(bytes: &[u8]) -> Option<HttpVersion> {
    // Every segment of an unknown stream comes here, and its first byte rules out most.
    match bytes.first()? {
        0 => shows_http2(bytes).then_some(HttpVersion::Two { has_preface: false }),
        _ if bytes.starts_with(PREFACE_START) => Some(HttpVersion::Two { has_preface: true }),
        b'C'..=b'T' => {
            (starts_request(bytes) || bytes.starts_with(b"HTTP/")).then_some(HttpVersion::One)
        }
        _ => None,
    }
}

/// Whether these are frames, with a whole HEADERS or SETTINGS that ends the segment or is followed by another frame.
fn shows_http2(bytes: &[u8]) -> bool {
    let is_telling = |(frame, end): (Http2Frame, usize)| {
        matches!(frame.kind, Http2Frame::HEADERS | Http2Frame::SETTINGS)
            && (end == bytes.len() || end + Http2Frame::HEADER <= bytes.len())
    };
    starts_http2_frames(bytes) && frames(bytes).any(is_telling)
}

/// SIP and RTSP have OPTIONS too, so a method is not enough. A path will do where the line's end is yet to come.
fn starts_request(bytes: &[u8]) -> bool {
    let Some(target) = METHODS
        .iter()
        .find_map(|method| bytes.strip_prefix(*method))
    else {
        return false;
    };
    let line = bytes
        .split(|&byte| byte == b'\n')
        .next()
        .unwrap_or_default();
    target.starts_with(b"/") && !line.ends_with(b"RTSP/1.0\r")
        || memmem::find(line, b" HTTP/1.").is_some()
}

/// The length of a response after which the connection carries another protocol (RFC 9110 section 15.2.2).
pub fn upgrade(bytes: &[u8]) -> Option<usize> {
    bytes
        .starts_with(b"HTTP/1.1 101")
        .then(|| memmem::find(bytes, b"\r\n\r\n").map_or(bytes.len(), |end| end + 4))
}
