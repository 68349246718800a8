//! ISUP messages (ITU-T Q.763, ANSI T1.113) and the routing that carries them.

mod encoding;
pub(super) mod name;
mod parameters;
mod redaction;
mod routing;

use std::borrow::Cow;

use serde::{Deserialize, Serialize};

use super::codes::{ACM, CGB, CGU, COT, CPG, GRA, GRS, IAM};
use super::{Description, Syntax, Clues, Code, Field, Identity, JoinKey, Key, Message, Name, Signalling, dictionary};
pub use encoding::{assemble, in_m3ua};
pub use parameters::{Parameters, layout};
use crate::capture::Transport;

pub static DESCRIPTION: Description = Description {
    id: "isup",
    rules: ["isup-unanswered", "isup-refused"],
    transports: &[Transport::Sctp],
    port: 2905,
    payload_protocol: 3,
    ping: None,
    syntax: Syntax::Bespoke { parse_name: name::parse, is_text: false },
};
pub(super) use routing::Routing;

#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, clap::ValueEnum, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum IsupVariant {
    #[default]
    Itu,
    Ansi,
}

impl IsupVariant {
    pub(super) const BOTH: [Self; 2] = [Self::Itu, Self::Ansi];
}

#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct Isup {
    pub opc: u32,
    pub dpc: u32,
    pub cic: u16,
    /// From the message type on.
    bytes: Box<[u8]>,
    /// The SGM that has the rest of its parameters.
    segment: Option<Box<[u8]>>,
    variant: IsupVariant,
}

impl Isup {
    pub(super) fn kind(&self) -> u8 {
        self.bytes.first().copied().unwrap_or_default()
    }

    /// The two point codes, the same in either direction.
    pub fn link(&self) -> (u32, u32) {
        (self.opc.min(self.dpc), self.opc.max(self.dpc))
    }

    /// Its sender, its receiver and its circuit.
    pub fn route(&self) -> (u32, u32, u16) {
        (self.opc, self.dpc, self.cic)
    }

    /// The circuits that it is about: its own, or those that a group message marks (Q.763 clause 3.43).
    pub fn circuits(&self) -> impl Iterator<Item = u16> {
        let pointer = match self.kind() {
            CGB | CGU => Some(2),
            GRS | GRA => Some(1),
            _ => None,
        };
        let start = pointer.and_then(|at| Some(at + usize::from(*self.bytes.get(at)?)));
        let parameter = start.and_then(|start| self.bytes.get(start + 1..)?.split_first());
        let (&range, status) = parameter.unwrap_or((&0, &[]));
        let is_marked = move |offset: &u8| {
            let byte = status.get(usize::from(offset / 8));
            matches!(self.kind(), GRS | GRA)
                || byte.is_none_or(|byte| byte >> (offset % 8) & 1 == 1)
        };
        (0..=range)
            .filter(is_marked)
            .map(|offset| self.cic.wrapping_add(offset.into()))
    }

    /// The first octet of its first fixed parameter.
    fn indicators(&self, kind: u8) -> Option<u8> {
        self.bytes.get(1).copied().filter(|_| self.kind() == kind)
    }

    /// An IAM says that a continuity check is made, on this circuit or an earlier one (Q.763 clause 3.35).
    pub fn announces_continuity(&self) -> bool {
        self.indicators(IAM)
            .is_some_and(|octet| matches!(octet >> 2 & 3, 1 | 2))
    }

    /// Q.763 clause 3.18.
    pub fn reports_failed_continuity(&self) -> bool {
        self.indicators(COT).is_some_and(|octet| octet & 1 == 0)
    }

    /// An ACM with "subscriber free", or a CPG with "alerting" (Q.763 clauses 3.5 and 3.21).
    pub fn alerts(&self) -> bool {
        self.indicators(ACM)
            .is_some_and(|octet| octet >> 2 & 3 == 1)
            || self.indicators(CPG).is_some_and(|octet| octet & 0x7f == 1)
    }

    pub fn parameters(&self) -> Parameters<'_> {
        let mut parameters = Parameters::read(&self.bytes, self.variant);
        if let Some(segment) = &self.segment {
            parameters.append(Parameters::read(segment, self.variant));
        }
        parameters
    }

    pub(super) fn continue_with(&mut self, segment: &Self) {
        self.segment = Some(segment.bytes.clone());
    }

    /// Whether it is this message's sender that keeps a circuit which both ends seize (Q.764 clause 2.9.1.4).
    pub fn controls_circuit(&self) -> bool {
        (self.opc > self.dpc) == self.cic.is_multiple_of(2)
    }
}

impl Signalling for Isup {
    fn identity(&self, _: &Message) -> Option<Identity> {
        Some(Identity::Circuit {
            link: self.link(),
            cic: self.cic,
        })
    }

    fn describe(&self, _: &Message) -> String {
        let (low, high) = self.link();
        format!("circuit {low}-{high} CIC {}", self.cic)
    }

    /// An IAM offers the key by which the next circuit of the same call finds it.
    fn clues(&self, message: &Message) -> Clues {
        if self.kind() != IAM {
            return Clues::default();
        }
        let parameters = self.parameters();
        let calling = parameters
            .calling()
            .map(|number| Key::number(JoinKey::CallingNumber, &number));
        let called = parameters
            .called()
            .map(|number| Key::number(JoinKey::CalledNumber, &number));
        let transit = |exchange: u32| Key::new(JoinKey::Transit, (exchange, calling, called));
        let gateways = [message.src, message.dst].map(|end| Key::new(JoinKey::Gateway, end.ip()));
        let seeks = [transit(self.opc)]
            .into_iter()
            .chain(gateways)
            .chain(calling)
            .chain(called);
        Clues {
            seeks: seeks.collect(),
            offers: vec![transit(self.dpc)],
            ..Clues::default()
        }
    }

    /// A reused circuit repeats its bytes.
    fn is_ever_repeated(&self) -> bool {
        false
    }

    fn fingerprint(&self, _: Name) -> u64 {
        super::digest((self.route(), self.bytes()))
    }

    fn code(&self, _: Name) -> Option<Code> {
        Some(dictionary::ISUP_CAUSES.code(self.parameters().cause()?))
    }

    fn values(&self, field: &Field) -> Vec<Cow<'_, str>> {
        let &Field::Isup(code) = field else {
            return Vec::new();
        };
        self.parameters().values(code).map(Cow::from).collect()
    }

    fn dump(&self, name: Name) -> Vec<String> {
        let head = format!(
            "{name}, point code {} to {}, CIC {}",
            self.opc, self.dpc, self.cic
        );
        [head]
            .into_iter()
            .chain(self.parameters().lines())
            .collect()
    }

    fn listing(&self) -> (String, serde_json::Value) {
        (
            format!("{} -> {} CIC {}", self.opc, self.dpc, self.cic),
            serde_json::json!({"opc": self.opc, "dpc": self.dpc, "cic": self.cic}),
        )
    }

    fn bytes(&self) -> &[u8] {
        &self.bytes
    }
}
