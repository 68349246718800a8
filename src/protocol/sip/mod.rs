//! SIP messages (RFC 3261 clause 7), read leniently. One pass finds the headers that every message is asked for.

pub mod answer;
mod census;
mod extension;
mod fields;
pub mod keys;
pub(super) mod name;
mod reason;
mod redaction;
pub mod references;
pub mod session;
pub mod sms;
pub mod stream;
#[cfg(test)]
mod tests;
mod transfer;

use std::borrow::Cow;
use std::net::SocketAddr;

use serde::{Deserialize, Serialize};

use super::grammar::{front, header_parameters};
pub use super::grammar::{items, name_addr, parameter, pieces};
pub use super::headers::is_named;
use super::headers::{Header, Headers};
use super::isup::Parameters;
use super::scan::{self, cut};
use super::{Description, Syntax, 
    Code, Field, Identity, Message, Method, Name, Signalling, Spares, StatusPattern, dictionary,
    digest,
};
use super::{compression, multipart, uri};
pub use session::media_endpoints;
use crate::capture::Transport;

pub static DESCRIPTION: Description = Description {
    id: "sip",
    rules: ["no-final-response", "sip-refused"],
    transports: &[Transport::Udp, Transport::Tcp, Transport::Sctp],
    port: 5060,
    payload_protocol: 0,
    ping: Some("OPTIONS"),
    syntax: Syntax::Bespoke { parse_name: name::parse, is_text: true },
};

/// RFC 3261 clause 18.2.2.
const DEFAULT_PORT: u16 = 5060;
const DEFAULT_TLS_PORT: u16 = 5061;
const CREDENTIALS: [&str; 2] = ["Authorization", "Proxy-Authorization"];

/// A stretch of the message's text.
#[derive(Debug, Clone, Copy, Default, Serialize, Deserialize)]
struct Place(u32, u32);

impl Place {
    fn is_empty(self) -> bool {
        self.0 == self.1
    }
}

#[derive(Debug, Clone, Default, Serialize, Deserialize)]
pub struct Sip {
    pub(super) text: String,
    /// The bytes of the body, where they are not text.
    #[serde(with = "serde_bytes")]
    binary_body: Option<Box<[u8]>>,
    body: u32,
    call_id: Place,
    via: Place,
    from: Place,
    to: Place,
    content_type: Place,
    charging_vector: Place,
    sdp: Option<Place>,
    /// Its Contact is that of a conference (RFC 4579 clause 3.3).
    is_from_focus: bool,
    pub cseq: u32,
    pub vias: u8,
    /// The RSeq of a reliable response, or the one that a PRACK's RAck names.
    pub rseq: Option<u32>,
    pub ids: Ids,
    pub census: census::Census,
    /// The RTP that its SDP's author sent. It is known only once the call is over.
    pub(super) stream: Option<Box<stream::StreamFacts>>,
}

/// Digests of what ties messages together; 0 where the message lacks it.
#[derive(Debug, Clone, Copy, Default, Hash, Serialize, Deserialize)]
pub struct Ids {
    pub call: u64,
    pub branch: u64,
    /// The branch of the second Via: that of the request which this one passes on.
    pub upstream_branch: u64,
    pub from_tag: u64,
    pub to_tag: u64,
    /// These two change when a message may bring new keys for joining its call.
    pub charging_vector: u64,
    pub body: u64,
}

/// The digest of a parameter. `usual` is how it is nearly always written: first, in lower case, with no spaces.
#[inline(always)]
fn parameter_digest(parameters: &str, usual: &str) -> u64 {
    match parameters.strip_prefix(usual) {
        Some(value) if !value.starts_with([' ', '"']) => {
            digest(cut(value, *b";").0.trim_ascii_end())
        }
        _ if parameters.is_empty() => 0,
        _ => parameter(parameters, usual.trim_end_matches('=')).map_or(0, digest),
    }
}

fn tag(value: &str) -> u64 {
    parameter_digest(header_parameters(value), "tag=")
}

/// RFC 3261 clause 25.1: a protocol, its version and a transport, and then a host.
#[inline]
fn is_via(via: &str) -> bool {
    let starts_host = |byte: &u8| byte.is_ascii_alphanumeric() || *byte == b'[';
    let usual = via.as_bytes().strip_prefix(b"SIP/2.0/");
    if matches!(usual, Some([b'A'..=b'Z', b'A'..=b'Z', b'A'..=b'Z', b' ', first, ..]) if starts_host(first))
    {
        return true;
    }
    let mut parts = cut(via, *b";").0.splitn(3, '/').map(str::trim_ascii);
    parts
        .next()
        .is_some_and(|protocol| protocol.eq_ignore_ascii_case("SIP"))
        && parts.next() == Some("2.0")
        && parts
            .next()
            .is_some_and(|rest| word(rest).1.as_bytes().first().is_some_and(starts_host))
}

/// What the headers say of the body's bytes.
#[derive(Default)]
struct Packing {
    length: Option<usize>,
    encoding: Option<Place>,
}

/// The session description in a body. Where the body as `sent` is not text, `body` has its bad bytes replaced.
fn find_sdp<'a>(content_type: &'a str, body: &'a str, sent: Option<&[u8]>) -> Option<&'a str> {
    if content_type == "application/sdp" && body.starts_with("v=") {
        return Some(body);
    }
    let parts = multipart::parts(content_type, sent.unwrap_or(body.as_bytes()));
    let part = parts.iter().find(|part| part.is("application/sdp"))?;
    let text = scan::lossy(part.bytes);
    let start = match sent {
        Some(_) => body.find(&*text)?,
        None => part.bytes.as_ptr().addr() - body.as_ptr().addr(),
    };
    body.get(start..start + text.len())
        .filter(|sdp| sdp.trim_ascii_start().starts_with("v="))
}

/// The first word, and what follows it.
fn word(text: &str) -> (&str, &str) {
    let (first, rest) = cut(text, *b" \t\r\n");
    (first, rest.trim_ascii_start())
}

impl Sip {
    /// Fills in a message that is empty.
    pub(super) fn parse(&mut self, bytes: &[u8], spares: &mut Spares) -> Option<Name> {
        let bytes = bytes.trim_ascii_start();
        let (name, packing) = self.read(bytes, spares)?;
        let sent = self.body_bytes();
        // RFC 3261 clause 18.3: what a datagram has past Content-Length is no part of the message.
        let kept = packing.length.and_then(|length| sent.get(..length));
        let kept = kept.unwrap_or(sent);
        let inflated = match packing.encoding {
            Some(encoding) => compression::inflated(self.at(encoding), kept).ok()?,
            None if kept.len() == sent.len() => return Some(name),
            None => None,
        };
        let head = bytes.get(..bytes.len().checked_sub(sent.len())?)?;
        let whole = [head, inflated.as_deref().unwrap_or(kept)].concat();
        *self = Self::default();
        Some(self.read(&whole, spares)?.0)
    }

    fn read(&mut self, bytes: &[u8], spares: &mut Spares) -> Option<(Name, Packing)> {
        let mut packing = Packing::default();
        let text = scan::lossy(bytes);
        if let Cow::Owned(_) = text {
            self.binary_body = Some(multipart::split(bytes).1.into());
        }
        let mut headers = Headers::after_first_line(&text);
        let mut sequence = None;
        let place = |value: &str| {
            let start = value.as_ptr().addr() - text.as_ptr().addr();
            Place(start as u32, (start + value.len()) as u32)
        };
        for header in &mut headers {
            match header.initial() {
                b'v' if let Some(value) = header.value_if("Via") => {
                    if self.vias == 0 {
                        self.via = place(value);
                    }
                    self.note_vias(value);
                }
                b'f' if let Some(value) = header.value_if("From") => {
                    (self.from, self.ids.from_tag) = (place(value), tag(value))
                }
                b't' if let Some(value) = header.value_if("To") => {
                    (self.to, self.ids.to_tag) = (place(value), tag(value))
                }
                b'c' if let Some(value) = header.value_if("CSeq") => sequence = Some(value),
                b'c' | b'i' if let Some(value) = header.value_if("Call-ID") => {
                    (self.call_id, self.ids.call) = (place(value), digest(value))
                }
                b'c' if let Some(value) = header.value_if("Content-Type") => {
                    self.content_type = place(value)
                }
                b'c' | b'l' if let Some(value) = header.value_if("Content-Length") => {
                    packing.length = value.parse().ok()
                }
                b'c' | b'e' if let Some(value) = header.value_if("Content-Encoding") => {
                    packing.encoding = Some(place(value))
                }
                b'c' | b'm' if let Some(value) = header.value_if("Contact") => {
                    self.is_from_focus |= value.contains("isfocus");
                    self.census.note(header);
                }
                b'r' if let Some(value) = header.value_if("RSeq") => {
                    self.rseq = word(value).0.parse().ok()
                }
                b'r' if let Some(value) = header.value_if("RAck") => {
                    let (rseq, rest) = word(value);
                    self.rseq = rseq.parse().ok();
                    self.census.note_rack(word(rest).0);
                }
                b'p' if let Some(value) = header.value_if("P-Charging-Vector") => {
                    (self.charging_vector, self.ids.charging_vector) = (place(value), digest(value))
                }
                _ => self.census.note(header),
            }
        }
        let body = headers.body();
        (self.body, self.ids.body) = (
            place(body).0,
            if body.is_empty() { 0 } else { digest(body) },
        );
        let (cseq, answered) = word(sequence.filter(|_| self.ids.call != 0)?);
        self.cseq = cseq.parse().ok().filter(|_| !answered.is_empty())?;
        let name = match word(&text) {
            (version, rest) if version.eq_ignore_ascii_case("SIP/2.0") => Name::SipResponse(
                StatusPattern::exact(word(rest).0.parse().ok()?),
                Method::from_wire(answered),
            ),
            (method, _) => Name::SipRequest(Method::from_wire(method)),
        };
        if !body.is_empty() {
            let Place(start, end) = self.content_type;
            let content_type = &text[start as usize..end as usize];
            self.sdp = find_sdp(content_type, body, self.binary_body.as_deref()).map(place);
        }
        self.text = spares.text(&text);
        Some((name, packing))
    }

    #[inline]
    fn note_vias(&mut self, value: &str) {
        for via in items(value) {
            if !is_via(via) {
                self.census.has_bad_via = true;
                // The top one is its sender's. Another stands for no hop, unless it can still tell a transaction.
                if self.vias > 0 && !via.contains("branch=") {
                    continue;
                }
            }
            match self.vias {
                0 => self.ids.branch = parameter_digest(cut(via, *b";").1, "branch="),
                1 => self.ids.upstream_branch = parameter_digest(cut(via, *b";").1, "branch="),
                _ => {}
            }
            self.vias = self.vias.saturating_add(1);
        }
    }

    fn at(&self, Place(start, end): Place) -> &str {
        self.text
            .get(start as usize..end as usize)
            .unwrap_or_default()
    }

    pub fn text(&self) -> &str {
        &self.text
    }

    pub fn call_id(&self) -> &str {
        self.at(self.call_id)
    }

    pub fn from(&self) -> &str {
        self.at(self.from)
    }

    pub fn to(&self) -> &str {
        self.at(self.to)
    }

    pub fn charging_vector(&self) -> &str {
        self.at(self.charging_vector)
    }

    /// The digest of its Call-ID, and its CSeq number. Proxies leave both alone.
    pub fn sequence(&self) -> (u64, u32) {
        (self.ids.call, self.cseq)
    }

    /// The values of the headers that answer a challenge.
    pub fn credentials(&self) -> impl Iterator<Item = &str> {
        CREDENTIALS.into_iter().flat_map(|name| self.headers(name))
    }

    pub fn is_in_dialog(&self) -> bool {
        self.ids.to_tag != 0
    }

    /// It is a request that opens a dialog or stands alone.
    pub fn opens(&self, name: Name) -> bool {
        name.expects_answer() && !self.is_in_dialog() && name != Name::SipRequest(Method::Cancel)
    }

    /// Its sender is a user agent, or half of one: no other Via is below its own.
    pub fn originates(&self) -> bool {
        self.vias <= 1
    }

    pub fn request_uri(&self) -> Option<&str> {
        let (first, rest) = word(&self.text);
        (!first.eq_ignore_ascii_case("SIP/2.0")).then(|| word(rest).0)
    }

    /// `None` for a request, and for a response that has none.
    pub fn reason_phrase(&self) -> Option<&str> {
        let (version, rest) = word(self.text.lines().next()?);
        let phrase = word(rest).1.trim();
        (version.eq_ignore_ascii_case("SIP/2.0") && !phrase.is_empty()).then_some(phrase)
    }

    pub fn all_headers(&self) -> impl Iterator<Item = Header<'_>> {
        Headers::after_first_line(&self.text)
    }

    /// The values of a header, under its long or its compact name. A folded value keeps its line breaks.
    pub fn headers(&self, name: &str) -> impl Iterator<Item = &str> {
        self.all_headers()
            .filter_map(move |header| header.value_if(name))
    }

    /// The transport in the top Via, and the host and any port. White space may surround each `/` and `:`.
    fn top_via(&self) -> (&str, &str) {
        let via = cut(self.at(self.via), *b";,").0;
        let after_version = &via[via
            .bytes()
            .rposition(|byte| byte == b'/')
            .map_or(0, |slash| slash + 1)..];
        word(after_version.trim_ascii())
    }

    /// Its top Via is garbled, so that it names no transaction.
    pub fn is_nameless(&self) -> bool {
        self.census.has_bad_via && self.ids.branch == 0
    }

    pub fn has_bad_top_via(&self) -> bool {
        self.census.has_bad_via && !items(self.at(self.via)).next().is_some_and(is_via)
    }

    pub fn bad_via(&self) -> Option<&str> {
        self.headers("Via").flat_map(items).find(|via| !is_via(via))
    }

    /// The top Via asks for responses to go to the port that the request came from (RFC 3581).
    pub fn asks_for_rport(&self) -> bool {
        parameter(cut(self.at(self.via), *b",").0, "rport").is_some()
    }

    pub fn sent_by(&self) -> &str {
        self.top_via().1
    }

    /// The port that the sender of a request listens on, unless its Via names another machine, as behind a NAT.
    pub fn listening_port(&self, src: SocketAddr) -> Option<u16> {
        let (transport, sent_by) = self.top_via();
        let (host, port) = match sent_by.rsplit_once(':').filter(|_| !sent_by.ends_with(']')) {
            Some((host, port)) => (host.trim_ascii_end(), port.trim_ascii().parse().ok()?),
            None if uri::after_prefix(transport, "TLS").is_some() => (sent_by, DEFAULT_TLS_PORT),
            None => (sent_by, DEFAULT_PORT),
        };
        if port == src.port() {
            return Some(port);
        }
        let address: Option<std::net::IpAddr> = host.trim_matches(['[', ']']).parse().ok();
        (!host.is_empty() && address.is_none_or(|address| src.ip() == address)).then_some(port)
    }

    fn body_bytes(&self) -> &[u8] {
        let text = self.text.as_bytes().get(self.body as usize..);
        self.binary_body.as_deref().or(text).unwrap_or_default()
    }

    /// The body, or each part of a multipart one.
    pub fn parts(&self) -> multipart::Parts<'_> {
        multipart::parts(self.at(self.content_type), self.body_bytes())
    }

    /// For how many more seconds this message says that a subscription lasts (RFC 6665 clauses 4.1.2.1 and 4.1.3).
    pub fn subscribed_for(&self, name: Name) -> Option<u32> {
        match name {
            Name::SipResponse(status, Method::Subscribe) if status.min / 100 == 2 => {
                self.headers("Expires").next()?.parse().ok()
            }
            Name::SipResponse(_, Method::Subscribe | Method::Notify) if name.is_failure() => {
                (!name.is_challenge()).then_some(0)
            }
            Name::SipRequest(Method::Notify) => match self.headers("Subscription-State").next()? {
                state if front(state).eq_ignore_ascii_case("terminated") => Some(0),
                state => parameter(state, "expires")?.parse().ok(),
            },
            _ => None,
        }
    }

    pub fn sdp(&self) -> Option<&str> {
        Some(self.at(self.sdp?))
    }

    /// The ISUP message in a SIP-I body.
    fn encapsulated_isup(&self) -> Option<Parameters<'_>> {
        let part = self
            .parts()
            .into_iter()
            .find(|part| part.is("application/isup"))?;
        Some(Parameters::read_either(part.bytes))
    }

    /// The parameters of the ISUP in its body, as a dump has them.
    pub fn isup_lines(&self) -> Vec<String> {
        let parameters = self.encapsulated_isup();
        parameters.iter().flat_map(Parameters::lines).collect()
    }
}

impl Signalling for Sip {
    fn identity(&self, _: &Message) -> Option<Identity> {
        Some(Identity::Leg(self.ids.call))
    }

    fn describe(&self, _: &Message) -> String {
        format!("SIP leg {}", self.call_id())
    }

    #[inline]
    fn fingerprint(&self, name: Name) -> u64 {
        let bytes = self.bytes();
        // Only their text tells one unreliable provisional response from the next.
        if self.rseq.is_none() && name.is_progress() {
            return digest(bytes);
        }
        digest((name, self.ids, self.cseq, self.rseq, bytes.len()))
    }

    fn code(&self, name: Name) -> Option<Code> {
        Some(dictionary::SIP_STATUSES.code(name.status()?.into()))
    }

    fn values(&self, field: &Field) -> Vec<Cow<'_, str>> {
        fields::values(self, field)
    }

    fn header_lines(&self) -> Vec<(&str, &str)> {
        self.all_headers()
            .filter_map(Header::name_and_value)
            .collect()
    }

    fn body_parts(&self) -> Vec<(&str, &[u8])> {
        let parts = self.parts().into_iter();
        parts.map(|part| (part.content_type, part.bytes)).collect()
    }

    fn dump(&self, _: Name) -> Vec<String> {
        let mut lines = vec![self.text().trim_end().to_owned()];
        lines.extend(self.isup_lines());
        lines
    }

    fn listing(&self) -> (String, serde_json::Value) {
        (
            self.call_id().to_owned(),
            serde_json::json!({"call_id": self.call_id(), "cseq": self.cseq}),
        )
    }

    fn bytes(&self) -> &[u8] {
        self.text.as_bytes()
    }
}
