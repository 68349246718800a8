//! Finds where each HTTP/1.1 message ends (RFC 9112 clauses 6 and 7), and pairs responses with requests in order.

use std::collections::VecDeque;
use std::sync::LazyLock;

use memchr::memchr;
use regex::bytes::Regex;

use super::sink::{Asked, MAX_ASKED, MAX_HEAD, Sink, Unfinished};
use super::{Http, lossy_text};
use crate::capture::{self, HttpVersion, Payload};
use crate::protocol::grammar::items;

/// What one direction expects next.
#[derive(Clone, Copy, Default, PartialEq, Eq)]
enum Expecting {
    #[default]
    Head,
    Body(u64),
    ChunkSize,
    Chunk(u64),
    Trailer,
    /// The body ends with the connection.
    Close,
    /// Bytes were lost, so only a segment that starts a message will do.
    Start,
}

#[derive(Default)]
struct Direction {
    expecting: Expecting,
    /// The head, or the line, so far.
    text: Vec<u8>,
    message: Option<Unfinished>,
    /// The other side has sent something since this one did.
    has_listened: bool,
}

/// Where a whole start line begins. It need not follow a line break, since a body that overruns its length has none.
fn find_start(bytes: &[u8]) -> Option<usize> {
    static START: LazyLock<Regex> = LazyLock::new(|| {
        Regex::new(r"(?-u)HTTP/1\.[01] [0-9]{3}[ \r]|(GET|POST|PUT|PATCH|DELETE|HEAD|OPTIONS) [!-~]+ HTTP/1\.[01]\r?\n").expect("the pattern is valid")
    });
    START.find(bytes).map(|found| found.start())
}

/// Whether these bytes are the start of a message, or too few to tell.
fn may_start(bytes: &[u8]) -> bool {
    let is_word =
        |word: &[u8]| word.len() <= "OPTIONS".len() && word.iter().all(u8::is_ascii_uppercase);
    capture::http_version(bytes) == Some(HttpVersion::One)
        || memchr(b'\n', bytes).is_none()
            && bytes
                .split(|&byte| byte == b' ')
                .next()
                .is_some_and(is_word)
}

#[derive(Default)]
pub struct Connection {
    directions: [Direction; 2],
    /// Each with whether it is a HEAD, whose response has no body.
    asked: VecDeque<(Asked, bool)>,
    /// That of the latest request, which a server may answer before all its body has come.
    latest: Asked,
    /// The request that a 101 has moved to HTTP/2, the side that sent it, and what followed the 101.
    pub upgrade: Option<(Asked, usize, Vec<u8>)>,
}

impl Connection {
    pub fn weight(&self) -> usize {
        let of = |direction: &Direction| {
            direction.text.len() + direction.message.as_ref().map_or(0, Unfinished::weight)
        };
        size_of::<Self>() + self.directions.iter().map(of).sum::<usize>()
    }

    /// Returns whether a message is left that only silence or the close will end.
    pub fn push(&mut self, side: usize, payload: &Payload, sink: &mut Sink) -> bool {
        let mut rest = payload.bytes;
        if capture::http_version(rest) == Some(HttpVersion::One) {
            self.end_unbounded(sink);
            let direction = &self.directions[side];
            // What came before was stray, or fell short of its length and has had its turn.
            let is_broken_off = match direction.expecting {
                Expecting::Head => {
                    !direction.text.is_empty() && capture::http_version(&direction.text).is_none()
                }
                _ => {
                    direction.has_listened
                        && direction.message.is_some()
                        && find_start(rest) == Some(0)
                }
            };
            if is_broken_off || direction.expecting == Expecting::Start {
                self.discard(side, sink);
            }
        }
        self.directions[side].has_listened = false;
        self.directions[1 - side].has_listened = true;
        while !rest.is_empty() && self.directions[side].expecting != Expecting::Start {
            self.step(side, &mut rest, payload, sink);
            if let Some((.., frames)) = &mut self.upgrade {
                frames.extend_from_slice(std::mem::take(&mut rest));
            }
        }
        self.directions[side].expecting == Expecting::Close
    }

    /// Uses bytes from the front of `rest`, as far as the end of what is expected.
    fn step(&mut self, side: usize, rest: &mut &[u8], payload: &Payload, sink: &mut Sink) {
        let direction = &mut self.directions[side];
        if direction.message.is_none() {
            *rest = rest.trim_ascii_start();
        }
        if rest.is_empty() {
            return;
        }
        let message = direction.message.get_or_insert_default();
        message.touch(payload);
        if direction.expecting == Expecting::Head && direction.text.is_empty() && !may_start(rest) {
            // Stray bytes lose no message, so the requests that await a response still do.
            *rest = &rest[find_start(&rest[1..]).map_or(rest.len(), |start| start + 1)..];
            return self.discard(side, sink);
        }
        let mut take = |most: u64| {
            let taken = rest
                .split_off(..rest.len().min(usize::try_from(most).unwrap_or(usize::MAX)))
                .unwrap_or_default();
            message.add(taken);
            Some(most - taken.len() as u64).filter(|left| *left > 0)
        };
        let next = match direction.expecting {
            Expecting::Body(left) => take(left).map(Expecting::Body),
            Expecting::Chunk(left) => {
                Some(take(left).map_or(Expecting::ChunkSize, Expecting::Chunk))
            }
            Expecting::Close | Expecting::Start => take(u64::MAX).map(|_| Expecting::Close),
            Expecting::Head | Expecting::ChunkSize | Expecting::Trailer => {
                self.take_line(side, rest, sink)
            }
        };
        match next {
            Some(Expecting::Start) => self.end(side, false, sink),
            Some(next) => self.directions[side].expecting = next,
            None => self.complete(side, sink),
        }
    }

    /// `None` once the message is whole.
    fn take_line(&mut self, side: usize, rest: &mut &[u8], sink: &mut Sink) -> Option<Expecting> {
        let direction = &mut self.directions[side];
        let end = memchr(b'\n', rest);
        direction.text.extend_from_slice(
            rest.split_off(..end.map_or(rest.len(), |end| end + 1))
                .unwrap_or_default(),
        );
        if direction.text.len() > MAX_HEAD {
            return Some(Expecting::Start);
        }
        let is_head_whole =
            direction.text.ends_with(b"\n\r\n") || direction.text.ends_with(b"\n\n");
        if end.is_none() || direction.expecting == Expecting::Head && !is_head_whole {
            return Some(direction.expecting);
        }
        let text = lossy_text(std::mem::take(&mut direction.text));
        match (
            direction.expecting,
            text.split(';').next().unwrap_or_default().trim(),
        ) {
            (Expecting::Head, _) => self.begin(side, text, sink),
            (Expecting::Trailer, "") => None,
            // A trailer says nothing that is checked, and a line break follows each chunk.
            (Expecting::Trailer, _) | (_, "") => Some(direction.expecting),
            (_, size) => Some(match u64::from_str_radix(size, 16) {
                Ok(0) => Expecting::Trailer,
                Ok(size) => Expecting::Chunk(size),
                Err(_) => Expecting::Start,
            }),
        }
    }

    /// Takes a whole head. `None` if the message has no body.
    fn begin(&mut self, side: usize, head: String, sink: &mut Sink) -> Option<Expecting> {
        if capture::http_version(head.as_bytes()) != Some(HttpVersion::One) {
            return Some(Expecting::Start);
        }
        let http = &mut self.directions[side].message.get_or_insert_default().http;
        *http = Http {
            head,
            ..Http::default()
        };
        if !http.is_response() {
            self.latest = sink.new_exchange();
            if self.asked.len() == MAX_ASKED {
                self.asked.pop_front();
            }
            self.asked
                .push_back((self.latest, http.method() == Some("HEAD")));
        } else if matches!(http.status(), Some(..200 | 204 | 304))
            || self.asked.front().is_some_and(|(_, is_head)| *is_head)
        {
            return None;
        }
        let is_chunked = http.header("Transfer-Encoding").is_some_and(|codings| {
            items(codings).any(|coding| coding.eq_ignore_ascii_case("chunked"))
        });
        match http
            .header("Content-Length")
            .and_then(|length| length.parse().ok())
        {
            _ if is_chunked => Some(Expecting::ChunkSize),
            Some(0) => None,
            Some(length) => Some(Expecting::Body(length)),
            None => http.is_response().then_some(Expecting::Close),
        }
    }

    fn complete(&mut self, side: usize, sink: &mut Sink) {
        let Some(message) = std::mem::take(&mut self.directions[side]).message else {
            return;
        };
        match message.http.status() {
            _ if !message.http.is_response() => {
                let request = sink.request(side, message, self.latest);
                if let Some((asked, _)) = self
                    .asked
                    .back_mut()
                    .filter(|(asked, _)| asked.exchange == request.exchange)
                {
                    *asked = request;
                }
            }
            Some(101)
                if message
                    .http
                    .header("Upgrade")
                    .is_some_and(|upgrade| upgrade.eq_ignore_ascii_case("h2c")) =>
            {
                let asked = self.asked.pop_front().map(|(asked, _)| asked);
                self.upgrade = asked.map(|asked| (asked, 1 - side, Vec::new()));
                sink.response(side, message, asked)
            }
            // An interim response leaves its request open. After a 101, no other will come.
            Some(100 | 102..200) => {
                sink.response(side, message, self.asked.front().map(|(asked, _)| *asked))
            }
            _ => sink.response(
                side,
                message,
                self.asked.pop_front().map(|(asked, _)| asked),
            ),
        }
    }

    /// Gives up what a side has sent since its last message, and expects the next.
    fn discard(&mut self, side: usize, sink: &mut Sink) {
        if let Some(message) = std::mem::take(&mut self.directions[side]).message {
            sink.abandon(side, message);
        }
    }

    /// A response that only the close would end has begun a document, and not finished it.
    pub fn awaits_more(&self) -> bool {
        let mut unbounded = self
            .directions
            .iter()
            .filter(|direction| direction.expecting == Expecting::Close);
        unbounded.any(|direction| {
            direction
                .message
                .as_ref()
                .is_some_and(|message| !message.http.looks_whole())
        })
    }

    /// Takes as whole any response that only the close of the connection would end.
    pub fn end_unbounded(&mut self, sink: &mut Sink) {
        for side in 0..2 {
            if self.directions[side].expecting == Expecting::Close {
                self.complete(side, sink);
            }
        }
    }

    /// `is_whole`: the stream was closed, as against losing some bytes.
    pub fn end(&mut self, side: usize, is_whole: bool, sink: &mut Sink) {
        if is_whole && self.directions[side].expecting == Expecting::Close {
            self.complete(side, sink);
        }
        let fresh = Direction {
            expecting: Expecting::Start,
            ..Direction::default()
        };
        if let Some(message) = std::mem::replace(&mut self.directions[side], fresh).message {
            sink.abandon(side, message);
        }
        // Responses go by their order alone, which a loss spoils.
        if !is_whole {
            self.asked.clear();
        }
    }
}
