//! A session description (RFC 8866), as an offer or an answer (RFC 3264) with its preconditions (RFC 3312).

use std::fmt::Write;
use std::net::SocketAddrV4;

use super::Edit;
use crate::protocol::uri;
use crate::synth::network::stream_port;

const SPEECH: &str = "v=0\r\no=\r\ns=-\r\nc=\r\nt=0 0\r\nm=audio 0 RTP/AVP 8\r\na=rtpmap:8 PCMA/8000\r\na=ptime:20\r\na=sendrecv\r\n";
const DIRECTIONS: [&str; 4] = ["a=sendrecv", "a=sendonly", "a=recvonly", "a=inactive"];
const STATUS_LINES: [&str; 3] = ["a=curr:qos", "a=des:qos", "a=conf:qos"];
const READY: &str = "a=curr:qos local sendrecv";
const FIRST_DYNAMIC_TYPE: usize = 96;

#[derive(Clone)]
pub struct Sdp(pub(super) String);

/// Whose resources are reserved, as the writer of a description knows it.
#[derive(Clone, Copy)]
pub struct Reserved {
    pub local: bool,
    pub remote: bool,
}

fn starts(line: &str, start: &str) -> bool {
    uri::after_prefix(line, start)
        .is_some_and(|rest| rest.is_empty() || rest.starts_with(['=', ':', ' ']))
}

/// What stands between the start of a line and its value: `m=audio`, `a=ptime:20`, `a=curr:qos local`.
fn separator_after(start: &str) -> char {
    if !start.contains('=') {
        '='
    } else if start.starts_with(['a', 'b']) && !start.contains(':') {
        ':'
    } else {
        ' '
    }
}

impl Sdp {
    /// A later offer keeps the streams of what its sender said before.
    pub fn offer(earlier: Option<&Self>, media: SocketAddrV4, reserved: Option<Reserved>) -> Self {
        Self::like(
            earlier.map_or(SPEECH, |earlier| &earlier.0),
            media,
            reserved,
            |_| "a=sendrecv",
        )
    }

    /// It accepts every stream, and the answerer's own resources are ready.
    pub fn answer(&self, media: SocketAddrV4) -> Self {
        let reserved = self.has_preconditions().then(|| Reserved {
            local: true,
            remote: self.0.contains(READY),
        });
        let mut answer = Self::like(&self.0, media, reserved, |direction| match direction {
            "a=sendonly" => "a=recvonly",
            "a=recvonly" => "a=sendonly",
            same => same,
        });
        if reserved.is_some_and(|reserved| !reserved.remote) {
            answer.0.push_str("a=conf:qos remote sendrecv\r\n");
        }
        answer
    }

    /// The model, with this sender's address, ports, directions and preconditions.
    fn like(
        model: &str,
        media: SocketAddrV4,
        reserved: Option<Reserved>,
        direction: fn(&str) -> &str,
    ) -> Self {
        let mut text = String::with_capacity(model.len() + 200);
        let ip = media.ip();
        let mut streams = 0;
        for line in model.lines() {
            // Writing to a string cannot fail.
            let _ = match line.as_bytes() {
                [b'o', ..] => write!(text, "o=- {} 1 IN IP4 {ip}", media.port()),
                [b'c', ..] => write!(text, "c=IN IP4 {ip}"),
                [b'm', ..] => {
                    let mut words = line.splitn(3, ' ');
                    let [kind, port, rest] = [(); 3].map(|()| words.next().unwrap_or_default());
                    let is_refused = port == "0" && model != SPEECH;
                    let port = if is_refused {
                        0
                    } else {
                        stream_port(media.port(), streams)
                    };
                    streams += 1;
                    write!(text, "{kind} {port} {rest}")
                }
                _ if STATUS_LINES.iter().any(|start| line.starts_with(start)) => continue,
                _ if DIRECTIONS.contains(&line) => text.write_str(direction(line)),
                _ => text.write_str(line),
            };
            text.push_str("\r\n");
        }
        if let Some(Reserved { local, remote }) = reserved {
            let [local, remote] =
                [local, remote].map(|is_ready| if is_ready { "sendrecv" } else { "none" });
            text.extend([
                "a=curr:qos local ",
                local,
                "\r\na=curr:qos remote ",
                remote,
                "\r\n",
            ]);
            text.push_str(
                "a=des:qos mandatory local sendrecv\r\na=des:qos mandatory remote sendrecv\r\n",
            );
        }
        Self(text)
    }

    pub fn has_preconditions(&self) -> bool {
        self.0.contains("a=des:qos")
    }

    /// Makes it the next version of the session that `earlier` described (RFC 3264 clause 8).
    pub fn succeed(&mut self, earlier: &Self) {
        let origin = |sdp: &Self| {
            sdp.0
                .lines()
                .find(|line| line.starts_with("o="))
                .map(str::to_owned)
        };
        let (Some(ours), Some(known)) = (origin(self), origin(earlier)) else {
            return;
        };
        let mut words: Vec<_> = known.split(' ').map(str::to_owned).collect();
        if let Some(version) = words.get_mut(2) {
            *version = version
                .parse()
                .map_or(1, |number: u64| number.saturating_add(1))
                .to_string();
        }
        self.0 = self.0.replacen(&ours, &words.join(" "), 1);
    }

    /// `None` once a line is removed without which there is no description.
    pub(super) fn edited(&self, start: &str, edit: &Edit, media: SocketAddrV4) -> Option<Self> {
        let mut lines: Vec<_> = self.0.lines().map(str::to_owned).collect();
        let found = lines.iter().position(|line| starts(line, start));
        let separator = separator_after(start);
        let written = match edit.value() {
            None if separator == ':' => start.to_owned(),
            value => format!("{start}{separator}{}", value.unwrap_or("1")),
        };
        let last_stream = lines.iter().rposition(|line| line.starts_with("m="));
        match (edit, found) {
            (Edit::Remove, _) if start.len() == 1 && "vostcm".contains(start) => return None,
            (Edit::Remove, _) => lines.retain(|line| !starts(line, start)),
            (Edit::Supply, Some(_)) => {}
            _ if start == "m" && !written.contains(' ') => {
                let streams = lines.iter().filter(|line| line.starts_with("m=")).count();
                lines.push(format!(
                    "{written} {} RTP/AVP 31",
                    stream_port(media.port(), streams)
                ));
            }
            (Edit::Set(codec) | Edit::Add(codec), _)
                if start == "a=rtpmap" && !codec.contains(' ') =>
            {
                let number =
                    FIRST_DYNAMIC_TYPE + lines.iter().filter(|line| starts(line, start)).count();
                lines[last_stream?] += &format!(" {number}");
                lines.push(format!(
                    "{start}:{number} {codec}{}",
                    if codec.contains('/') { "" } else { "/8000" }
                ));
            }
            (Edit::Set(_), Some(index)) => lines[index] = written,
            _ => {
                if DIRECTIONS.contains(&start) {
                    lines.retain(|line| !DIRECTIONS.contains(&line.as_str()));
                }
                lines.push(written);
            }
        }
        Some(Self(lines.join("\r\n") + "\r\n"))
    }
}
