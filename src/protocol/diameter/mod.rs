//! Diameter messages (RFC 6733 clause 3).

mod avp;
mod keys;
pub(super) mod name;
pub mod policy;
mod redaction;
mod ties;

use std::borrow::Cow;

use serde::{Deserialize, Serialize};

use super::codes::{CREDIT_CONTROL, GX, RE_AUTH};
use super::{Description, Syntax, Clues, Code, Field, Identity, Message, Name, Signalling, Spares, dictionary, digest};
use crate::capture::{Transport, be32};
use crate::secret::Shown;
pub use avp::{Avp, AvpId};
use avp::{LOW_24_BITS, TGPP, next_avp};

pub static DESCRIPTION: Description = Description {
    id: "diameter",
    rules: ["diameter-unanswered", "diameter-refused"],
    transports: &[Transport::Tcp, Transport::Sctp],
    port: 3868,
    payload_protocol: 46,
    ping: Some("DWR"),
    syntax: Syntax::Bespoke { parse_name: name::parse, is_text: false },
};

const HEADER_LEN: usize = 20;
const REQUEST_FLAG: u8 = 0x80;
/// RFC 6733 clause 7.1: 1xxx is informational and 2xxx is success.
const FIRST_FAILURE: u32 = 3000;

#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct Diameter {
    #[serde(with = "serde_bytes")]
    pub(super) bytes: Vec<u8>,
    /// Digests of Session-Id and of Origin-Host; 0 where the message lacks them.
    pub session: u64,
    pub origin: u64,
    /// It has a Route-Record, so its Origin-Host is not the sender on this hop.
    pub relayed: bool,
    result: Option<u32>,
}

impl Diameter {
    pub(super) fn parse(bytes: &[u8], spares: &mut Spares) -> Option<(Name, Self)> {
        let mut rest = bytes.get(HEADER_LEN..)?;
        let mut diameter = Self {
            bytes: spares.bytes(bytes),
            session: 0,
            origin: 0,
            relayed: false,
            result: None,
        };
        let (command, request) = (diameter.command(), diameter.is_request());
        while let Some(avp) = next_avp(&mut rest) {
            match avp.id {
                AvpId::SESSION_ID => diameter.session = digest(avp.bytes),
                AvpId::ORIGIN_HOST => diameter.origin = digest(avp.bytes),
                AvpId::ROUTE_RECORD => diameter.relayed = request,
                AvpId::RESULT_CODE => diameter.result = avp.number(),
                AvpId::EXPERIMENTAL_RESULT => {
                    diameter.result = avp
                        .child(AvpId::EXPERIMENTAL_RESULT_CODE)
                        .and_then(Avp::number)
                }
                _ => {}
            }
        }
        if command == CREDIT_CONTROL && !request && diameter.failure_code().is_none() {
            diameter.result = diameter.refusal_of_every_service().or(diameter.result);
        }
        // A broken AVP hides all that follow, and their absence would be blamed on the sender's logic.
        rest.is_empty()
            .then_some((Name::Diameter { command, request }, diameter))
    }

    /// The message as a group of its AVPs.
    pub fn root(&self) -> Avp<'_> {
        Avp {
            id: AvpId::base(0),
            bytes: self.bytes.get(HEADER_LEN..).unwrap_or_default(),
        }
    }

    pub fn is_request(&self) -> bool {
        self.bytes[4] & REQUEST_FLAG != 0
    }

    pub fn command(&self) -> u32 {
        be32(&self.bytes, 4).unwrap_or_default() & LOW_24_BITS
    }

    pub fn application(&self) -> u32 {
        be32(&self.bytes, 8).unwrap_or_default()
    }

    pub fn hop_by_hop(&self) -> u32 {
        be32(&self.bytes, 12).unwrap_or_default()
    }

    pub fn end_to_end(&self) -> u32 {
        be32(&self.bytes, 16).unwrap_or_default()
    }

    /// The text of a top-level AVP.
    pub fn text(&self, id: AvpId) -> Option<&str> {
        self.root().child(id).map(Avp::text)
    }

    /// The AVPs at the end of a path, each name of which may be at any depth under the one before.
    pub fn find(&self, path: &[AvpId]) -> Vec<Avp<'_>> {
        path.iter().fold(vec![self.root()], |parents, &id| {
            let mut found = Vec::new();
            for parent in parents {
                parent.walk(0, &mut |avp, _| found.extend((avp.id == id).then_some(avp)));
            }
            found
        })
    }
}

impl Signalling for Diameter {
    fn identity(&self, _: &Message) -> Option<Identity> {
        match (self.application(), self.command()) {
            _ if self.session == 0 => None,
            (GX, RE_AUTH) => self.exchange().map(Identity::Exchange),
            _ => Some(Identity::Session(self.session)),
        }
    }

    fn describe(&self, message: &Message) -> String {
        let request = message.name.as_request();
        format!(
            "{request} of session {}",
            self.text(AvpId::SESSION_ID).unwrap_or_default()
        )
    }

    fn clues(&self, _: &Message) -> Clues {
        if self.is_request() {
            keys::clues(self)
        } else {
            Clues::default()
        }
    }

    /// A resent request may set the T flag and change its hop-by-hop identifier.
    fn fingerprint(&self, name: Name) -> u64 {
        digest((name, self.end_to_end(), self.session, self.origin))
    }

    fn exchange(&self) -> Option<u64> {
        Some(digest((self.session, self.end_to_end())))
    }

    /// Each vendor numbers its experimental results itself (RFC 6733 clause 7.6).
    fn code(&self, _: Name) -> Option<Code> {
        let number = self.result?;
        let experimental = self
            .root()
            .child(AvpId::EXPERIMENTAL_RESULT)
            .filter(|group| {
                group
                    .child(AvpId::EXPERIMENTAL_RESULT_CODE)
                    .and_then(Avp::number)
                    == Some(number)
            });
        Some(
            match experimental.map(|group| group.child(AvpId::VENDOR_ID).and_then(Avp::number)) {
                None => dictionary::DIAMETER_RESULTS.code(number),
                Some(None | Some(TGPP)) => dictionary::DIAMETER_3GPP_RESULTS.code(number),
                Some(_) => Code {
                    number,
                    names: None,
                },
            },
        )
    }

    fn failure_code(&self) -> Option<u32> {
        self.result
            .filter(|code| *code >= FIRST_FAILURE && !self.is_request())
    }

    fn values(&self, field: &Field) -> Vec<Cow<'_, str>> {
        let Field::Avp(path) = field else {
            return Vec::new();
        };
        self.find(path).into_iter().map(Avp::value).collect()
    }

    fn dump(&self, name: Name) -> Vec<String> {
        let mut lines = vec![format!(
            "{name}, application {}, end-to-end {:#x}",
            self.application(),
            self.end_to_end()
        )];
        self.root().walk(0, &mut |avp, depth| {
            let value = if avp.is_secret() {
                String::from(Shown::hidden()).into()
            } else {
                avp.value()
            };
            lines.push(format!("{}{}: {value}", "  ".repeat(depth), avp.id))
        });
        lines
    }

    fn listing(&self) -> (String, serde_json::Value) {
        (
            self.text(AvpId::SESSION_ID).unwrap_or_default().to_owned(),
            serde_json::json!({
                "command": self.command(), "request": self.is_request(),
                "application": self.application(), "end_to_end": self.end_to_end(),
            }),
        )
    }

    fn bytes(&self) -> &[u8] {
        &self.bytes
    }
}
