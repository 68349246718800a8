//! The parts of a message that a check can name, and their values.

use std::borrow::Cow;
use std::fmt::{self, Write};

use super::diameter::AvpId;
use super::sip::stream::RtpField;
use super::{CoreField, JsonPointer, Message, Protocol, Value, XmlPath, dictionary, sip};

/// Stands for a value that redaction left out.
const LEFT_OUT: &str = "(left out)";

/// A proxy changes these as it forwards (RFC 3261 clause 16.6), or they only frame the body.
const OF_ONE_HOP: [&str; 6] = [
    "Via",
    "Route",
    "Record-Route",
    "Max-Forwards",
    "Content-Length",
    "Content-Type",
];
/// A comma in these does not part a list (RFC 3261 clauses 7.3.1 and 25.1).
const NOT_LISTS: [&str; 11] = [
    "Authorization",
    "Proxy-Authorization",
    "WWW-Authenticate",
    "Proxy-Authenticate",
    "Authentication-Info",
    "Date",
    "Organization",
    "Retry-After",
    "Server",
    "Subject",
    "User-Agent",
];

#[derive(Debug, Clone, PartialEq, Eq)]
pub enum Field {
    RequestUri,
    Header {
        name: String,
        parameter: Option<String>,
    },
    /// The lines that start with this, such as `m` or `a=curr`. Their values are the rest of the line.
    Sdp(String),
    /// The body or part of this media type.
    Body(String),
    Avp(Vec<AvpId>),
    /// By parameter code, on ISUP or in a SIP-I body.
    Isup(u8),
    Core(CoreField),
    /// Of the audio that the author of the message's SDP sent.
    Rtp(RtpField),
    /// The type of the RP message in an SMS body, such as `RP-ACK`.
    SmsType,
    Json(JsonPointer),
    /// A pointer into the decoded parts of each JWS.
    Jws(JsonPointer),
    Xml(XmlPath),
    /// Every other header that goes from end to end, with its name.
    Headers {
        except: Vec<String>,
    },
    /// Every part of another media type, with its type.
    Bodies {
        except: Vec<String>,
    },
    Transport,
    TlsVersion,
    TlsCipher,
}

/// Each member of a header's list, with no trace of how the line was folded.
fn members<'a>(name: &str, value: &'a str) -> impl Iterator<Item = String> + use<'a> {
    let is_list = !NOT_LISTS.iter().any(|single| sip::is_named(single, name));
    let items = is_list.then(|| sip::items(value)).into_iter().flatten();
    (items.chain((!is_list).then_some(value)))
        .map(|item| item.split_whitespace().collect::<Vec<_>>().join(" "))
}

fn headers(message: &Message, field: &Field) -> Vec<String> {
    let lines = message.body.header_lines().into_iter();
    lines
        .filter(|(name, _)| field.covers(name))
        .flat_map(|(name, value)| {
            members(name, value).map(move |member| format!("{}: {member}", name.to_lowercase()))
        })
        .collect()
}

fn bodies(message: &Message, field: &Field) -> Vec<String> {
    let part = |(content_type, bytes): (&str, &[u8])| {
        let media_type = content_type.split(';').next()?.trim().to_lowercase();
        let text = || str::from_utf8(bytes).map_or_else(|_| hex(bytes), Into::into);
        field
            .covers(&media_type)
            .then(|| format!("{media_type}: {}", text()))
    };
    message
        .body
        .body_parts()
        .into_iter()
        .filter_map(part)
        .collect()
}

pub(super) fn hex(bytes: &[u8]) -> String {
    bytes.iter().fold("0x".to_owned(), |mut text, byte| {
        // Writing to a string cannot fail.
        let _ = write!(text, "{byte:02x}");
        text
    })
}

impl Field {
    pub fn is_on(&self, protocol: Protocol) -> bool {
        match self {
            Self::Sdp(_) | Self::Rtp(_) | Self::SmsType => protocol == Protocol::Sip,
            Self::RequestUri
            | Self::Header { .. }
            | Self::Body(_)
            | Self::Json(_)
            | Self::Jws(_)
            | Self::Xml(_)
            | Self::Headers { .. }
            | Self::Bodies { .. } => protocol.is_text(),
            Self::Transport | Self::TlsVersion | Self::TlsCipher => true,
            Self::Avp(_) => protocol == Protocol::Diameter,
            Self::Isup(_) => matches!(protocol, Protocol::Isup | Protocol::Sip),
            Self::Core(_) => protocol.is_tabled() || protocol == Protocol::Http,
        }
    }

    /// Whether it reads the header of this name, or the body part of this media type.
    pub fn covers(&self, name: &str) -> bool {
        let is_it = |header: &str| sip::is_named(header, name);
        match self {
            Self::Header { name: named, .. } | Self::Body(named) => is_it(named),
            Self::Headers { except } => !except
                .iter()
                .map(String::as_str)
                .chain(OF_ONE_HOP)
                .any(is_it),
            Self::Bodies { except } => !except.iter().any(|excepted| is_it(excepted)),
            _ => false,
        }
    }

    /// A policy rule keeps what a later definition of it leaves out (3GPP TS 29.212 clause 5.3.4, TS 29.512 clause 4.2.6.1).
    pub fn is_remembered(&self) -> bool {
        const CHARGING_RULE_INSTALL: u32 = 1001;
        match self {
            Self::Avp(path) => path.len() > 1 && path[0].code == CHARGING_RULE_INSTALL,
            Self::Json(pointer) => {
                pointer.keys.len() > 1 && pointer.keys[0].as_deref() == Some("smPolicyDecision")
            }
            _ => false,
        }
    }

    pub fn is_in_body(&self) -> bool {
        matches!(
            self,
            Self::Sdp(_) | Self::Body(_) | Self::Json(_) | Self::Jws(_) | Self::Xml(_)
        )
    }

    /// Every value that the message has for the field.
    pub fn values<'a>(&'a self, message: &'a Message) -> Vec<Value<'a>> {
        self.read_in(message, |message| self.texts(message))
    }

    pub(super) fn read_in<'a>(
        &'a self,
        message: &'a Message,
        read: impl Fn(&'a Message) -> Vec<Cow<'a, str>>,
    ) -> Vec<Value<'a>> {
        let value = |text, original| Value {
            text,
            original,
            field: self,
            message,
        };
        let mut texts = read(message);
        let Some(originals) = message.original.as_ref().map(read) else {
            return texts.into_iter().map(|text| value(text, None)).collect();
        };
        // Where some were left out, it is not known which.
        if texts.len() != originals.len() {
            texts = vec![LEFT_OUT.into(); originals.len()];
        }
        let pairs = texts.into_iter().zip(originals);
        pairs
            .map(|(text, original)| value(text, Some(original)))
            .collect()
    }

    fn texts<'a>(&self, message: &'a Message) -> Vec<Cow<'a, str>> {
        let parts = || {
            message
                .body
                .body_parts()
                .into_iter()
                .map(|(_, bytes)| bytes)
        };
        let made: Vec<String> = match self {
            Self::Json(pointer) | Self::Jws(pointer) => self
                .documents(message)
                .iter()
                .flat_map(|document| pointer.values(document))
                .collect(),
            Self::TlsVersion => message
                .tls
                .iter()
                .map(|suite| suite.version().into())
                .collect(),
            Self::TlsCipher => message.tls.iter().flat_map(|suite| suite.names()).collect(),
            Self::Xml(path) => parts().flat_map(|part| path.values(part)).collect(),
            Self::Headers { .. } => headers(message, self),
            Self::Bodies { .. } => bodies(message, self),
            Self::Transport => {
                return message
                    .transport
                    .name()
                    .map(Cow::from)
                    .into_iter()
                    .collect();
            }
            _ => return message.body.values(self),
        };
        made.into_iter().map(Cow::from).collect()
    }

    /// The values to count or compare: a header is its members, however they are spread over lines.
    pub fn members<'a>(&'a self, message: &'a Message) -> Vec<Value<'a>> {
        let Self::Header {
            name,
            parameter: None,
        } = self
        else {
            return self.values(message);
        };
        self.read_in(message, |message| {
            let lines = message.body.header_lines().into_iter();
            lines
                .filter(|(header, _)| sip::is_named(header, name))
                .flat_map(|(header, value)| members(header, value).map(Cow::from))
                .collect()
        })
    }
}

/// As a sentence names it, which is also how a dump of the message starts its line.
impl fmt::Display for Field {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::RequestUri => f.write_str("Request-URI"),
            Self::Header {
                name,
                parameter: None,
            } => f.write_str(name),
            Self::Header {
                name,
                parameter: Some(parameter),
            } => write!(f, "{name};{parameter}"),
            Self::Sdp(start) if start == "v" => f.write_str("SDP"),
            Self::Sdp(start) => write!(f, "SDP {start}"),
            Self::Body(media_type) => write!(f, "{media_type} body"),
            Self::Avp(path) => path.last().map_or(Ok(()), |avp| avp.fmt(f)),
            Self::Isup(code) => match dictionary::isup_parameter(*code) {
                Some(known) => f.write_str(known.name),
                None => write!(f, "ISUP parameter {code}"),
            },
            Self::Core(field) => field.fmt(f),
            Self::Rtp(field) => write!(f, "RTP {field}"),
            Self::Json(pointer) => f.write_str(format!("JSON {pointer}").trim_end()),
            Self::Jws(pointer) => f.write_str(format!("JWS {pointer}").trim_end()),
            Self::SmsType => f.write_str("RP-Message Type"),
            Self::TlsVersion => f.write_str("TLS version"),
            Self::TlsCipher => f.write_str("TLS cipher"),
            Self::Xml(path) => write!(f, "XML {path}"),
            Self::Headers { except } | Self::Bodies { except } => {
                let is_headers = matches!(self, Self::Headers { .. });
                f.write_str(if is_headers { "headers" } else { "body parts" })?;
                match &except[..] {
                    [] => Ok(()),
                    _ => write!(f, " (except {})", except.join(", ")),
                }
            }
            Self::Transport => f.write_str("transport"),
        }
    }
}
