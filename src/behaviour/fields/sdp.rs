//! The fields of a session description (RFC 8866).

use super::Reader;

/// The attributes whose values are addresses, keys or names made up for the session.
const VARYING: [&str; 19] = [
    "altc",
    "candidate",
    "cname",
    "ice-pwd",
    "ice-ufrag",
    "key-mgmt",
    "label",
    "mid",
    "msid",
    "msid-semantic",
    "path",
    "remote-candidates",
    "rtcp",
    "ssrc",
    "ssrc-group",
    "tls-id",
    "zrtp-hash",
    "group",
    "identity",
];
const DIRECTIONS: [&str; 4] = ["sendrecv", "sendonly", "recvonly", "inactive"];
/// RFC 3551 clause 6.
const STATIC_TYPES: [(&str, &str); 10] = [
    ("0", "PCMU"),
    ("3", "GSM"),
    ("4", "G723"),
    ("8", "PCMA"),
    ("9", "G722"),
    ("13", "CN"),
    ("18", "G729"),
    ("26", "JPEG"),
    ("31", "H261"),
    ("34", "H263"),
];

/// The lines before the first stream, or those of one stream.
struct Section<'a>(&'a [&'a str]);

impl<'a> Section<'a> {
    fn after(&self, start: &'a str) -> impl Iterator<Item = &'a str> {
        self.0
            .iter()
            .filter_map(move |line| line.strip_prefix(start))
    }

    fn direction(&self) -> Option<&'a str> {
        self.after("a=")
            .find(|attribute| DIRECTIONS.contains(attribute))
    }

    fn static_codec(format: &str) -> Option<&'static str> {
        Some(STATIC_TYPES.iter().find(|(number, _)| *number == format)?.1)
    }

    /// With its rate, unless that is the usual 8000.
    fn codec(&self, format: &str) -> String {
        let mut maps = self
            .after("a=rtpmap:")
            .filter_map(|rtpmap| rtpmap.split_once(' '));
        let mapped = maps
            .find(|(number, _)| *number == format)
            .map(|entry| entry.1.trim());
        let name = Self::static_codec(format).or(mapped).unwrap_or(format);
        name.trim_end_matches("/1")
            .trim_end_matches("/8000")
            .replace('/', "@")
    }
}

impl Reader<'_> {
    pub(super) fn sdp(&mut self, text: &str) {
        let lines: Vec<_> = text.lines().map(str::trim_end).collect();
        let mut sections = lines
            .chunk_by(|_, next| !next.starts_with("m="))
            .map(Section);
        let Some(session) = sections.next() else {
            return;
        };
        self.put("SDP", "");
        self.sdp_lines("SDP", &session);
        let mut kinds = Vec::new();
        for stream in sections {
            let mut words = stream.after("m=").flat_map(str::split_whitespace);
            let (kind, port) = (words.next().unwrap_or_default(), words.next());
            kinds.push(kind);
            let name = match kinds
                .iter()
                .filter(|other_kind| **other_kind == kind)
                .count()
            {
                1 => format!("SDP/{kind}"),
                number => format!("SDP/{kind} {number}"),
            };
            if port == Some("0") {
                self.put(name, "declined");
                continue;
            }
            self.put(name.as_str(), "accepted");
            self.put(format!("{name}/profile"), words.next().unwrap_or_default());
            self.stream(&name, &stream, &session, words.collect());
        }
    }

    fn stream(&mut self, name: &str, stream: &Section, session: &Section, formats: Vec<&str>) {
        let codecs: Vec<_> = formats
            .iter()
            .map(|payload_type| stream.codec(payload_type))
            .collect();
        self.put(format!("{name}/codecs"), codecs.join(", "));
        for (format, codec) in formats.iter().zip(&codecs) {
            if Section::static_codec(format).is_none() && format != codec {
                self.put(format!("{name}/codecs/{codec}/payload type"), *format);
            }
        }
        let direction = stream.direction().or(session.direction());
        self.put(
            format!("{name}/direction"),
            direction.unwrap_or(DIRECTIONS[0]),
        );
        let connection = stream.after("c=").chain(session.after("c=")).next();
        if let Some(address) =
            connection.and_then(|connection_line| connection_line.rsplit(' ').next())
        {
            let form = match address {
                "0.0.0.0" => address,
                _ => self.masks.host(address.parse().ok()),
            };
            self.put_masked(format!("{name}/address"), form, address);
        }
        self.sdp_lines(name, stream);
    }

    fn sdp_lines(&mut self, name: &str, section: &Section) {
        for (kind, rest) in section.0.iter().filter_map(|line| line.split_once('=')) {
            let (attribute, value) = rest.split_once(':').unwrap_or((rest, ""));
            let field = || format!("{name}/{kind}={attribute}");
            let (first, others) = value.split_once(' ').unwrap_or((value, ""));
            match (kind, attribute) {
                ("s", _) => self.put(format!("{name}/s="), self.masks.text(rest)),
                ("b", _) => self.put(field(), value),
                ("a", "rtpmap") => {}
                ("a", attribute_name) if DIRECTIONS.contains(&attribute_name) => {}
                ("a", attribute_name) if VARYING.contains(&attribute_name) => self.put(field(), ""),
                ("a", "crypto") => self.put(field(), others.split(' ').next().unwrap_or_default()),
                ("a", "fingerprint") => self.put(field(), first),
                ("a", "fmtp" | "rtcp-fb") if first != "*" => {
                    let field = format!("{name}/codecs/{}/a={attribute}", section.codec(first));
                    self.put(field, self.masks.text(&others.replace("; ", ";")));
                }
                ("a", _) => self.put(field(), self.masks.text(value)),
                _ => {}
            }
        }
    }
}

pub fn is_on_line(field: &str, line: &str) -> bool {
    let mut steps = field.split('/').skip(1);
    let stream = steps.next().and_then(|step| step.split(' ').next());
    let is_stream = || {
        line.strip_prefix("m=")
            .zip(stream)
            .is_some_and(|pair| pair.0.starts_with(pair.1))
    };
    match field.rsplit('/').next().unwrap_or(field) {
        "SDP" => line.get(1..2) == Some("="),
        "address" => line.starts_with("c="),
        "direction" => (line.strip_prefix("a="))
            .is_some_and(|attribute| DIRECTIONS.contains(&attribute.trim_end())),
        "codecs" | "payload type" => is_stream() || line.starts_with("a=rtpmap"),
        start if start.contains('=') => line.strip_prefix(start).is_some_and(|rest| {
            start.ends_with('=') || rest.trim_end().is_empty() || rest.starts_with(':')
        }),
        _ => is_stream(),
    }
}
