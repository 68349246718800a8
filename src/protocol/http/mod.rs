//! HTTP messages of either version (RFC 9110), and the services on them that take part in a call.

mod connections;
pub mod encoding;
mod hpack;
mod keys;
mod name;
mod operations;
mod redaction;
mod service;
mod sink;
#[cfg(test)]
mod tests;
mod version1;
mod version2;

use std::borrow::Cow;
use std::sync::OnceLock;

use serde::{Deserialize, Serialize};

pub(super) use connections::Connections;
pub use name::{Operation, Service, Verb};
pub use operations::CoreOperation;
pub(super) use sink::Outcome;

use super::diameter::policy::BearerLoss;
use super::document;
use super::headers::{self, Headers};
use super::{
    Clues, Code, Field, Identity, Jws, Key, Message, Name, Signalling, compression, dictionary,
    digest, multipart,
};
use super::{Description, Syntax};
use crate::capture::Transport;
use crate::secret::Shown;

pub static DESCRIPTION: Description = Description {
    id: "http",
    rules: ["http-unanswered", "http-refused"],
    transports: &[Transport::Tcp],
    port: 80,
    payload_protocol: 0,
    ping: None,
    syntax: Syntax::Bespoke { parse_name: name::parse, is_text: true },
};

#[derive(Debug, Clone, Default, Serialize, Deserialize)]
pub struct Http {
    /// As HTTP/1.1 writes it: the first line, then a line for each header.
    head: String,
    /// As sent, but without chunks.
    body: Vec<u8>,
    /// The body without its Content-Encoding, and in UTF-8. Most are never looked at.
    #[serde(skip)]
    inflated: OnceLock<Option<Vec<u8>>>,
    /// A request and its response share this with no other.
    exchange: u64,
}

/// Stands for a method, a path or a status that HPACK has left out.
const UNKNOWN: &str = "?";
/// In bytes, of what is shown of it.
const MAX_EVENT_TYPE: usize = 60;

/// Keeps the allocation, unless some bytes have to be replaced.
fn lossy_text(bytes: Vec<u8>) -> String {
    String::from_utf8(bytes)
        .unwrap_or_else(|error| String::from_utf8_lossy(error.as_bytes()).into_owned())
}

impl Http {
    fn first_words(&self) -> impl Iterator<Item = &str> {
        self.head
            .lines()
            .next()
            .unwrap_or_default()
            .split_ascii_whitespace()
    }

    fn is_response(&self) -> bool {
        self.head.starts_with("HTTP/")
    }

    fn is_version2(&self) -> bool {
        self.first_words().any(|word| word == "HTTP/2")
    }

    fn status(&self) -> Option<u16> {
        let word = self.first_words().nth(1).filter(|_| self.is_response())?;
        word.parse()
            .ok()
            .filter(|status| (100..1000).contains(status))
    }

    fn method(&self) -> Option<&str> {
        self.first_words()
            .next()
            .filter(|word| !self.is_response() && *word != UNKNOWN)
    }

    /// As sent, with its query.
    pub fn target(&self) -> Option<&str> {
        self.first_words()
            .nth(1)
            .filter(|word| !self.is_response() && *word != UNKNOWN)
    }

    /// The same without its query.
    fn path(&self) -> &str {
        self.target()
            .and_then(|target| target.split('?').next())
            .unwrap_or_default()
    }

    fn all_headers(&self) -> Headers<'_> {
        Headers::after_first_line(&self.head)
    }

    fn header(&self, name: &str) -> Option<&str> {
        self.all_headers().find_map(|header| header.value_if(name))
    }

    /// A body that cannot be inflated within the limit is left as it is.
    fn content(&self) -> &[u8] {
        let decode = || {
            let inflated = self
                .header("Content-Encoding")
                .and_then(|coding| compression::inflated(coding, &self.body).ok()?);
            document::from_utf16(inflated.as_deref().unwrap_or(&self.body)).or(inflated)
        };
        self.inflated
            .get_or_init(decode)
            .as_deref()
            .unwrap_or(&self.body)
    }

    fn parts(&self) -> multipart::Parts<'_> {
        multipart::parts(
            self.header("Content-Type")
                .unwrap_or("application/octet-stream"),
            self.content(),
        )
    }

    /// What each JWS in it holds, for a person to read.
    fn signed_payloads(&self) -> String {
        let decoded = Jws::all_in(self.content())
            .into_iter()
            .filter_map(|jws| jws.decoded().ok());
        decoded
            .map(|parts| format!("\n\nJWS payload: {:#}", parts["payload"]))
            .collect()
    }

    /// The `logEventType` of a log event, signed or not (NENA-STA-010.3 clause 4.12.3).
    pub fn log_event_type(&self) -> Option<String> {
        self.method()
            .filter(|_| service::operation(self).service == Some(Service::LogEvent))?;
        let payload = Jws::all_in(self.content()).first().and_then(Jws::payload);
        let event: serde_json::Value =
            serde_json::from_slice(payload.as_deref().unwrap_or(self.content())).ok()?;
        let name = event["logEventType"].as_str()?;
        Some(name[..name.floor_char_boundary(MAX_EVENT_TYPE)].to_owned())
    }

    /// The N5 session that a request is on, or that a response creates.
    pub fn app_session(&self) -> Option<Key> {
        keys::app_session(self.target().or_else(|| self.header("location"))?)
    }

    /// A digest that a request keeps when a proxy passes it on.
    pub fn end_to_end(&self) -> u64 {
        // An SCP swaps the prefix before the name of the API (3GPP TS 29.500 clause 6.10.2.4).
        let target = self.target().map(|target| {
            let mut apis = target.match_indices("/n").map(|(start, _)| &target[start..]);
            apis.find(|api| api[1..].split('/').next().is_some_and(|name| name.contains('-'))).unwrap_or(target)
        });
        digest((self.method(), target, &self.body))
    }

    /// What a PCF's notification says of the call's QoS flow (3GPP TS 29.514 clause 4.2.5).
    pub fn bearer_loss(&self, name: Name) -> Option<BearerLoss> {
        const CAUSES: [(&str, bool); 5] = [
            ("ALL_SDF_DEACTIVATION", true),
            ("PDU_SESSION_TERMINATION", true),
            ("INSUFFICIENT_SERVER_RESOURCES", true),
            ("INSUFFICIENT_QOS_FLOW_RESOURCES", true),
            ("FAILED_RESOURCES_ALLOCATION", false),
        ];
        let mut causes = CAUSES
            .into_iter()
            .filter(|_| name.service() == Some(Service::AppSessionNotify));
        let (cause, is_total) = causes
            .find(|(cause, _)| memchr::memmem::find(self.content(), cause.as_bytes()).is_some())?;
        Some(BearerLoss { cause, is_total })
    }

    /// Its body is a whole document, or it announces none.
    fn looks_whole(&self) -> bool {
        let body = self.body.trim_ascii();
        match body.first() {
            None => self.header("Content-Type").is_none(),
            Some(b'<') => service::root(body).is_some_and(|root| {
                body.strip_suffix(b">")
                    .is_some_and(|body| body.ends_with(root))
            }),
            Some(_) => serde_json::from_slice::<serde::de::IgnoredAny>(body).is_ok(),
        }
    }
}

impl Signalling for Http {
    fn identity(&self, message: &Message) -> Option<Identity> {
        let creates = matches!(
            message.name.service(),
            Some(Service::AppSessionCreate | Service::PolicyCreate)
        );
        Some(if creates {
            Identity::Session(self.exchange)
        } else {
            Identity::Exchange(self.exchange)
        })
    }

    fn describe(&self, message: &Message) -> String {
        let request = message.name.as_request();
        format!(
            "{request} {} {}",
            self.path(),
            self.log_event_type().unwrap_or_default()
        )
        .trim_end()
        .to_owned()
    }

    fn clues(&self, message: &Message) -> Clues {
        keys::clues(self, message)
    }

    fn fingerprint(&self, name: Name) -> u64 {
        digest((name, &self.head, self.body.len()))
    }

    fn is_ever_repeated(&self) -> bool {
        false
    }

    fn exchange(&self) -> Option<u64> {
        Some(self.exchange)
    }

    fn code(&self, name: Name) -> Option<Code> {
        Some(dictionary::HTTP_STATUSES.code(name.status()?.into()))
    }

    fn values(&self, field: &Field) -> Vec<Cow<'_, str>> {
        match field {
            Field::RequestUri => self.target().map(Cow::from).into_iter().collect(),
            Field::Header { name, parameter } => {
                headers::values(self.all_headers(), name, parameter.as_deref())
            }
            Field::Body(media_type) => multipart::texts(&self.parts(), media_type),
            Field::Core(field) => self.nas_values(*field).into_iter().map(Cow::from).collect(),
            _ => Vec::new(),
        }
    }

    fn header_lines(&self) -> Vec<(&str, &str)> {
        self.all_headers()
            .filter_map(headers::Header::name_and_value)
            .collect()
    }

    fn body_parts(&self) -> Vec<(&str, &[u8])> {
        self.parts()
            .into_iter()
            .map(|part| (part.content_type, part.bytes))
            .collect()
    }

    fn dump(&self, _: Name) -> Vec<String> {
        let body = match serde_json::from_slice::<serde_json::Value>(self.content()) {
            Ok(document) => format!("{document:#}").into(),
            Err(_) => String::from_utf8_lossy(self.content()),
        };
        let text = format!(
            "{}\n\n{body}{}",
            self.head.trim_end(),
            self.signed_payloads()
        );
        vec![text.trim_end().to_owned()]
    }

    fn listing(&self) -> (String, serde_json::Value) {
        match self.status() {
            Some(status) => (String::new(), serde_json::json!({"status": status})),
            None => {
                let mut text = self.target().unwrap_or_default().to_owned();
                let mut fields = serde_json::json!({"method": self.method(), "path": self.target().map(Shown::from)});
                if let Some(kind) = self.log_event_type() {
                    text = format!("{text} {kind}");
                    fields["log_event_type"] = Shown::from(kind).as_str().into();
                }
                (text, fields)
            }
        }
    }

    fn bytes(&self) -> &[u8] {
        &self.body
    }
}
