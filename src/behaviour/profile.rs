//! The behaviour of a run, as a saved report holds it.

use serde::{Deserialize, Serialize};

use crate::secret::Shown;
use crate::trace::{Ending, Outcome, Part, Subject};

/// Raise it with any change to the labels or the masks, which would otherwise pass for a change in the equipment.
pub(super) const VERSION: u32 = 1;

/// What `diff` needs of a run. Its layout goes with its `version`, and is no promise to other programs.
#[derive(Debug, Clone, Default, Serialize, Deserialize)]
#[serde(default)]
pub struct Profile {
    pub(super) version: u32,
    pub(super) patterns: Vec<Pattern>,
    pub(super) readings: Vec<Reading>,
    /// The calls that began before the capture, are too large, or came when there was no room for another pattern.
    pub left_out: usize,
}

/// One field of a message, masked. `received` is its value in the message that this one passes on.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub(super) struct Reading {
    pub field: String,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub received: Option<Shown>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub sent: Option<Shown>,
}

/// The calls that have the same messages on the same hops, in whatever order. The first of them is the example.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub(super) struct Pattern {
    pub kind: Kind,
    pub calls: usize,
    /// In how many of them the fields were read.
    pub read: usize,
    pub example: Shown,
    /// The first few pairs of caller and callee.
    pub parties: Vec<(Option<Shown>, Option<Shown>)>,
    pub nodes: Vec<Node>,
    pub messages: Vec<Sent>,
    /// The receiver and the name of each message that the tap lost, or that was part of a race.
    pub excused: Vec<(usize, String)>,
    /// The message that ends the set-up, and when it came in the first calls.
    pub set_up: Option<usize>,
    pub setup_ms: Vec<f64>,
}

/// What makes calls alike: what was asked, what the ends did, which way it went and how it came out.
#[derive(Debug, Clone, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub(super) struct Kind {
    pub subject: Subject,
    pub is_emergency: bool,
    /// The name of its first request.
    pub opening: String,
    /// What the ends did of their own accord.
    pub script: Vec<String>,
    /// The protocol of each node that carries the call.
    pub route: Vec<String>,
    pub outcome: Outcome,
    pub ending: Option<Ending>,
}

/// One node as it appears in one protocol.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct Node {
    pub(super) protocol: String,
    pub(super) part: String,
    /// Its role, or its name in the nodes file.
    pub(super) name: Option<String>,
    pub(super) is_listed: bool,
    /// A phone, or whatever else starts or takes the call.
    pub(super) is_end: bool,
    /// A proxy with a side that the capture does not show.
    pub(super) is_edge: bool,
    /// With its port, where it shares its host.
    pub(super) address: String,
    /// The first few IP addresses that it has had.
    pub hosts: Vec<String>,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub(super) enum Stage {
    Request,
    Provisional,
    Final,
}

/// One message on one hop. Nodes and other messages are given by their place in the pattern.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub(super) struct Sent {
    pub from: usize,
    pub to: usize,
    pub name: String,
    /// It is the only one on its hop with this label, such as `2nd AAR` or `200/re-INVITE (hold)`.
    pub label: String,
    pub stage: Stage,
    /// The request that it answers.
    pub request: Option<usize>,
    /// The message that it passes on.
    pub source: Option<usize>,
    /// The messages without which it would not have been sent.
    pub after: Vec<usize>,
    /// Whether it is there is up to a person, a timer or a race.
    pub is_incidental: bool,
    /// A request whose answer the capture lacks. The rules judge that, and they know what the tap could see.
    pub is_open: bool,
    /// How long its sender took over it, added up over the calls.
    pub held_ms: f64,
    /// Indexes into the readings, each with the number of calls that have it.
    pub readings: Vec<(usize, usize)>,
    /// As the example has it. The lines are kept for the first patterns only.
    pub frame: u64,
    pub ms: f64,
    pub lines: Vec<Shown>,
}

impl Node {
    /// As a sentence has it. Phones are not told apart.
    pub fn title(&self) -> String {
        match &self.name {
            Some(name) => name.clone(),
            None if self.is_end => format!("the {}", self.part),
            None => format!("{} {}", self.part, self.address),
        }
    }

    pub(super) fn is_mere_server(&self) -> bool {
        self.part == Part::Server.to_string()
    }

    /// What a lab may call it.
    pub(super) fn aliases(&self) -> impl Iterator<Item = &str> {
        let names = self.name.iter().chain([&self.part, &self.address]);
        names.chain(&self.hosts).map(String::as_str)
    }
}

impl Profile {
    /// Whether this release can compare it: it has the same version, and nothing in it points nowhere.
    pub fn is_usable(&self) -> bool {
        let is_sound = |pattern: &Pattern| {
            let (nodes, messages) = (pattern.nodes.len(), pattern.messages.len());
            let is_sound = |sent: &Sent| {
                let mut links = sent.after.iter().chain(&sent.source).chain(&sent.request);
                sent.from.max(sent.to) < nodes
                    && links.all(|&link| link < messages)
                    && (sent.readings.iter()).all(|&(reading, calls)| {
                        reading < self.readings.len() && calls <= pattern.read
                    })
            };
            pattern.read <= pattern.calls
                && (1..=u32::MAX as usize).contains(&pattern.calls)
                && pattern.messages.iter().all(is_sound)
                && pattern.excused.iter().all(|&(to, _)| to < nodes)
                && pattern.set_up.is_none_or(|set_up| set_up < messages)
        };
        self.version == VERSION && self.patterns.iter().all(is_sound)
    }

    /// The calls whose fields were not read.
    pub fn unread(&self) -> usize {
        self.patterns
            .iter()
            .map(|pattern| pattern.calls - pattern.read)
            .sum()
    }
}
