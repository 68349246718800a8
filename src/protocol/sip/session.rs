//! The streams of a session description, as far as offer and answer need them (RFC 8866, RFC 3264, RFC 3312).

use std::net::{IpAddr, SocketAddr};

use smallvec::SmallVec;

use crate::protocol::scan::{self, cut};

/// RFC 3551 clause 3: lower payload types mean the same everywhere.
const FIRST_DYNAMIC_PAYLOAD: u8 = 35;

const STATIC_CODECS: [(u8, &str); 7] = [
    (0, "PCMU"),
    (3, "GSM"),
    (4, "G723"),
    (8, "PCMA"),
    (9, "G722"),
    (13, "CN"),
    (18, "G729"),
];

pub struct Session<'a> {
    pub streams: SmallVec<[Stream<'a>; 2]>,
}

pub struct Stream<'a> {
    /// Such as `audio`.
    pub kind: &'a str,
    /// 0 for one that is refused or removed.
    pub port: u16,
    pub direction: Direction,
    /// Such as `RTP/AVP`.
    pub transport: &'a str,
    /// What follows `c=`, in the stream or else in the session.
    pub connection: Option<&'a str>,
    pub(super) has_fingerprint: bool,
    formats: &'a str,
    /// The lines after its `m=`.
    attributes: &'a str,
}

#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, strum::Display, strum::EnumString)]
#[strum(serialize_all = "lowercase")]
pub enum Direction {
    #[default]
    SendRecv,
    SendOnly,
    RecvOnly,
    Inactive,
}

impl Direction {
    pub fn sends(self) -> bool {
        matches!(self, Self::SendRecv | Self::SendOnly)
    }

    pub fn receives(self) -> bool {
        matches!(self, Self::SendRecv | Self::RecvOnly)
    }

    /// RFC 3264 clause 6.1.
    pub fn may_answer(self, offer: Self) -> bool {
        (offer.receives() || !self.sends()) && (offer.sends() || !self.receives())
    }
}

/// What a session may say for all its streams, and a stream for itself.
#[derive(Default)]
struct Lines<'a> {
    direction: Option<Direction>,
    connection: Option<&'a str>,
    has_fingerprint: bool,
}

impl<'a> Lines<'a> {
    fn of(section: &'a str) -> Self {
        let mut lines = Self::default();
        for line in scan::lines(section) {
            if let Some(attribute) = line.strip_prefix("a=") {
                lines.direction = lines.direction.or_else(|| attribute.parse().ok());
                lines.has_fingerprint |= attribute.starts_with("fingerprint:");
            } else if let Some(connection) = line.strip_prefix("c=") {
                lines.connection = Some(connection);
            }
        }
        lines
    }
}

/// What follows `a=` and this start, in each line that has it.
fn attributes<'a>(lines: &'a str, start: &'a str) -> impl Iterator<Item = &'a str> {
    scan::lines(lines).filter_map(move |line| line.strip_prefix("a=")?.strip_prefix(start))
}

impl<'a> Session<'a> {
    pub fn parse(sdp: &'a str) -> Self {
        let ends = scan::line_starts(sdp.as_bytes())
            .filter(|&start| sdp[start..].starts_with("m="))
            .chain([sdp.len()]);
        let mut sections = ends.scan(0, |start, end| {
            sdp.get(std::mem::replace(start, end + "m=".len())..end)
        });
        let common = Lines::of(sections.next().unwrap_or_default());
        let stream = |section: &'a str| {
            let (line, attributes) = cut(section, *b"\n");
            let mut words = line.trim_ascii_end().splitn(4, ' ');
            let [kind, port, transport, formats] =
                std::array::from_fn(|_| words.next().unwrap_or_default());
            let lines = Lines::of(attributes);
            Stream {
                kind,
                port: cut(port, *b"/").0.parse().unwrap_or(0),
                direction: lines.direction.or(common.direction).unwrap_or_default(),
                transport,
                connection: lines.connection.or(common.connection),
                has_fingerprint: lines.has_fingerprint || common.has_fingerprint,
                formats,
                attributes,
            }
        };
        Self {
            streams: sections.map(stream).collect(),
        }
    }

    pub fn has_preconditions(&self) -> bool {
        self.streams
            .iter()
            .any(|stream| attributes(stream.attributes, "des:").next().is_some())
    }

    /// Its preconditions are about the whole way, and not about each end's access.
    pub fn is_end_to_end(&self) -> bool {
        self.streams
            .iter()
            .any(|stream| stream.attributes("curr:qos e2e").next().is_some())
    }

    /// Its author needs resources of its own that it says it does not yet have.
    pub fn has_unmet_precondition(&self) -> bool {
        self.streams
            .iter()
            .filter(|stream| stream.port != 0)
            .any(|stream| {
                ["local", "e2e"].into_iter().any(|segment| {
                    let status = |start| {
                        attributes(stream.attributes, start)
                            .filter_map(move |rest| rest.strip_prefix(segment))
                            .map(str::trim_ascii_start)
                    };
                    let current = status("curr:qos ").next().unwrap_or("none");
                    status("des:qos mandatory ").any(|desired| {
                        ![desired, "sendrecv"].contains(&current) && desired != "none"
                    })
                })
            })
    }
}

impl<'a> Stream<'a> {
    /// What follows `a=` and this start, in each of its lines that has it.
    pub fn attributes(&self, start: &'a str) -> impl Iterator<Item = &'a str> + use<'a> {
        attributes(self.attributes, start)
    }

    /// Each format, with its encoding name if the description gives one.
    fn formats(&self) -> impl Iterator<Item = (&'a str, Option<&'a str>)> {
        let lines = self.attributes;
        let encoding = move |format: &str| {
            attributes(lines, "rtpmap:").find_map(|map| {
                map.strip_prefix(format)?
                    .strip_prefix(' ')?
                    .trim_ascii_start()
                    .split('/')
                    .next()
            })
        };
        self.formats
            .split_ascii_whitespace()
            .map(move |format| (format, encoding(format)))
    }

    /// Tones and comfort noise carry no speech, and so do not count.
    pub fn shares_format_with(&self, other: &Self) -> bool {
        let is_codec = |(_, encoding): &(&str, Option<&str>)| {
            encoding.is_none_or(|name| {
                !["telephone-event", "CN"]
                    .iter()
                    .any(|companion| companion.eq_ignore_ascii_case(name))
            })
        };
        let is_static = |format: &str| {
            !self.transport.contains("RTP/")
                || format
                    .parse()
                    .is_ok_and(|number: u8| number < FIRST_DYNAMIC_PAYLOAD)
        };
        other.formats().filter(is_codec).any(|(format, encoding)| {
            self.formats().any(
                |(our_format, own_encoding)| match own_encoding.zip(encoding) {
                    _ if is_static(our_format) && our_format.eq_ignore_ascii_case(format) => true,
                    Some((ours, other)) => ours.eq_ignore_ascii_case(other),
                    None => our_format == format,
                },
            )
        })
    }

    pub fn payload_types(&self) -> impl Iterator<Item = u8> + use<'a> {
        self.formats
            .split_ascii_whitespace()
            .filter_map(|format| format.parse().ok())
    }

    /// The name and the clock rate of a payload type. The static ones need no `rtpmap` (RFC 3551 table 4).
    pub fn encoding(&self, payload_type: u8) -> Option<(&'a str, u32)> {
        let mapped = attributes(self.attributes, "rtpmap:").find_map(|map| {
            let (number, encoding) = map.split_once(' ')?;
            let mut parts = encoding.trim_ascii().split('/');
            (number.parse() == Ok(payload_type))
                .then_some((parts.next()?, parts.next()?.parse().ok()?))
        });
        mapped.or_else(|| {
            Some((
                STATIC_CODECS
                    .iter()
                    .find(|(number, _)| *number == payload_type)?
                    .1,
                8000,
            ))
        })
    }

    pub fn format_names(&self) -> String {
        self.formats()
            .map(|(format, encoding)| {
                encoding
                    .or_else(|| Some(self.encoding(format.parse().ok()?)?.0))
                    .unwrap_or(format)
            })
            .collect::<Vec<_>>()
            .join(", ")
    }
}

/// The address and port of each stream that is in use.
pub fn media_endpoints(sdp: &str) -> SmallVec<[SocketAddr; 2]> {
    let mut session: Option<IpAddr> = None;
    let mut media: SmallVec<[(Option<IpAddr>, u16); 2]> = SmallVec::new();
    for start in scan::line_starts(sdp.as_bytes()) {
        let line = &sdp[start..];
        let word = |index| {
            line.split_ascii_whitespace()
                .nth(index)
                .and_then(|word: &str| word.split('/').next())
        };
        match line.as_bytes() {
            [b'm', b'=', ..] => media.push((
                session,
                word(1).and_then(|port| port.parse().ok()).unwrap_or(0),
            )),
            [b'c', b'=', ..] => {
                let address =
                    word(2).and_then(|address| address.trim_matches(['[', ']']).parse().ok());
                *media
                    .last_mut()
                    .map_or(&mut session, |(address, _)| address) = address;
            }
            _ => {}
        }
    }
    let used = media
        .into_iter()
        .filter_map(|(ip, port)| Some(SocketAddr::new(ip?, port)));
    used.filter(|endpoint| endpoint.port() != 0 && !endpoint.ip().is_unspecified())
        .collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn codecs_are_compared_by_name_where_their_numbers_are_dynamic() {
        let offer = Session::parse(
            "v=0\r\nm=audio 4 RTP/AVP 0 97 101\r\na=rtpmap:97 AMR/8000\r\na=rtpmap:101 telephone-event/8000\r\n",
        );
        for (answer, shares) in [
            ("0\r\na=rtpmap:0 pcmu/8000", true),
            ("104\r\na=rtpmap:104 amr/8000/1", true),
            ("97\r\na=rtpmap:97 opus/48000", false),
            ("8 101\r\na=rtpmap:101 telephone-event/8000", false),
        ] {
            let answer = format!("v=0\r\nm=audio 6 RTP/AVP {answer}\r\n");
            assert_eq!(
                offer.streams[0].shares_format_with(&Session::parse(&answer).streams[0]),
                shares,
                "{answer}"
            );
        }
    }

    #[test]
    fn a_stream_takes_the_sessions_direction_unless_it_has_its_own() {
        let session = Session::parse(
            "v=0\na=sendonly\nm=audio 4 RTP/AVP 0\nm=video 6/2 RTP/AVP 31\na=inactive\n",
        );
        let found: Vec<_> = session
            .streams
            .iter()
            .map(|stream| (stream.port, stream.direction))
            .collect();
        assert_eq!(found, [(4, Direction::SendOnly), (6, Direction::Inactive)]);
    }
}
