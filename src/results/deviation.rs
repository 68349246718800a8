//! One thing that went wrong in a call, whichever judge found it.

use std::collections::BTreeSet;

use serde::{Deserialize, Serialize};

use super::flow::Site;
use crate::capture::Frame;
use crate::flow::Severity;
use crate::secret::Shown;
use crate::trace::Part;

#[derive(Debug, Clone, Serialize, Deserialize)]
#[cfg_attr(test, derive(schemars::JsonSchema))]
pub struct Deviation {
    pub kind: Kind,
    pub severity: Severity,
    #[serde(default)]
    pub judge: Judge,
    /// The rule that it breaks or that explains it, and that rule's clause.
    #[serde(default)]
    pub rule: Option<String>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub clause: Option<String>,
    /// The IP addresses that the node at fault has in this call.
    #[serde(default)]
    pub blamed: Vec<String>,
    /// `None` for a message that is not drawn.
    pub line: Option<usize>,
    pub from: String,
    pub to: String,
    /// For an end that is shown by its address: what it shows itself to be, such as `caller` or `proxy`.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub from_part: Option<String>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub to_part: Option<String>,
    /// What its text calls each end, where that is not `from` or `to`.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub from_title: Option<String>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub to_title: Option<String>,
    pub message: String,
    /// The status, result or cause code of a refusal.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub code: Option<u32>,
    /// That of its step; `None` where it has none.
    pub occurrence: Option<usize>,
    /// An index into the call's steps: its own, or for a message that is not drawn, the one seen last before it.
    pub at: Option<usize>,
    /// The checks that do not hold, as drawn, and the names of the fields that they are about.
    pub checks: Vec<String>,
    pub fields: Vec<String>,
    pub frames: Vec<u64>,
    /// The capture file of each frame.
    pub taps: Vec<u16>,
    /// When its own message was seen, in milliseconds since the call's first.
    pub ms: Option<f64>,
    /// Free of frame numbers, so that one fault reads the same in every call.
    pub text: String,
    pub expected: String,
    pub seen: Shown,
    pub marks: Vec<Mark>,
    /// The number of the outage that it is part of.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub outage: Option<u64>,
    /// How the diagram would say it, if what happened is what was meant.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub help: Option<String>,
    /// The reason given by the waiver that accepts it.
    pub waived: Option<String>,
    /// The lines of the messages that a rule's finding is about.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub quotes: Vec<Quote>,
    /// The rule's finding that explains a deviation from a flow, where that lies in another message.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub cause: Option<Box<Deviation>>,
    pub consequences: Vec<Deviation>,
}

impl Deviation {
    /// An error that says nothing yet, between a sender and a receiver.
    pub fn new(kind: Kind, [from, to]: [String; 2], message: String) -> Self {
        Self {
            kind,
            severity: Severity::Error,
            judge: Judge::Flow,
            rule: None,
            clause: None,
            blamed: Vec::new(),
            line: None,
            from,
            to,
            from_part: None,
            to_part: None,
            from_title: None,
            to_title: None,
            message,
            code: None,
            occurrence: None,
            at: None,
            checks: Vec::new(),
            fields: Vec::new(),
            frames: Vec::new(),
            taps: Vec::new(),
            ms: None,
            text: String::new(),
            expected: String::new(),
            seen: Shown::default(),
            marks: Vec::new(),
            outage: None,
            help: None,
            waived: None,
            quotes: Vec::new(),
            cause: None,
            consequences: Vec::new(),
        }
    }

    pub fn all_frames(&self) -> impl Iterator<Item = Frame> {
        self.frames
            .iter()
            .zip(&self.taps)
            .map(|(&number, &tap)| Frame { tap, number })
    }

    fn add_frames(&mut self, more: impl IntoIterator<Item = Frame>) {
        let all: BTreeSet<_> = self.all_frames().chain(more).collect();
        (self.frames, self.taps) = all.iter().map(|frame| (frame.number, frame.tap)).unzip();
    }

    pub fn in_frames(mut self, more: impl IntoIterator<Item = Frame>) -> Self {
        self.add_frames(more);
        self
    }

    pub fn add_frames_of(&mut self, other: &Self) {
        self.add_frames(other.all_frames());
    }

    /// Whether a `from_part` or `to_part` is that of a phone or its like, of which a lab has many.
    pub fn is_end(part: &str) -> bool {
        Part::ENDS.iter().any(|end| end.to_string() == part)
    }

    /// Where the trouble started: its cause, if it has one.
    pub fn origin(&self) -> &Self {
        self.cause.as_deref().unwrap_or(self)
    }

    /// The name of the node at fault.
    pub fn culprit(&self) -> &str {
        self.origin().titles()[0]
    }

    /// Its sender and its receiver, as its text has them.
    pub fn titles(&self) -> [&str; 2] {
        [
            self.from_title.as_ref().unwrap_or(&self.from),
            self.to_title.as_ref().unwrap_or(&self.to),
        ]
    }

    pub fn fingerprint(&self) -> Fingerprint {
        Fingerprint {
            kind: self.kind,
            from: self.from_part.as_ref().unwrap_or(&self.from).clone(),
            to: self.to_part.as_ref().unwrap_or(&self.to).clone(),
            message: self.message.clone(),
            occurrence: self.occurrence,
            checks: self.checks.clone(),
            code: self.code,
            rule: self.rule.clone().filter(|_| self.judge == Judge::Standards),
        }
    }

    /// What its heading has in brackets: its rule, or its kind where a flow has found it.
    pub fn label(&self) -> String {
        let rule = self.rule.clone().filter(|_| self.judge == Judge::Standards);
        rule.unwrap_or_else(|| self.kind.to_string())
    }

    pub fn fails_call(&self) -> bool {
        self.severity == Severity::Error && self.waived.is_none()
    }
}

/// Who found a deviation.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Serialize, Deserialize)]
#[cfg_attr(test, derive(schemars::JsonSchema))]
#[serde(rename_all = "lowercase")]
pub enum Judge {
    #[default]
    Flow,
    Standards,
    Both,
}

#[derive(Debug, Clone, Default, Serialize, Deserialize)]
#[cfg_attr(test, derive(schemars::JsonSchema))]
pub struct Quote {
    pub frame: u64,
    pub tap: u16,
    pub lines: Vec<Shown>,
}

/// A remark on a line of the diagram.
#[derive(Debug, Clone, Serialize, Deserialize)]
#[cfg_attr(test, derive(schemars::JsonSchema))]
pub struct Mark {
    #[serde(flatten)]
    pub site: Site,
    pub text: String,
}

#[derive(
    Debug,
    Clone,
    Copy,
    PartialEq,
    Eq,
    PartialOrd,
    Ord,
    Hash,
    Serialize,
    Deserialize,
    strum::Display,
    strum::VariantNames,
)]
#[cfg_attr(test, derive(schemars::JsonSchema))]
#[serde(rename_all = "kebab-case")]
#[strum(serialize_all = "kebab-case")]
pub enum Kind {
    Missing,
    Unexpected,
    OutOfOrder,
    WrongMessage,
    Content,
    Late,
}

/// What a deviation is, whatever the call, address, frame or line.
#[derive(Debug, Clone, PartialEq, Eq, PartialOrd, Ord)]
pub struct Fingerprint {
    pub kind: Kind,
    pub from: String,
    pub to: String,
    pub message: String,
    pub occurrence: Option<usize>,
    pub checks: Vec<String>,
    pub code: Option<u32>,
    /// Only where no flow draws it.
    pub rule: Option<String>,
}
