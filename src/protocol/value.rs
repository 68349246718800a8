//! A value of a field: true for a check, and with its secrets hidden for a report.

use std::borrow::Cow;

use super::field::hex;
use super::{Field, Message};
use crate::secret::{Shown, names, places};

/// It remembers where it was read, since a key cut out of its line looks like any other word.
#[derive(Clone)]
pub struct Value<'a> {
    pub(super) text: Cow<'a, str>,
    /// What `text` was before the message was redacted.
    pub(super) original: Option<Cow<'a, str>>,
    pub(super) field: &'a Field,
    pub(super) message: &'a Message,
}

impl Value<'_> {
    /// To test or compare, and never to print.
    pub fn exposed(&self) -> &str {
        self.original.as_ref().unwrap_or(&self.text)
    }

    pub fn shown(&self) -> Shown {
        let text = &*self.text;
        match self.field {
            _ if text.is_empty() => Shown::default(),
            _ if self.is_secret() => Shown::hidden(),
            Field::Header {
                name,
                parameter: None,
            } => Shown::after(&format!("{name}: "), text),
            Field::Sdp(start) => {
                let joint = match () {
                    () if !start.contains('=') => '=',
                    () if !start.contains(':') => ':',
                    () => ' ',
                };
                Shown::after(&format!("{start}{joint}"), text)
            }
            // The text of an element takes in that of the elements inside it.
            Field::Xml(_) => (self.secrets_of_body().iter())
                .filter(|secret| !secret.is_empty())
                .fold(text.to_owned(), |text, secret| {
                    text.replace(secret, &Shown::hidden())
                })
                .into(),
            _ => text.into(),
        }
    }

    /// Whether it is a secret as a whole. Each new field must answer this, so there is no wildcard.
    fn is_secret(&self) -> bool {
        let text = &*self.text;
        match self.field {
            Field::Header { name, parameter } => {
                names::is_header(name.as_bytes())
                    || (parameter.as_ref()).is_some_and(|parameter_name| {
                        names::is_parameter(parameter_name.as_bytes())
                    })
            }
            Field::Avp(path) => self.message.diameter().is_some_and(|diameter| {
                (diameter.find(path).iter()).any(|avp| avp.is_secret() && avp.value() == text)
            }),
            Field::Json(_) | Field::Jws(_) => (self.field.documents(self.message).iter())
                .any(|document| is_secret_in_json(document, text)),
            // A part with a byte that is not text is written in hexadecimal.
            Field::Bodies { .. } => self
                .parts()
                .any(|part| places(part).next().is_some() && text.ends_with(&hex(part))),
            Field::RequestUri
            | Field::Sdp(_)
            | Field::Body(_)
            | Field::Isup(_)
            | Field::Core(_)
            | Field::Xml(_)
            | Field::Headers { .. }
            | Field::Rtp(_)
            | Field::SmsType
            | Field::Transport
            | Field::TlsVersion
            | Field::TlsCipher => false,
        }
    }

    fn parts(&self) -> impl Iterator<Item = &[u8]> {
        let parts = self.message.body.body_parts().into_iter();
        parts.map(|(_, bytes)| bytes)
    }

    /// As XML gives them: with entities resolved, and white space collapsed.
    fn secrets_of_body(&self) -> Vec<String> {
        let written = |bytes: &[u8]| {
            let raw = String::from_utf8_lossy(bytes);
            let plain = quick_xml::escape::unescape(&raw).unwrap_or(Cow::from(&*raw));
            plain.split_whitespace().collect::<Vec<_>>().join(" ")
        };
        self.parts()
            .flat_map(|part| places(part).map(move |place| written(&part[place])))
            .take(MAX_SECRETS)
            .collect()
    }
}

/// In one body. Each is sought in the whole of a value.
const MAX_SECRETS: usize = 1024;

/// Whether a member with the name of a secret has this value. A pointer with `*` does not say which member it read.
fn is_secret_in_json(document: &serde_json::Value, text: &str) -> bool {
    fn holds(value: &serde_json::Value, is_secret: bool, text: &str) -> bool {
        match value {
            serde_json::Value::Object(members) => (members.iter())
                .any(|(name, value)| holds(value, names::is_member(name.as_bytes()), text)),
            serde_json::Value::Array(items) => {
                items.iter().any(|item| holds(item, is_secret, text))
            }
            serde_json::Value::String(string) => is_secret && string == text,
            serde_json::Value::Number(number) => is_secret && number.to_string() == text,
            _ => false,
        }
    }
    holds(document, false, text)
}
